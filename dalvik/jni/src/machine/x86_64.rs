//! The System V convention for x86-64, with which the interface is tested on the host.

pub const GENERAL_REGISTERS: usize = 6;

/// Where the saved general and floating-point registers end.
const ENDS: [u32; 2] = [48, 176];

#[repr(C)]
pub struct VaList {
    /// Where the next saved register of each kind is.
    offsets: [u32; 2],
    stack: *const u64,
    saved: *const u8,
}

impl VaList {
    pub unsafe fn next(&mut self, is_floating: bool) -> u64 {
        let offset = &mut self.offsets[usize::from(is_floating)];
        if *offset < ENDS[usize::from(is_floating)] {
            let bits = self.saved.add(*offset as usize).cast::<u64>().read();
            *offset += if is_floating { 16 } else { 8 };
            return bits;
        }
        self.stack = self.stack.add(1);
        self.stack.sub(1).read()
    }
}

/// `stack` has an even length.
pub unsafe fn call(function: usize, general: &[u64; 6], floating: &[u64; 8], stack: &[u64]) -> (u64, u64) {
    let (word, float): (u64, f64);
    core::arch::asm!(
        "mov r12, rsp",
        "test r10, r10; jz 3f",
        "2: push qword ptr [rax + 8 * r10 - 8]; dec r10; jnz 2b",
        "3: call r11",
        "mov rsp, r12",
        in("rdi") general[0], in("rsi") general[1], in("rdx") general[2],
        in("rcx") general[3], in("r8") general[4], in("r9") general[5],
        in("xmm1") floating[1], in("xmm2") floating[2], in("xmm3") floating[3], in("xmm4") floating[4],
        in("xmm5") floating[5], in("xmm6") floating[6], in("xmm7") floating[7],
        in("r10") stack.len(), in("r11") function, out("r12") _,
        inlateout("rax") stack.as_ptr() as u64 => word, inlateout("xmm0") f64::from_bits(floating[0]) => float,
        clobber_abi("C"),
    );
    (word, float.to_bits())
}

// The frame has the list, and then the saved registers from 24 bytes in.
macro_rules! variadic {
    ($name:ident, $fixed:literal, $function:path) => {
        #[unsafe(naked)]
        pub unsafe extern "C" fn $name() {
            core::arch::naked_asm!(
                "sub rsp, 200",
                "mov [rsp + 48], rcx; mov [rsp + 56], r8; mov [rsp + 64], r9",
                "movq [rsp + 72], xmm0; movq [rsp + 88], xmm1; movq [rsp + 104], xmm2; movq [rsp + 120], xmm3",
                "movq [rsp + 136], xmm4; movq [rsp + 152], xmm5; movq [rsp + 168], xmm6; movq [rsp + 184], xmm7",
                "mov dword ptr [rsp], 8 * {fixed}; mov dword ptr [rsp + 4], 48",
                "lea rax, [rsp + 208]; mov [rsp + 8], rax; lea rax, [rsp + 24]; mov [rsp + 16], rax",
                ".if {fixed} == 3; mov rcx, rsp; .else; mov r8, rsp; .endif",
                "call {function}",
                "movq xmm0, rax; add rsp, 200; ret",
                fixed = const $fixed,
                function = sym $function,
            )
        }
    };
}
pub(super) use variadic;
