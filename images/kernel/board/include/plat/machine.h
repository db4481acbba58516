/* SPDX-License-Identifier: GPL-2.0-only */
#pragma once

/* 32 private interrupts, then the shared ones up to the last virtio transport's and a few more. */
#define N_INTERRUPTS 128
enum IRQConstants {
    INTERRUPT_VIRTUAL_TIMER = 27,
    maxIRQ = N_INTERRUPTS - 1
};
#define IRQ_CNODE_BITS 12
#define KERNEL_TIMER_IRQ INTERRUPT_VIRTUAL_TIMER

#include <arch/machine/gic_pl390.h>
