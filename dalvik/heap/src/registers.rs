//! Puts the registers that a caller may keep references in on the stack, where the roots are looked for.

use core::arch::naked_asm;

type Callback = unsafe extern "C-unwind" fn(data: *mut (), stack_pointer: usize);

/// More than the frames take that lie between a request for a collection and the wait for it.
pub const WAIT_STACK_BYTES: usize = 4096;

/// Clears the stack just below the caller. Frames have gaps, in which the references of earlier calls would be roots
/// again.
#[inline(never)]
pub fn clear_dead_stack<const SIZE_BYTES: usize>() {
    core::hint::black_box(&mut [0_u8; SIZE_BYTES]);
}

/// Calls `work` with an address above which the stack holds all that the callers have, and all that `work` captures.
#[inline]
pub fn with_saved<F: FnOnce(usize) -> R, R>(work: F) -> R {
    unsafe extern "C-unwind" fn call<F: FnOnce(usize) -> R, R>(data: *mut (), stack_pointer: usize) {
        // SAFETY: this is the pair below. The closure is read once, and its bytes stay where the collector sees them.
        unsafe {
            let (work, result) = &mut *data.cast::<(core::mem::ManuallyDrop<F>, Option<R>)>();
            *result = Some(core::ptr::read(&**work)(stack_pointer));
        }
    }
    let mut data = (core::mem::ManuallyDrop::new(work), None::<R>);
    // SAFETY: `call` is given the type that it expects, and sets the result.
    unsafe {
        save_and_call((&raw mut data).cast(), call::<F, R>);
        data.1.unwrap_unchecked()
    }
}

#[cfg(target_arch = "aarch64")]
#[unsafe(naked)]
unsafe extern "C-unwind" fn save_and_call(data: *mut (), callback: Callback) {
    naked_asm!(
        ".cfi_startproc",
        "stp x29, x30, [sp, #-160]!",
        ".cfi_def_cfa_offset 160",
        ".cfi_offset x29, -160",
        ".cfi_offset x30, -152",
        "stp x19, x20, [sp, #16]",
        "stp x21, x22, [sp, #32]",
        "stp x23, x24, [sp, #48]",
        "stp x25, x26, [sp, #64]",
        "stp x27, x28, [sp, #80]",
        "stp d8, d9, [sp, #96]",
        "stp d10, d11, [sp, #112]",
        "stp d12, d13, [sp, #128]",
        "stp d14, d15, [sp, #144]",
        "mov x2, x1",
        "mov x1, sp",
        "blr x2",
        "ldp x29, x30, [sp], #160",
        "ret",
        ".cfi_endproc",
    )
}

#[cfg(target_arch = "x86_64")]
#[unsafe(naked)]
unsafe extern "C-unwind" fn save_and_call(data: *mut (), callback: Callback) {
    naked_asm!(
        ".cfi_startproc",
        "push rbx",
        "push rbp",
        "push r12",
        "push r13",
        "push r14",
        "push r15",
        "push 0",
        ".cfi_def_cfa_offset 64",
        "mov rax, rsi",
        "mov rsi, rsp",
        "call rax",
        "add rsp, 56",
        "ret",
        ".cfi_endproc",
    )
}
