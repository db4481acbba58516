/* A root task is one block of RAM, so gaps cost memory. It starts below Microkit's initialiser, at 0x200000, which
   the hand-over task shares its block with. */
ENTRY(_start)

PHDRS {
    all PT_LOAD;
}

SECTIONS {
    . = 0x180000;
    .text : { *(.text .text.*) } :all
    .rodata : { *(.rodata .rodata.*) }
    .data : { *(.data .data.*) }
    .got : { *(.got) }
    .bss : { *(.bss .bss.*) }
    /DISCARD/ : { *(.eh_frame*) }
}
