//! Tries the untypeds, the offered regions and channels, and address spaces.

use quoll_pd::sel4::kind::{AsidControl, AsidPool, Frame, Untyped};
use quoll_pd::sel4::{Attributes, Blueprint, Error, LARGE_PAGE_BITS, PAGE_BITS, Result, Rights, TableLevel, abi};
use quoll_pd::{Channel, Message};
use quoll_protocol::handover::{self, Handover};

use crate::kit::{Kit, SCRATCH_VADDR, given, untypeds_from};

quoll_pd::setvar!(file_vaddr, file_bytes, dma_paddr);

/// What a protection domain, which has its program at a low address, needs to map a page at the scratch address.
const LOWER_LEVELS: &[TableLevel] = &[TableLevel::Directory, TableLevel::Table];

fn word_at(vaddr: u64) -> u64 {
    // SAFETY: nothing refers to the regions, and a read of one that boot did not map faults, which fails the test.
    unsafe { (vaddr as *const u64).read_volatile() }
}

pub fn run(kit: &mut Kit) -> Result {
    report!("file of {} bytes ends with {}", file_bytes.get(), word_at(file_vaddr.get() + file_bytes.get() - 8));
    untypeds(kit)?;
    kit.add_tables(given(kit.handover.vspace), LOWER_LEVELS)?;
    kit.add_tables(given(kit.handover.system_server_vspace), LOWER_LEVELS)?;
    offers(kit)?;
    large_page(kit)?;
    address_spaces(kit)
}

/// Only an untyped with no children can be turned whole into another. The largest are slow to clear.
fn untypeds(kit: &mut Kit) -> Result {
    let untypeds = &kit.handover.untypeds[..kit.handover.untyped_count as usize];
    report!("free KiB: {}", untypeds.iter().map(|untyped| 1u64 << (untyped.size_bits - 10)).sum::<u64>());
    report!("the smallest untyped comes first {}", untypeds.is_sorted_by_key(|untyped| untyped.size_bits));
    for &handover::Untyped { cap, size_bits } in untypeds.iter().filter(|untyped| untyped.size_bits < 23) {
        if given(cap) != kit.memory {
            kit.make_from::<Untyped>(given(cap), Blueprint::Untyped { size_bits })?;
        }
    }
    Ok(())
}

fn offers(kit: &mut Kit) -> Result {
    let Handover { regions, region_count, channels, channel_count, .. } = kit.handover;
    let text = |name: &'static handover::Name| core::str::from_utf8(name.as_bytes()).unwrap_or("?");
    let vspace = given(kit.handover.vspace);
    for region in &regions[..*region_count as usize] {
        let (name, frames, bits) = (text(&region.name), region.frames, region.page_bits);
        let last = kit.empty::<Frame>();
        kit.slot(last).copy_from(kit.slot(given::<Frame>(region.first_frame + frames - 1)), Rights::all())?;
        let vaddr = SCRATCH_VADDR;
        last.map(vspace, vaddr, Rights::READ_WRITE, Attributes::CACHED)?;
        let (own_vaddr, found) = (region.vaddr + (u64::from(frames - 1) << bits), word_at(vaddr));
        if region.writable != 0 {
            // SAFETY: the frame was mapped there just now.
            unsafe { (vaddr as *mut u64).write_volatile(vaddr) };
        }
        let shared = word_at(vaddr) == word_at(own_vaddr);
        report!("{name}: {frames} frames of {bits} bits, from {} to {found}, shared {shared}", word_at(region.vaddr));
        if name == "dma" {
            report!("dma's last frame is at +{:#x}", last.physical_address()?.wrapping_sub(dma_paddr.get()));
        }
        last.unmap()?;
    }
    for channel in &channels[..*channel_count as usize] {
        let answer = Channel::new(channel.id as u8).call(Message::new(0, [41])).words[0];
        report!("channel {} to {} answers {answer}", channel.id, text(&channel.peer));
        Channel::new(channel.id as u8).notify();
    }
    Ok(())
}

/// Two mappings of one frame show the same bytes.
fn large_page(kit: &mut Kit) -> Result {
    let memory =
        untypeds_from(kit.handover, 23).filter(|&cap| cap != kit.memory).nth(1).ok_or(Error::NotEnoughMemory)?;
    let (frame, copy) = (kit.make_from::<Frame>(memory, Blueprint::LargePage)?, kit.empty::<Frame>());
    kit.slot(copy).copy_from(kit.slot(frame), Rights::READ)?;
    let [first, second, end] = [1, 2, 3].map(|index| SCRATCH_VADDR + (index << LARGE_PAGE_BITS));
    frame.map(given(kit.handover.vspace), first, Rights::READ_WRITE, Attributes::CACHED)?;
    copy.map(given(kit.handover.vspace), second, Rights::READ, Attributes::CACHED)?;
    // SAFETY: the frame was mapped there just now.
    unsafe { ((second - 8) as *mut u64).write_volatile(42) };
    report!("a large page goes from {} to {}", word_at(second), word_at(end - 8));
    kit.slot(memory).revoke()
}

/// Fills a pool of identifiers, and empties it by revoking the memory of its address spaces.
fn address_spaces(kit: &mut Kit) -> Result {
    let (page, pool) = (kit.make(Blueprint::Untyped { size_bits: PAGE_BITS })?, kit.empty::<AsidPool>());
    given::<AsidControl>(kit.handover.asid_control).make_pool(page, kit.slot(pool))?;
    let memory = untypeds_from(kit.handover, 23).find(|&cap| cap != kit.memory).ok_or(Error::NotEnoughMemory)?;
    let mut count = 0;
    loop {
        match pool.assign(kit.make_from(memory, Blueprint::VSpace)?) {
            Err(Error::DeleteFirst) => break,
            result => result.map(|()| count += 1)?,
        }
    }
    kit.slot(memory).revoke()?;
    let vspace = kit.make_from(memory, Blueprint::VSpace)?;
    pool.assign(vspace)?;
    kit.add_tables(vspace, abi::TABLE_LEVELS)?;
    report!("a pool holds {count} address spaces, and takes them back");
    Ok(())
}
