/* SPDX-License-Identifier: GPL-2.0-only */
#pragma once

#include <config.h>
#include <basic_types.h>
#include <arch/linker.h>
#include <plat/machine.h>
#include <plat/machine/devices.h>

/* It is 62.5 MHz or 1 GHz, by QEMU's version and its model of the processor. */
#define TIMER_CLOCK_HZ ({ word_t hz_; asm("mrs %0, cntfrq_el0" : "=r"(hz_)); hz_; })
#define physBase 0x40000000
#define kernelBase 0xffffff8000000000
#define USER_TOP 0x0000ffffffffffff

/* How much RAM the kernel's window can hold. Each GiB costs a page directory. */
#define KERNEL_WINDOW_GIB 4
/* An untyped is cleared whole on its first use, so RAM is given out in pieces no larger than this. */
#define MAX_RAM_UNTYPED_BITS 23

static const kernel_frame_t BOOT_RODATA kernel_devices[] = {
    { GIC_CONTROLLER_PADDR, GIC_PL390_CONTROLLER_PPTR, true },
    { GIC_DISTRIBUTOR_PADDR, GIC_PL390_DISTRIBUTOR_PPTR, true },
};

static inline void handleReservedIRQ(irq_t irq)
{
}
