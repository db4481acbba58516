        <!-- As the supervisor's child, it is restarted after a fault. Its priority is above every Linux thread's. -->
        <protection_domain name="PROJECT_NAME" id="40" priority="235" stack_size="0x8000" fpu="false">
            <program_image path="./PROJECT_NAME.elf" />
        </protection_domain>
