<?xml version="1.0" encoding="UTF-8"?>
<!--
    Every component of Quoll, with its priority, memory, interrupts and channels, in Microkit's schema.
    Linux threads run below the personality, except real-time ones, which take priorities 131 to 229.
-->
<system>
    <!-- Devices. Eight virtio transports share a page, and there are only four such pages. So the disks are in the
         GPU's, the shared folders in the console's, and the entropy device and the network in the sensor's. -->
    <memory_region name="uart" size="0x1000" phys_addr="0x0900_0000" />
    <memory_region name="rtc" size="0x1000" phys_addr="0x0901_0000" />
    <memory_region name="virtio-gpu" size="0x1000" phys_addr="0x0a00_0000" />
    <memory_region name="virtio-input" size="0x1000" phys_addr="0x0a00_1000" />
    <memory_region name="virtio-console" size="0x1000" phys_addr="0x0a00_2000" />
    <memory_region name="virtio-sensor" size="0x1000" phys_addr="0x0a00_3000" />

    <!-- Files that the quoll command makes for each image. -->
    <memory_region name="root" prefill_path="root.archive" />
    <memory_region name="board" prefill_path="board.info" />

    <!-- Rings. -->
    <memory_region name="console-input" size="0x1000" />
    <memory_region name="console-output" size="0x2000" />
    <memory_region name="link-input" size="0x1_0000" />
    <memory_region name="link-output" size="0x1_0000" />
    <memory_region name="input-events" size="0x1000" />
    <memory_region name="damage" size="0x1000" />
    <memory_region name="samples" size="0x1000" />
    <memory_region name="block-requests" size="0x5000" />
    <memory_region name="share-requests" size="0x5000" />
    <memory_region name="frames" size="0x1000" />

    <!-- What devices read and write. The screen is large enough for every board. -->
    <memory_region name="link-dma" size="0x2_0000" />
    <memory_region name="touch-dma" size="0x8000" />
    <memory_region name="sensor-dma" size="0xc000" />
    <memory_region name="entropy-dma" size="0x2000" />
    <memory_region name="block-dma" size="0x1_0000" />
    <memory_region name="share-dma" size="0x1_0000" />
    <memory_region name="network-dma" size="0x2000" />
    <memory_region name="framebuffer-dma" size="0x3000" />
    <memory_region name="screen" size="0x20_0000" />

    <protection_domain name="supervisor" priority="253" stack_size="0x8000" fpu="false">
        <program_image path="supervisor.elf" />
        <map mr="uart" vaddr="0x200_0000" perms="rw" cached="false" setvar_vaddr="uart_vaddr" />

        <protection_domain name="personality" id="0" priority="110" passive="true" stack_size="0x20000" fpu="false">
            <program_image path="personality.elf" />
            <map mr="board" vaddr="0x1010_0000" perms="r" setvar_vaddr="board_vaddr" />
            <map mr="console-input" vaddr="0x1011_0000" perms="rw" setvar_vaddr="console_input_vaddr" setvar_size="console_input_size" />
            <map mr="console-output" vaddr="0x1012_0000" perms="rw" setvar_vaddr="console_output_vaddr" setvar_size="console_output_size" />
            <map mr="link-input" vaddr="0x1014_0000" perms="rw" setvar_vaddr="link_input_vaddr" setvar_size="link_input_size" />
            <map mr="link-output" vaddr="0x1018_0000" perms="rw" setvar_vaddr="link_output_vaddr" setvar_size="link_output_size" />
            <map mr="samples" vaddr="0x101c_0000" perms="rw" setvar_vaddr="samples_vaddr" setvar_size="samples_size" />
            <map mr="block-requests" vaddr="0x101d_0000" perms="rw" setvar_vaddr="block_vaddr" setvar_size="block_size" />
            <map mr="share-requests" vaddr="0x101e_0000" perms="rw" setvar_vaddr="share_vaddr" setvar_size="share_size" />
            <map mr="frames" vaddr="0x101f_0000" perms="rw" setvar_vaddr="network_vaddr" setvar_size="network_size" />
            <map mr="root" vaddr="0x40_0000_0000" perms="r" setvar_vaddr="root_vaddr" setvar_size="root_size" />
        </protection_domain>

        <!-- Not passive: programs can send to it, and one that did so without calling would leave it with no time. -->
        <protection_domain name="timer" id="1" priority="252" stack_size="0x4000" fpu="false">
            <program_image path="timer.elf" />
            <map mr="rtc" vaddr="0x200_0000" perms="r" cached="false" setvar_vaddr="rtc_vaddr" />
            <irq irq="30" id="60" setvar_id="timer_irq" />
        </protection_domain>

        <protection_domain name="console" id="2" priority="127" stack_size="0x4000" fpu="false">
            <program_image path="console.elf" />
            <map mr="uart" vaddr="0x200_0000" perms="rw" cached="false" setvar_vaddr="uart_vaddr" />
            <map mr="console-input" vaddr="0x208_0000" perms="rw" setvar_vaddr="input_vaddr" setvar_size="input_size" />
            <map mr="console-output" vaddr="0x20c_0000" perms="rw" setvar_vaddr="output_vaddr" setvar_size="output_size" />
            <irq irq="33" id="1" />
        </protection_domain>

        <protection_domain name="link" id="3" priority="126" stack_size="0x8000" fpu="false">
            <program_image path="link.elf" />
            <map mr="virtio-console" vaddr="0x200_0000" perms="rw" cached="false" setvar_vaddr="virtio_vaddr" />
            <map mr="link-dma" vaddr="0x202_0000" perms="rw" setvar_vaddr="dma_vaddr" setvar_size="dma_size" />
            <setvar symbol="dma_paddr" region_paddr="link-dma" />
            <map mr="link-input" vaddr="0x208_0000" perms="rw" setvar_vaddr="input_vaddr" setvar_size="input_size" />
            <map mr="link-output" vaddr="0x20c_0000" perms="rw" setvar_vaddr="output_vaddr" setvar_size="output_size" />
            <irq irq="64" id="1" />
        </protection_domain>

        <protection_domain name="touch" id="4" priority="245" stack_size="0x20000" fpu="false">
            <program_image path="touch.elf" />
            <map mr="virtio-input" vaddr="0x200_0000" perms="rw" cached="false" setvar_vaddr="virtio_vaddr" />
            <map mr="board" vaddr="0x200_1000" perms="r" setvar_vaddr="board_vaddr" />
            <map mr="touch-dma" vaddr="0x202_0000" perms="rw" setvar_vaddr="dma_vaddr" setvar_size="dma_size" />
            <setvar symbol="dma_paddr" region_paddr="touch-dma" />
            <map mr="input-events" vaddr="0x208_0000" perms="rw" setvar_vaddr="events_vaddr" setvar_size="events_size" />
            <irq irq="56" id="1" />
            <irq irq="57" id="2" />
        </protection_domain>

        <protection_domain name="framebuffer" id="5" priority="125" stack_size="0x4000" fpu="false">
            <program_image path="framebuffer.elf" />
            <map mr="virtio-gpu" vaddr="0x200_0000" perms="rw" cached="false" setvar_vaddr="virtio_vaddr" />
            <map mr="board" vaddr="0x200_1000" perms="r" setvar_vaddr="board_vaddr" />
            <map mr="framebuffer-dma" vaddr="0x202_0000" perms="rw" setvar_vaddr="dma_vaddr" setvar_size="dma_size" />
            <setvar symbol="dma_paddr" region_paddr="framebuffer-dma" />
            <map mr="damage" vaddr="0x208_0000" perms="rw" setvar_vaddr="damage_vaddr" setvar_size="damage_size" />
            <map mr="screen" vaddr="0x220_0000" perms="rw" setvar_vaddr="screen_vaddr" setvar_size="screen_size" />
            <setvar symbol="screen_paddr" region_paddr="screen" />
            <irq irq="48" id="1" />
        </protection_domain>

        <protection_domain name="system-server" id="6" priority="120" passive="true" stack_size="0x28000" fpu="false">
            <program_image path="system-server.elf" />
            <map mr="board" vaddr="0x200_1000" perms="r" setvar_vaddr="board_vaddr" />
            <map mr="input-events" vaddr="0x208_0000" perms="rw" setvar_vaddr="events_vaddr" setvar_size="events_size" />
            <map mr="damage" vaddr="0x20c_0000" perms="rw" setvar_vaddr="damage_vaddr" setvar_size="damage_size" />
            <map mr="screen" vaddr="0x220_0000" perms="rw" setvar_vaddr="screen_vaddr" setvar_size="screen_size" />
        </protection_domain>

        <protection_domain name="sensor" id="7" priority="244" passive="true" stack_size="0x8000" fpu="false">
            <program_image path="sensor.elf" />
            <map mr="virtio-sensor" vaddr="0x200_0000" perms="rw" cached="false" setvar_vaddr="virtio_vaddr" />
            <map mr="sensor-dma" vaddr="0x202_0000" perms="rw" setvar_vaddr="dma_vaddr" setvar_size="dma_size" />
            <setvar symbol="dma_paddr" region_paddr="sensor-dma" />
            <map mr="samples" vaddr="0x208_0000" perms="rw" setvar_vaddr="samples_vaddr" setvar_size="samples_size" />
            <irq irq="72" id="1" />
        </protection_domain>

        <!-- These three are lent the priority of a real-time thread that needs them. -->
        <protection_domain name="network" id="56" priority="128" stack_size="0x2000" fpu="false">
            <program_image path="network.elf" />
            <map mr="virtio-sensor" vaddr="0x30_0000" perms="rw" cached="false" setvar_vaddr="virtio_vaddr" />
            <map mr="network-dma" vaddr="0x31_0000" perms="rw" setvar_vaddr="dma_vaddr" setvar_size="dma_size" />
            <setvar symbol="dma_paddr" region_paddr="network-dma" />
            <map mr="frames" vaddr="0x33_0000" perms="rw" setvar_vaddr="frames_vaddr" setvar_size="frames_size" />
            <irq irq="74" id="1" />
        </protection_domain>

        <protection_domain name="block" id="57" priority="128" stack_size="0x2000" fpu="false">
            <program_image path="block.elf" />
            <map mr="virtio-gpu" vaddr="0x30_0000" perms="rw" cached="false" setvar_vaddr="virtio_vaddr" />
            <map mr="block-dma" vaddr="0x31_0000" perms="rw" setvar_vaddr="dma_vaddr" setvar_size="dma_size" />
            <setvar symbol="dma_paddr" region_paddr="block-dma" />
            <map mr="block-requests" vaddr="0x33_0000" perms="rw" setvar_vaddr="requests_vaddr" setvar_size="requests_size" />
            <irq irq="49" id="1" />
            <irq irq="50" id="2" />
            <irq irq="51" id="3" />
            <irq irq="52" id="4" />
            <irq irq="53" id="5" />
            <irq irq="54" id="6" />
            <irq irq="55" id="7" />
        </protection_domain>

        <protection_domain name="share" id="58" priority="128" stack_size="0x2000" fpu="false">
            <program_image path="share.elf" />
            <map mr="virtio-console" vaddr="0x30_0000" perms="rw" cached="false" setvar_vaddr="virtio_vaddr" />
            <map mr="share-dma" vaddr="0x31_0000" perms="rw" setvar_vaddr="dma_vaddr" setvar_size="dma_size" />
            <setvar symbol="dma_paddr" region_paddr="share-dma" />
            <map mr="share-requests" vaddr="0x33_0000" perms="rw" setvar_vaddr="requests_vaddr" setvar_size="requests_size" />
            <irq irq="65" id="1" />
            <irq irq="66" id="2" />
            <irq irq="67" id="3" />
            <irq irq="68" id="4" />
            <irq irq="69" id="5" />
            <irq irq="70" id="6" />
            <irq irq="71" id="7" />
        </protection_domain>

        <protection_domain name="entropy" id="59" priority="124" stack_size="0x2000" fpu="false">
            <program_image path="entropy.elf" />
            <map mr="virtio-sensor" vaddr="0x30_0000" perms="rw" cached="false" setvar_vaddr="virtio_vaddr" />
            <map mr="entropy-dma" vaddr="0x30_2000" perms="rw" setvar_vaddr="dma_vaddr" setvar_size="dma_size" />
            <setvar symbol="dma_paddr" region_paddr="entropy-dma" />
        </protection_domain>
    </protection_domain>

    <channel>
        <end pd="personality" id="0" pp="true" notify="false" setvar_id="timer_channel" />
        <end pd="timer" id="0" />
    </channel>
    <channel>
        <end pd="personality" id="1" setvar_id="console_channel" />
        <end pd="console" id="0" setvar_id="client_channel" />
    </channel>
    <channel>
        <end pd="personality" id="2" setvar_id="link_channel" />
        <end pd="link" id="0" setvar_id="client_channel" />
    </channel>
    <channel>
        <end pd="personality" id="3" pp="true" notify="false" setvar_id="window_channel" />
        <end pd="system-server" id="0" setvar_id="window_channel" />
    </channel>
    <channel>
        <end pd="system-server" id="1" setvar_id="touch_channel" />
        <end pd="touch" id="0" setvar_id="client_channel" />
    </channel>
    <channel>
        <end pd="system-server" id="2" setvar_id="framebuffer_channel" />
        <end pd="framebuffer" id="0" setvar_id="client_channel" />
    </channel>
    <channel>
        <end pd="system-server" id="3" pp="true" notify="false" setvar_id="timer_channel" />
        <end pd="timer" id="2" />
    </channel>
    <channel>
        <end pd="personality" id="4" pp="true" notify="false" setvar_id="sensor_channel" />
        <end pd="sensor" id="0" setvar_id="client_channel" />
    </channel>
    <channel>
        <end pd="sensor" id="2" pp="true" notify="false" setvar_id="timer_channel" />
        <end pd="timer" id="3" />
    </channel>
    <channel>
        <end pd="personality" id="56" setvar_id="network_channel" />
        <end pd="network" id="0" setvar_id="client_channel" />
    </channel>
    <channel>
        <end pd="personality" id="57" setvar_id="block_channel" />
        <end pd="block" id="0" setvar_id="client_channel" />
    </channel>
    <channel>
        <end pd="personality" id="58" setvar_id="share_channel" />
        <end pd="share" id="0" setvar_id="client_channel" />
    </channel>
    <channel>
        <end pd="personality" id="59" pp="true" notify="false" setvar_id="entropy_channel" />
        <end pd="entropy" id="0" notify="false" />
    </channel>
    <channel>
        <end pd="supervisor" id="60" setvar_id="timer_channel" />
        <end pd="timer" id="1" />
    </channel>
    <channel>
        <end pd="personality" id="60" pp="true" notify="false" />
        <end pd="supervisor" id="61" notify="false" setvar_id="control_channel" />
    </channel>

    <!-- Channel 61 carries a component's log lines to the supervisor, whose end has the same id as that child. -->
    <channel>
        <end pd="personality" id="61" pp="true" notify="false" setvar_id="log_channel" />
        <end pd="supervisor" id="0" notify="false" />
    </channel>
    <channel>
        <end pd="timer" id="61" pp="true" notify="false" setvar_id="log_channel" />
        <end pd="supervisor" id="1" notify="false" />
    </channel>
    <channel>
        <end pd="console" id="61" pp="true" notify="false" setvar_id="log_channel" />
        <end pd="supervisor" id="2" notify="false" />
    </channel>
    <channel>
        <end pd="link" id="61" pp="true" notify="false" setvar_id="log_channel" />
        <end pd="supervisor" id="3" notify="false" />
    </channel>
    <channel>
        <end pd="touch" id="61" pp="true" notify="false" setvar_id="log_channel" />
        <end pd="supervisor" id="4" notify="false" />
    </channel>
    <channel>
        <end pd="framebuffer" id="61" pp="true" notify="false" setvar_id="log_channel" />
        <end pd="supervisor" id="5" notify="false" />
    </channel>
    <channel>
        <end pd="system-server" id="61" pp="true" notify="false" setvar_id="log_channel" />
        <end pd="supervisor" id="6" notify="false" />
    </channel>
    <channel>
        <end pd="sensor" id="61" pp="true" notify="false" setvar_id="log_channel" />
        <end pd="supervisor" id="7" notify="false" />
    </channel>
    <channel>
        <end pd="network" id="61" pp="true" notify="false" setvar_id="log_channel" />
        <end pd="supervisor" id="56" notify="false" />
    </channel>
    <channel>
        <end pd="block" id="61" pp="true" notify="false" setvar_id="log_channel" />
        <end pd="supervisor" id="57" notify="false" />
    </channel>
    <channel>
        <end pd="share" id="61" pp="true" notify="false" setvar_id="log_channel" />
        <end pd="supervisor" id="58" notify="false" />
    </channel>
    <channel>
        <end pd="entropy" id="61" pp="true" notify="false" setvar_id="log_channel" />
        <end pd="supervisor" id="59" notify="false" />
    </channel>
</system>
