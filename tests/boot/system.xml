<?xml version="1.0" encoding="UTF-8"?>
<!-- The probe, with one of each kind of region. The test writes both files, whose word N holds N + 1. -->
<system>
    <memory_region name="uart" size="0x1000" phys_addr="0x0900_0000" />
    <memory_region name="large-file" prefill_path="large.bin" />
    <memory_region name="small-file" prefill_path="small.bin" />
    <memory_region name="sparse-file" prefill_path="small.bin" size="0x8000" />
    <memory_region name="odd-size" size="0x30_0000" />
    <memory_region name="round-size" size="0x40_0000" />
    <memory_region name="dma" size="0x3000" />

    <protection_domain name="personality" priority="100" passive="true" fpu="false" stack_size="0x8000">
        <program_image path="boot-probe.elf" />
        <map mr="uart" vaddr="0x200_0000" cached="false" setvar_vaddr="uart_vaddr" />
        <map mr="large-file" vaddr="0x40_0000_0000" perms="r" setvar_vaddr="file_vaddr" setvar_prefill_size="file_bytes" />
        <map mr="small-file" vaddr="0x300_0000" perms="r" />
        <map mr="sparse-file" vaddr="0x310_0000" />
        <map mr="odd-size" vaddr="0x400_0000" />
        <map mr="round-size" vaddr="0x500_0000" />
        <map mr="dma" vaddr="0x600_0000" />
        <setvar symbol="dma_paddr" region_paddr="dma" />
    </protection_domain>

    <protection_domain name="system-server" priority="110" passive="true">
        <program_image path="ipc-server.elf" />
    </protection_domain>

    <channel>
        <end pd="personality" id="7" pp="true" />
        <end pd="system-server" id="61" />
    </channel>
</system>
