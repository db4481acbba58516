# SPDX-License-Identifier: GPL-2.0-only
DIRECTORIES += plat/machine
BF_SOURCES += plat/machine/hardware.bf
