<?xml version="1.0" encoding="UTF-8"?>
<!--
    Every component of Quoll, with its priority, memory, interrupts and channels, in Microkit's schema.
    Linux threads run below the personality, except real-time ones, which take priorities 131 to 229.
-->
<system>
    <!-- Devices. Eight virtio transports share a page, so each driver's device is put in a page of its own. -->
    <memory_region name="uart" size="0x1000" phys_addr="0x0900_0000" />
    <memory_region name="rtc" size="0x1000" phys_addr="0x0901_0000" />
    <memory_region name="virtio-gpu" size="0x1000" phys_addr="0x0a00_0000" />
    <memory_region name="virtio-input" size="0x1000" phys_addr="0x0a00_1000" />
    <memory_region name="virtio-console" size="0x1000" phys_addr="0x0a00_2000" />

    <!-- Files that the quoll command makes for each image. -->
    <memory_region name="root" prefill_path="root.archive" />
    <memory_region name="board" prefill_path="board.info" />

    <protection_domain name="supervisor" priority="253">
        <program_image path="supervisor.elf" />

        <protection_domain name="personality" id="0" priority="110" passive="true" stack_size="0x20000" fpu="false">
            <program_image path="personality.elf" />
            <map mr="root" vaddr="0x40_0000_0000" perms="r" setvar_vaddr="root_vaddr" setvar_size="root_size" />
        </protection_domain>
    </protection_domain>

    <!-- Channel 61 carries a component's log lines to the supervisor. -->
    <channel>
        <end pd="personality" id="61" pp="true" notify="false" setvar_id="log_channel" />
        <end pd="supervisor" id="0" notify="false" />
    </channel>
</system>
