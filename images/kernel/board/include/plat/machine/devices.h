/* SPDX-License-Identifier: GPL-2.0-only */
#pragma once

#define GIC_DISTRIBUTOR_PADDR 0x08000000
#define GIC_CONTROLLER_PADDR 0x08010000
#define GIC_PL390_DISTRIBUTOR_PPTR 0xffffffffffff3000
#define GIC_PL390_CONTROLLER_PPTR 0xffffffffffff4000
