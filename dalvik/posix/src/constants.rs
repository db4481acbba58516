//! Fills in the constants of `OsConstants` and `KernelConstants`, in place of their static initialisers.
//!
//! Every program pays for this at its start. So the names are hashed when the runtime is compiled, and the table holds no
//! pointer that the linker would have to relocate.

use quoll_vm::{BootClass, Natives, Result, Thread, errors, native, throw};

use crate::close_monitor;
use crate::names::VALUES;

pub static OS_CONSTANTS: Natives = Natives::new("android/system/OsConstants", &[native("<clinit>", define_os)]);
pub static KERNEL_CONSTANTS: Natives = Natives::new("libcore/io/KernelConstants", &[native("<clinit>", define_kernel)]);

const SLOTS: usize = 1024;
const BASIS: u32 = 0x811c_9dc5;
/// Set in every key, so that none is 0.
const USED: u32 = 1 << 31;

/// The hash of a name and its value, or zeros, with linear probing.
static TABLE: [(u32, i32); SLOTS] = {
    assert!(VALUES.len() < SLOTS * 7 / 8);
    let (mut table, mut index) = ([(0, 0); SLOTS], 0);
    while index < VALUES.len() {
        let key = match VALUES[index].0.as_bytes() {
            // Java knows a system call by the C library's name for its number.
            [b'_', b'_', b'N', b'R', rest @ ..] => hash(hash(BASIS, b"SYS"), rest),
            name => hash(BASIS, name),
        } | USED;
        let slot = slot_of(&table, key);
        assert!(table[slot].0 == 0, "two names have one hash");
        table[slot] = (key, VALUES[index].1);
        index += 1;
    }
    table
};

/// FNV-1a, going on from `hash`.
const fn hash(mut hash: u32, mut name: &[u8]) -> u32 {
    while let [byte, rest @ ..] = name {
        (hash, name) = ((hash ^ *byte as u32).wrapping_mul(0x0100_0193), rest);
    }
    hash
}

/// Where the key is, or would go.
const fn slot_of(table: &[(u32, i32); SLOTS], key: u32) -> usize {
    let mut slot = key as usize % SLOTS;
    while table[slot].0 != key && table[slot].0 != 0 {
        slot = (slot + 1) % SLOTS;
    }
    slot
}

fn define(thread: &Thread, class: &BootClass) -> Result<()> {
    let class = class.get(thread)?;
    let holder = class.statics(thread)?;
    for field in class.fields.iter().filter(|field| field.is_static() && field.shorty() == b'I') {
        let (key, value) = TABLE[slot_of(&TABLE, hash(BASIS, field.name) | USED)];
        if key == 0 {
            return Err(throw!(thread, errors::NO_SUCH_FIELD_ERROR, "the runtime has no value for {field}"));
        }
        // SAFETY: it is a static `int` of this class.
        unsafe { holder.at::<i32>(field.offset).write(value) };
    }
    Ok(())
}

fn define_os(thread: &Thread) -> Result<()> {
    static CLASS: BootClass = BootClass::new("android/system/OsConstants");
    define(thread, &CLASS)
}

/// No system call can be made from Java before this has run.
fn define_kernel(thread: &Thread) -> Result<()> {
    static CLASS: BootClass = BootClass::new("libcore/io/KernelConstants");
    close_monitor::catch_signals();
    define(thread, &CLASS)
}
