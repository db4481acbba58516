//! The description and files as the SDK's tool gets them. They are the user's, line for line, with two changes.
//!
//! Files are named by their copies in the overlay. And a large prefilled region is given an address above the kernel's
//! RAM, where the image loads it: the tool would have it copied at boot, and needs several slots for each 4 KiB of it.

use quoll_sel4::LABELS_SYMBOL;
use quoll_system::{LARGE_PAGE_BYTES, PAGE_BYTES, Span, System, Value};
use zerocopy::IntoBytes;

use super::KERNEL_RAM_END;
use super::overlay::{Overlay, SYSTEM_FILE};
use crate::program::Program;
use crate::sources::Sources;
use crate::{Error, Result, elf_writer, handover};

const MAX_COPIED_BYTES: u64 = 256 << 10;
/// A region with no given size that is larger than this is rounded up to large pages.
const MAX_SMALL_PAGED_BYTES: u64 = 16 << 20;

/// Gives each region that the image must load its address, and returns their indices.
pub fn place_loaded_regions(system: &mut System) -> Vec<usize> {
    let mut loaded = Vec::new();
    let mut next_paddr = KERNEL_RAM_END;
    for index in 0..system.regions.len() {
        let allows_large_pages = system.allows_large_pages(index);
        // The frames of a region that the tool copies have no slots that the hand-over could name.
        let offered = handover::is_offered(system, index);
        let region = &mut system.regions[index];
        // The tool cannot fill a region whose file leaves a whole page empty.
        let sparse = region.size_bytes - region.prefill_bytes() >= PAGE_BYTES;
        let copied = region.size_bytes <= MAX_COPIED_BYTES && !sparse && !offered;
        if region.prefill.is_none() || region.phys_addr.is_some() || copied {
            continue;
        }
        if !region.has_size && allows_large_pages && region.size_bytes > MAX_SMALL_PAGED_BYTES {
            region.size_bytes = region.size_bytes.next_multiple_of(LARGE_PAGE_BYTES);
        }
        region.phys_addr = Some(next_paddr);
        next_paddr += region.size_bytes.next_multiple_of(LARGE_PAGE_BYTES);
        loaded.push(index);
    }
    loaded
}

pub fn write(
    overlay: &Overlay<'_>,
    sources: &Sources<'_>,
    system: &System,
    programs: Vec<Program>,
    loaded: &[usize],
    labels: &[u16],
) -> Result {
    let mut edits: Vec<(Span, String)> = Vec::new();
    for (index, region) in system.regions.iter().enumerate() {
        let Some(prefill) = &region.prefill else { continue };
        let attributes = match region.phys_addr.filter(|_| loaded.contains(&index)) {
            Some(paddr) if region.has_size => format!(r#"phys_addr="{paddr:#x}""#),
            Some(paddr) => format!(r#"phys_addr="{paddr:#x}" size="{:#x}""#, region.size_bytes),
            None => {
                overlay.write(format!("region-{index}"), &sources.prefill(region)?)?;
                format!(r#"prefill_path="region-{index}""#)
            }
        };
        edits.push((prefill.span.clone(), attributes));
    }
    for (index, (domain, mut program)) in system.domains.iter().zip(programs).enumerate() {
        let image = &domain.program;
        let unusable =
            |cause| sources.report(quoll_system::Mistakes::one(image.line, format!("'{}' {cause}", image.path)));
        if program.symbols.contains_key(LABELS_SYMBOL) {
            program.set(LABELS_SYMBOL, labels.as_bytes()).map_err(unusable)?;
        }
        for setvar in &domain.setvars {
            if let Value::PrefillLength { region } = setvar.value
                && loaded.contains(&region)
            {
                program.set(&setvar.symbol, system.regions[region].prefill_bytes().as_bytes()).map_err(unusable)?;
                edits.push((setvar.span.clone(), String::new()));
            }
        }
        let file = sources.read(&image.path).map_err(Error)?;
        overlay.write(format!("program-{index}.elf"), &elf_writer::rebuilt(&file, &program))?;
        let mut attributes = format!(r#"path="program-{index}.elf""#);
        if let Some(path) = &image.path_for_symbols {
            overlay.write(format!("symbols-{index}.elf"), &sources.read(path).map_err(Error)?)?;
            attributes += &format!(r#" path_for_symbols="symbols-{index}.elf""#);
        }
        edits.push((image.span.clone(), format!("<program_image {attributes} />")));
    }
    overlay.write(SYSTEM_FILE, quoll_system::rewrite(&system.text, edits).as_bytes())
}
