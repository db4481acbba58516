# Quoll's entry points. docs/command-line.md describes them and their settings.

# The packages that images/programs.txt lists with one of the kinds in $1.
packages = $(sort $(shell awk '$$1 ~ /^($1)$$/ { print $$2 }' images/programs.txt))
BARE := $(call packages,bare|bundled|microkit)
# These keep their logic in a library that is tested on the host, where their programs are stubs.
PORTABLE := quoll-framebuffer quoll-sensor quoll-supervisor quoll-system-server quoll-timer quoll-touch
HOST := --workspace $(addprefix --exclude ,$(filter-out $(PORTABLE),$(BARE)) quoll-bionic)
DENY := -- -D warnings
SCRIPTS = $(shell grep -rlIE '^.!.*[/ ](ba)?sh$$' .ci dalvik tools tests)

QUOLL_BUILT := target/release/quoll
KERNEL := bundled
ARGS :=
MINUTES := 30
SEED := $(shell date +%j%H%M)

.PHONY: build run test lint test-host test-system test-conformance conformance disk-suites fuzz soak bench bench-docs profile dist setup setup-lint setup-test
.NOTPARALLEL:

build: setup
	cargo build --release --package quoll --target-dir target

run: build
	@tools/boot $(QUOLL_BUILT) --kernel $(KERNEL) $(ARGS)

test: lint test-host test-system test-conformance

lint: setup-lint
	cargo fmt --all --check
	shellcheck $(SCRIPTS)
	tools/system-calls | diff docs/system-calls.md -
	aarch64-linux-gnu-gcc -fsyntax-only -Wall -Wextra -Werror tests/bench/programs/*.c tests/bench/programs/*/*.c
	aarch64-linux-gnu-gcc -fsyntax-only -Wall -Wextra -Werror tests/system/programs/*.c
	aarch64-linux-gnu-gcc -fsyntax-only -Wall -Wextra -Werror -fno-builtin tests/system/programs/android/*.c
	cargo clippy $(HOST) --all-targets $(DENY)
	tools/guest-cargo bare clippy $(addprefix -p ,quoll-pd quoll-sel4 $(call packages,bare|bundled)) $(DENY)
	tools/guest-cargo bare clippy $(addprefix -p ,quoll-pd quoll-sel4 $(call packages,bare|microkit)) \
	    --features quoll-sel4/microkit $(DENY)
	tools/guest-cargo linux clippy $(addprefix -p ,$(call packages,linux)) $(DENY)
	tools/guest-cargo android clippy --profile guest $(addprefix -p ,$(call packages,android)) $(DENY)
	cargo run --package quoll-dalvik-tests -- --build-only
	@# The command itself, as an arm64 host would build it.
	RUSTFLAGS= tools/guest-cargo linux clippy -p quoll-command -p quoll-counter $(DENY)

test-host: setup-test
	cargo test $(HOST) --exclude quoll

test-system: setup-test build
	cargo run --package quoll-system-tests -- $(ARGS)

# On Microkit too, if there is an SDK.
test-conformance: setup-test build
	cargo run --release --package quoll-conformance -- --quoll $(QUOLL_BUILT) --quick
ifdef MICROKIT_SDK
	cargo run --release --package quoll-conformance -- --quoll $(QUOLL_BUILT) --quick --kernel microkit
else
	@echo "The conformance suite on Microkit was skipped, because MICROKIT_SDK is not set."
endif

conformance: setup-test build
	cargo run --release --package quoll-conformance -- --quoll $(QUOLL_BUILT) --kernel $(KERNEL) $(ARGS)

# pjdfstest, fsx, and power cuts under SQLite.
disk-suites: setup-test build
	QUOLL_FUZZ_SEED=$(SEED) QUOLL_DISK_SUITES=1 cargo run --package quoll-system-tests -- --nocapture $(KERNEL)::disk_suites
	QUOLL_FUZZ_SEED=$(SEED) QUOLL_CUTS=200 cargo run --package quoll-system-tests -- --nocapture $(KERNEL)::power_cuts::sqlite

# The property tests and the guest's random tests, for much longer and with another seed.
fuzz: setup-test build
	PROPTEST_RNG_SEED=$(SEED) PROPTEST_CASES=20000 cargo test $(HOST) --exclude quoll
	QUOLL_FUZZ_SEED=$(SEED) cargo test --package quoll-dalvikvm --test programs -- Random
	QUOLL_FUZZ_SEED=$(SEED) QUOLL_EXT4_SCALE=30 cargo test --package quoll-ext4 -- --nocapture
	QUOLL_FUZZ_SEED=$(SEED) cargo run --package quoll-system-tests -- fuzz::
	QUOLL_FUZZ_SEED=$(SEED) cargo run --package quoll-system-tests -- network_faults::malformed
	QUOLL_FUZZ_SEED=$(SEED) cargo run --package quoll-system-tests -- java_like_hotspot::random
	QUOLL_FUZZ_SEED=$(SEED) cargo run --package quoll-system-tests -- greed::filling_the_large

# On both boards at once.
soak: build
	QUOLL_FUZZ_SEED=$(SEED) QUOLL_SOAK_S=$$((60 * $(MINUTES))) cargo run --package quoll-system-tests -- $(KERNEL)::long_life::soak

bench: build
	cargo run --package quoll-bench -- $(ARGS)

bench-docs:
	@cargo run --quiet --package quoll-bench -- --docs $(ARGS)

profile: build
	@cargo run --quiet --package quoll-bench -- --profile $(ARGS)

dist: override export QUOLL_KERNELS :=
dist: build
	tools/dist $(QUOLL_BUILT) target/dist

setup:
	@tools/setup

setup-lint setup-test:
	@tools/setup $(@:setup-%=%)
