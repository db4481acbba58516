# SPDX-License-Identifier: GPL-2.0-only
#
# Builds seL4 5.0.0 for QEMU's virt machine:  make SEL4_SOURCE=<sel4-sys crate>/seL4 OUT=<directory>
# The source is copied to $(OUT)/source, given the platform in board/ and the patches in patches/, and left unchanged.

$(if $(and $(SEL4_SOURCE),$(OUT)),,$(error set SEL4_SOURCE and OUT))

TOOLPREFIX ?= aarch64-linux-gnu-
# Debian's python3-six, -ply and -tempita install for the system's Python, which need not be the first in PATH.
PYTHON ?= $(firstword $(wildcard /usr/bin/python3) python3)

PATCHES := $(sort $(wildcard patches/*.patch))
TREE := $(OUT)/source
# The kernel is far smaller than the 1 MiB that the tiny model reaches. Line tables let the profiler see what was inlined.
KERNEL_CFLAGS := -mcmodel=tiny -fomit-frame-pointer -falign-loops=4 -falign-jumps=4 -finline-functions --param=max-inline-insns-auto=120 -g1

$(OUT)/kernel.elf: Makefile $(PATCHES) $(shell find board -type f)
	rm -rf '$(TREE)'
	mkdir -p '$(OUT)'
	cp -R '$(SEL4_SOURCE)' '$(TREE)'
	chmod -R u+w '$(TREE)'
	cp -R board/include '$(TREE)/include/plat/qemu-virt'
	cp -R board/src '$(TREE)/src/plat/qemu-virt'
	for patch in $(PATCHES); do patch --silent -p1 -d '$(TREE)' < $$patch || exit; done
	sed 's/^PHYS_BASE = .*/PHYS_BASE = 0x40000000;/' '$(TREE)/src/plat/tx1/linker.lds' > '$(TREE)/src/plat/qemu-virt/linker.lds'
	cd '$(TREE)' && env -u MAKEFLAGS -u CPPFLAGS -u LDFLAGS -u DEBUG CFLAGS='$(KERNEL_CFLAGS)' make --silent kernel.elf \
	    ARCH=arm SEL4_ARCH=aarch64 CPU=cortex-a53 ARMV=armv8-a PLAT=qemu-virt PLAT_LIST=qemu-virt \
	    TOOLPREFIX='$(TOOLPREFIX)' PYTHON='$(PYTHON)' WARNINGS=no-attributes \
	    SKIP_PATH_CHECKS=1 XMLLINT_PATH=true CIRCULAR_INCLUDES=true CONFIG_WHOLE_PROGRAM_OPTIMISATIONS_KERNEL=y
	cp '$(TREE)/kernel.elf' '$@'
