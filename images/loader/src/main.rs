//! Turns the MMU on and enters the bundled kernel, at EL1. QEMU has already put every part of the image in its place.

#![no_std]
#![no_main]
#![allow(unsafe_code)]

/// The first GiB of RAM as one block: accessed, inner shareable, with memory attribute 4.
const RAM_BLOCK: u64 = 0x4000_0000 | 1 << 10 | 3 << 8 | 4 << 2 | 1;
/// The memory attributes that the kernel assumes. Number 4 is normal memory.
const MAIR: u64 = 0xff_440c_0400;
/// 48-bit addresses, and table walks through the inner shareable caches.
const TCR_HALF: u64 = 16 | 1 << 8 | 1 << 10 | 3 << 12;
/// Also 4 KiB pages, 40-bit physical addresses, 16-bit ASIDs, and user addresses whose top byte is ignored.
const TCR: u64 = TCR_HALF | TCR_HALF << 16 | 2 << 30 | 2 << 32 | 1 << 36 | 1 << 37;

core::arch::global_asm!(
    r#"
    .section .text.loader, "ax"
    .global _start
_start:
    ldr x0, ={mair}
    msr mair_el1, x0
    ldr x0, ={tcr}
    msr tcr_el1, x0
    adr x0, .Llow_root
    msr ttbr0_el1, x0
    adr x0, .Lhigh_root
    msr ttbr1_el1, x0
    tlbi vmalle1
    dsb sy
    isb
    mrs x0, sctlr_el1
    orr x0, x0, #1
    msr sctlr_el1, x0
    isb
    adr x5, loader_arguments
    ldp x0, x1, [x5]
    ldp x2, x3, [x5, #16]
    ldr x4, [x5, #32]
    br x4
    .ltorg

    .section .data.loader, "aw"
    .balign 4096
.Llow_root:                     // RAM at its own address, for this code
    .quad .Llow + 3
    .balign 4096
.Llow:
    .quad 0, {ram}
    .balign 4096
.Lhigh_root:                    // RAM at 0xffffff80_00000000, for the kernel
    .zero 511 * 8
    .quad .Lhigh + 3
.Lhigh:
    .quad {ram}
    .balign 4096

    // The image maker fills in the boot task's physical start and end, its physical minus its virtual address,
    // its entry point, and the kernel's.
    .global loader_arguments
loader_arguments:
    .zero 5 * 8
    .size loader_arguments, . - loader_arguments
    "#,
    mair = const MAIR,
    tcr = const TCR,
    ram = const RAM_BLOCK,
);

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    unreachable!("the loader has no Rust code")
}
