/* SPDX-License-Identifier: GPL-2.0-only */
#pragma once

#define AUTOCONF_INCLUDED
#define CONFIG_ARCH_ARM 1
#define CONFIG_ARCH_AARCH64 1
#define CONFIG_ARCH_ARM_V8A 1
#define CONFIG_ARM_CORTEX_A53 1
#define CONFIG_WORD_SIZE 64
#define CONFIG_MAX_NUM_NODES 1
#define CONFIG_NUM_DOMAINS 1
#define CONFIG_NUM_PRIORITIES 256
#define CONFIG_KERNEL_STACK_BITS 12
#define CONFIG_FASTPATH 1

#define CONFIG_HAVE_FPU 1
/* Servers use no FPU, so a client's state stays loaded across any number of calls. */
#define CONFIG_FPU_MAX_RESTORES_SINCE_SWITCH 0xffffffff

/* The other choice overwrites TPIDR_EL0, which programs use for thread-local storage. */
#define CONFIG_IPC_BUF_GLOBALS_FRAME 1

#define CONFIG_TIMER_TICK_MS 1
#define CONFIG_TIME_SLICE 5

#define CONFIG_ROOT_CNODE_SIZE_BITS 12
#define CONFIG_MAX_NUM_BOOTINFO_UNTYPED_CAPS 230
#define CONFIG_RETYPE_FAN_OUT_LIMIT 256

/* Clearing and revoking look for an interrupt after at most about 2,000 instructions. */
#define CONFIG_RESET_CHUNK_BITS 11
#define CONFIG_MAX_NUM_WORK_UNITS_PER_PREEMPTION 6
