    <!-- What the control loop adds to system.xml. -->
    <memory_region name="motor" size="0x1000" />

    <protection_domain name="control" priority="235" fpu="false">
        <program_image path="control.elf" />
        <map mr="motor" vaddr="0x200_0000" perms="rw" setvar_vaddr="state_vaddr" setvar_size="state_size" />
    </protection_domain>

    <channel>
        <end pd="control" id="0" pp="true" notify="false" setvar_id="timer_channel" />
        <end pd="timer" id="10" />
    </channel>
    <channel>
        <end pd="personality" id="10" pp="true" notify="false" />
        <end pd="control" id="1" setvar_id="client_channel" />
    </channel>
