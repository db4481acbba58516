# SPDX-License-Identifier: GPL-2.0-only
DIRECTORIES += src/plat/qemu-virt/machine
PLAT_C_SOURCES += machine/hardware.c

# The interrupt controller is a GICv2, which seL4 chooses by itself only for other processors.
ARCH_C_SOURCES += machine/gic_pl390.c
