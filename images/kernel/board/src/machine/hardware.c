/* SPDX-License-Identifier: GPL-2.0-only */

/* QEMU's virt machine: its memory map, and the kernel's tick on the virtual timer. */

#include <config.h>
#include <types.h>
#include <arch/linker.h>
#include <arch/machine.h>
#include <mode/machine/timer.h>

/*
 * Filled in when an image is made. The kernel owns RAM up to kernel_end. From there to ram_end the image holds
 * data, which is given out as device memory so that nothing clears it.
 */
volatile struct {
    paddr_t kernel_end;
    paddr_t ram_end;
} board_memory VISIBLE = { physBase + BIT(27), physBase + BIT(27) };

/* The UART, the clock, fw_cfg and GPIO; the virtio transports; the image's data. */
enum { PLATFORM_DEVICES, VIRTIO_DEVICES, IMAGE_DATA, DEVICE_REGIONS };

BOOT_CODE int get_num_avail_p_regs(void)
{
    return 1;
}

BOOT_CODE p_region_t get_avail_p_reg(word_t i)
{
    return (p_region_t) { physBase, board_memory.kernel_end };
}

BOOT_CODE int get_num_dev_p_regs(void)
{
    return DEVICE_REGIONS;
}

BOOT_CODE p_region_t get_dev_p_reg(word_t i)
{
    switch (i) {
    case PLATFORM_DEVICES:
        return (p_region_t) { 0x09000000, 0x09040000 };
    case VIRTIO_DEVICES:
        return (p_region_t) { 0x0a000000, 0x0a004000 };
    default:
        return (p_region_t) { board_memory.kernel_end, board_memory.ram_end };
    }
}

void resetTimer(void)
{
    resetGenericTimer();
}

BOOT_CODE void initTimer(void)
{
    initGenericTimer();
}

/* There is no outer cache. */
void initL2Cache(void) {}
void plat_cleanL2Range(paddr_t start, paddr_t end) {}
void plat_invalidateL2Range(paddr_t start, paddr_t end) {}
void plat_cleanInvalidateL2Range(paddr_t start, paddr_t end) {}
void plat_cleanInvalidateCache(void) {}
