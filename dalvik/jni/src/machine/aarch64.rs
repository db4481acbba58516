//! AAPCS64.

pub const GENERAL_REGISTERS: usize = 8;

#[repr(C)]
pub struct VaList {
    stack: *const u64,
    /// The ends of the saved general and floating-point registers.
    ends: [*const u8; 2],
    /// Where the next of each is, from its end.
    offsets: [i32; 2],
}

impl VaList {
    pub unsafe fn next(&mut self, is_floating: bool) -> u64 {
        let (end, offset) = (self.ends[usize::from(is_floating)], &mut self.offsets[usize::from(is_floating)]);
        if *offset < 0 {
            let bits = end.offset(*offset as isize).cast::<u64>().read();
            *offset += if is_floating { 16 } else { 8 };
            return bits;
        }
        self.stack = self.stack.add(1);
        self.stack.sub(1).read()
    }
}

/// `stack` has an even length.
pub unsafe fn call(function: usize, general: &[u64; 8], floating: &[u64; 8], stack: &[u64]) -> (u64, u64) {
    let (word, float): (u64, f64);
    core::arch::asm!(
        "mov x20, sp",
        "cbz x12, 3f",
        "2: ldp x0, x1, [x11, #-16]!; stp x0, x1, [sp, #-16]!; subs x12, x12, #2; b.ne 2b",
        "3: ldp d0, d1, [x10]; ldp d2, d3, [x10, #16]; ldp d4, d5, [x10, #32]; ldp d6, d7, [x10, #48]",
        "ldp x0, x1, [x9]; ldp x2, x3, [x9, #16]; ldp x4, x5, [x9, #32]; ldp x6, x7, [x9, #48]",
        "blr x13",
        "mov sp, x20",
        in("x9") general, in("x10") floating, in("x11") stack.as_ptr_range().end, in("x12") stack.len(), in("x13") function,
        out("x20") _, lateout("x0") word, lateout("d0") float, clobber_abi("C"),
    );
    (word, float.to_bits())
}

// The frame has the frame record, the list, the general registers and the floating-point ones.
macro_rules! variadic {
    ($name:ident, $fixed:literal, $function:path) => {
        #[unsafe(naked)]
        pub unsafe extern "C" fn $name() {
            core::arch::naked_asm!(
                "stp x29, x30, [sp, #-240]!; mov x29, sp",
                "str x3, [sp, #72]; stp x4, x5, [sp, #80]; stp x6, x7, [sp, #96]",
                "stp q0, q1, [sp, #112]; stp q2, q3, [sp, #144]; stp q4, q5, [sp, #176]; stp q6, q7, [sp, #208]",
                "add x9, sp, #240; add x10, sp, #112; stp x9, x10, [sp, #16]; str x9, [sp, #32]",
                "mov w9, #(8 * {fixed} - 64); mov w10, #-128; stp w9, w10, [sp, #40]",
                "add x{fixed}, sp, #16; bl {function}",
                "fmov d0, x0; ldp x29, x30, [sp], #240; ret",
                fixed = const $fixed,
                function = sym $function,
            )
        }
    };
}
pub(super) use variadic;
