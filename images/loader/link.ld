/* Above the kernel and the boot task, in RAM that is free again once the kernel has its own page tables. */
ENTRY(_start)

SECTIONS {
    . = 0x40200000;
    .text : { KEEP(*(.text.loader)) }
    . = ALIGN(0x1000);
    .data : { KEEP(*(.data.loader)) }
    /DISCARD/ : { *(.eh_frame*) }
}
