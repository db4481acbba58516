# Quoll's entry points. docs/command-line.md describes them and their settings.

# The packages that images/programs.txt lists with one of the kinds in $1.
packages = $(sort $(shell awk '$$1 ~ /^($1)$$/ { print $$2 }' images/programs.txt))
BARE := $(call packages,bare|bundled|microkit)
# These keep their logic in a library that is tested on the host, where their programs are stubs.
PORTABLE := quoll-framebuffer quoll-supervisor quoll-system-server quoll-timer quoll-touch
HOST := --workspace $(addprefix --exclude ,$(filter-out $(PORTABLE),$(BARE)))
DENY := -- -D warnings

.PHONY: setup test lint test-host
.NOTPARALLEL:

setup:
	@tools/setup

test: lint test-host

lint: setup
	cargo fmt --all --check
	cargo clippy $(HOST) --all-targets $(DENY)
	tools/guest-cargo bare clippy $(addprefix -p ,quoll-pd quoll-sel4 $(call packages,bare|bundled)) $(DENY)
	tools/guest-cargo bare clippy $(addprefix -p ,quoll-pd quoll-sel4 $(call packages,bare|microkit)) \
	    --features quoll-sel4/microkit $(DENY)

test-host: setup
	cargo test $(HOST)
