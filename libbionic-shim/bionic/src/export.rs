//! The table of all that the system libraries export, and the macros that add to it.
//!
//! Each entry has a section of its own, which `exports.ld` sorts. Its fields are relative, so the table needs no
//! relocation and its pages are shared. A name that is exported twice fails the build.

use core::ffi::CStr;

/// The assembly for one entry.
macro_rules! entry {
    ($name:expr, $target:expr) => {
        concat!(
            concat!(".pushsection .exports.", $name, ",\"a\"\n.balign 4\n.global export.", $name, "\n"),
            concat!("export.", $name, ": .long 9f - .\n.long ", $target, " - .\n.popsection\n"),
            concat!(".pushsection .rodata.export_names,\"a\"\n9: .asciz \"", $name, "\"\n.popsection\n"),
        )
    };
}

/// The assembly for an exported piece of code.
macro_rules! code {
    ($name:expr, $($line:expr),+ $(,)?) => {
        concat!(
            concat!(".pushsection .text.shim,\"ax\"\n.balign 4\nshim.", $name, ":\n"),
            $($line, "\n",)+
            ".popsection\n",
            entry!($name, concat!("shim.", $name)),
        )
    };
}

/// Exports musl's own symbols.
macro_rules! same {
    ($($name:ident)+) => { core::arch::global_asm!($(entry!(stringify!($name), stringify!($name))),+); };
}

/// Exports musl's symbols under Bionic's names for them.
macro_rules! renamed {
    ($($name:ident = $musl:ident)+) => { core::arch::global_asm!($(entry!(stringify!($name), stringify!($musl))),+); };
}

/// Exports functions and statics of the shim under other names.
macro_rules! aliases {
    ($($name:literal = $item:path),+ $(,)?) => { $(core::arch::global_asm!(entry!($name, "{}"), sym $item);)+ };
}

/// Defines C functions and exports them. Their callers must keep to their contracts in C.
macro_rules! exports {
    ($($(#[$note:meta])* fn $name:ident($($argument:tt: $kind:ty),* $(,)?) $(-> $result:ty)? $body:block)+) => {$(
        $(#[$note])*
        #[allow(non_snake_case)]
        pub unsafe extern "C" fn $name($($argument: $kind),*) $(-> $result)? $body
        core::arch::global_asm!(entry!(stringify!($name), "{}"), sym $name);
    )+};
}

/// Exports functions with `...` after that many integer arguments, each as a call of its `va_list` form. The frame
/// holds the list at 16, the integer registers at 48 and the vector registers at 112 (AAPCS64, appendix B).
macro_rules! variadic {
    ($($name:ident($fixed:literal) = $target:path),+ $(,)?) => {$(
        core::arch::global_asm!(
            code!(
                stringify!($name),
                "stp x29, x30, [sp, #-240]!; mov x29, sp",
                "stp x0, x1, [sp, #48]; stp x2, x3, [sp, #64]; stp x4, x5, [sp, #80]; stp x6, x7, [sp, #96]",
                "stp q0, q1, [sp, #112]; stp q2, q3, [sp, #144]; stp q4, q5, [sp, #176]; stp q6, q7, [sp, #208]",
                "add x9, sp, #240; add x10, sp, #112; stp x9, x10, [sp, #16]; str x9, [sp, #32]",
                "mov w9, #(8 * {fixed} - 64); mov w10, #-128; stp w9, w10, [sp, #40]",
                "add x{fixed}, sp, #16; bl {target}",
                "ldp x29, x30, [sp], #240; ret",
            ),
            fixed = const $fixed,
            target = sym $target,
        );
    )+};
}

#[repr(C)]
struct Entry {
    name: i32,
    target: i32,
}

impl Entry {
    fn follow(field: &i32) -> usize {
        (&raw const *field as usize).wrapping_add_signed(*field as isize)
    }

    fn name(&self) -> &'static CStr {
        // SAFETY: `entry!` points the field at a string.
        unsafe { CStr::from_ptr(Self::follow(&self.name) as _) }
    }
}

fn table() -> &'static [Entry] {
    unsafe extern "C" {
        static exports_start: Entry;
        static exports_end: Entry;
    }
    let [start, end] = [&raw const exports_start, &raw const exports_end];
    // SAFETY: the linker script puts only entries between the two.
    unsafe { core::slice::from_raw_parts(start, (end as usize - start as usize) / size_of::<Entry>()) }
}

pub fn find(name: &[u8]) -> Option<usize> {
    let index = table().binary_search_by(|entry| entry.name().to_bytes().cmp(name)).ok()?;
    Some(Entry::follow(&table()[index].target))
}

/// Every name with its address, in order.
pub fn all() -> impl Iterator<Item = (&'static CStr, usize)> {
    table().iter().map(|entry| (entry.name(), Entry::follow(&entry.target)))
}
