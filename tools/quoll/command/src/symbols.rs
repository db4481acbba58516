//! The ELF files of everything that runs in a machine, for a debugger or a profile.

use std::path::Path;

use anyhow::Result;
use fs_err as fs;
use goblin::elf::header::ELFMAG;
use quoll_image::Image;
use quoll_root::Tree;

const GATE: &str = "system/lib/gate.so";

#[derive(Clone)]
pub struct ElfFile {
    /// A component's name, or a path in the guest.
    pub name: String,
    /// Whether it is the kernel, a protection domain or what boots them, and not a Linux program.
    pub is_bare: bool,
    pub bytes: Vec<u8>,
}

pub fn of_root(root: &Tree) -> Vec<ElfFile> {
    let files = root.below("/").filter(|(_, node)| node.data().starts_with(ELFMAG));
    let name = |path: &Path| if path == Path::new(GATE) { "gate".into() } else { format!("/{}", path.display()) };
    files.map(|(path, node)| ElfFile { name: name(path), is_bare: false, bytes: node.data().into() }).collect()
}

/// The programs among the `built_in` files, those beside the user's system description, and an SDK's kernel.
pub fn of_image(image: &Image, built_in: &[(&str, &[u8])], description: Option<&Path>) -> Result<Vec<ElfFile>> {
    let bare = |name: &str, bytes| ElfFile { name: name.into(), is_bare: true, bytes };
    let programs = built_in.iter().filter_map(|&(name, bytes)| Some(bare(name.strip_suffix(".elf")?, bytes.into())));
    let mut files: Vec<_> = programs.collect();
    if let Some(directory) = description.and_then(Path::parent) {
        for entry in fs::read_dir(Path::new(".").join(directory))?.flatten().filter(|entry| entry.path().is_file()) {
            if let Some(name) = entry.file_name().to_string_lossy().strip_suffix(".elf")
                && files.iter().all(|file| file.name != name)
            {
                files.push(bare(name, fs::read(entry.path())?));
            }
        }
    }
    files.extend(image.kernel_elf.as_ref().map(fs::read).transpose()?.map(|bytes| bare("kernel", bytes)));
    Ok(files)
}
