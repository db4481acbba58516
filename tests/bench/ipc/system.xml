<?xml version="1.0" encoding="UTF-8"?>
<!-- A client that calls a passive server of higher priority, as a Linux thread calls the personality. -->
<system>
    <memory_region name="uart" size="0x1000" phys_addr="0x0900_0000" />

    <protection_domain name="server" priority="110" passive="true" fpu="false">
        <program_image path="ipc-server.elf" />
    </protection_domain>

    <protection_domain name="client" priority="100" budget="1_000_000" fpu="false">
        <program_image path="ipc-client.elf" />
        <map mr="uart" vaddr="0x200_0000" cached="false" setvar_vaddr="uart_vaddr" />
    </protection_domain>

    <channel>
        <end pd="client" id="0" pp="true" notify="false" setvar_id="server_channel" />
        <end pd="server" id="0" notify="false" />
    </channel>
</system>
