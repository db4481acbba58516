//! The data that the image maker appends to a boot task.

#![allow(unsafe_code)]

use quoll_protocol::handover::Handover;

#[used]
#[unsafe(export_name = "boot_data")]
static mut LOCATION: [usize; 3] = [usize::MAX; 3];

fn location() -> [usize; 3] {
    // SAFETY: nothing writes it once the image is made. The read is volatile as the compiler does not know of that.
    unsafe { (&raw const LOCATION).read_volatile() }
}

pub fn plan() -> &'static [u8] {
    let [address, length_bytes, _] = location();
    // SAFETY: the image maker put the plan there, and nothing writes it.
    unsafe { core::slice::from_raw_parts(address as *const u8, length_bytes) }
}

pub fn edit_handover<T>(edit: impl FnOnce(&mut Handover) -> T) -> T {
    // SAFETY: the image maker put one there, in pages of its own. The personality, which shares them, has not run.
    edit(unsafe { &mut *(location()[2] as *mut Handover) })
}
