# SPDX-License-Identifier: GPL-2.0-or-later
# The entry points. tools/io8-build does the work and knows what is stale.

# Keep make from expanding a "$" in the regular expression.
override T := $(value T)
PREFIX ?= /usr/local
# The environment's ARCH may be one that is meant only for Kbuild.
IO8_ARCH := $(if $(filter environment,$(origin ARCH)),$(filter arm64 aarch64,$(ARCH)),$(ARCH))
export DESTDIR IO8_ARCH KDIR PREFIX QEMU_SRC T

.PHONY: all qemu modules kernel-tree init qtests selftests
.PHONY: run bench check check-all fuzz soak lint htmldocs clean distclean help
.PHONY: check-newest qemu-tree install install-driver install-runner deb wheel sources
.NOTPARALLEL:

all: qemu modules init ## Build QEMU with the devices, and the driver; ARCH=arm64 for those guests
	@tools/io8-build ready

run: ## Boot a guest, show its ports and try every cable; VM="..." gives io8-vm options
	@tools/io8-demo $(VM)

check: ## Run the linters and the tests; T=REGEX chooses by name
	@tools/io8-check "$$T"

check-all: ## The same, with the slow tests too
	@tools/io8-check --all "$$T"

check-newest: ## Test the driver and the devices on Debian's newest kernel and QEMU
	@tools/io8-check --kernel newest --newest-qemu "$$T"

fuzz: ## Fuzz the models under ASan and UBSan; FUZZ_MINUTES=10, FUZZ_SEED=N
	@tools/io8-build sanitized
	@IO8_QEMU=build/sanitized/qemu-system-x86_64 PYTHONPATH=selftests/host \
		python3 -B -m fuzz $(FUZZ_MINUTES:%=--minutes=%) $(FUZZ_SEED:%=--seed=%)

bench: all ## Measure io8 beside QEMU's own serial card; T=REGEX chooses by name
	@tools/io8-bench "$$T"

soak: ## Stream on all ports for SOAK_MINUTES (30), with the cores busy
	@tools/io8-soak

lint: ## Run the linters alone
	@tools/io8-check '^lint/'

qemu: ## Build build/qemu-system-x86_64; QEMU_SRC=DIR uses that QEMU tree
	@tools/io8-build qemu

modules: ## Build the driver for 6.12 and 6.1, for KERNELS="rt ...", or for KDIR=DIR
	@tools/io8-build modules $(KERNELS)

kernel-tree: ## Copy the driver into the kernel source at KDIR=DIR
	@tools/io8-build kernel-tree

qemu-tree: ## Copy the devices into the QEMU source at QEMU_SRC=DIR
	@tools/io8-build qemu-tree

install: install-runner install-driver ## Install under PREFIX (/usr/local) and DESTDIR

install-driver install-runner:
	@tools/io8-build $@

deb: ## Build the packages io8-dkms and io8-qemu into build/deb/
	@tools/io8-build deb

wheel: ## Build a wheel for any x86-64 Linux into build/wheel/; ARCH=arm64 for aarch64
	@tools/io8-build wheel

sources: ## Gather the source of that wheel's binaries in build/sources/
	@tools/io8-build sources

init:
	@tools/io8-build init

qtests: ## Build the register tests into build/qtest/
	@tools/io8-build qtests

selftests: ## Build the kselftests into build/selftests/
	@tools/io8-build selftests

htmldocs: ## Build the manual into build/html/
	@tools/io8-build packages docs
	/usr/bin/python3 -m sphinx -q -W --keep-going Documentation build/html

clean: ## Remove build/
	rm -rf build

distclean: clean ## Also remove the cache of QEMU and kernels that all checkouts share
	rm -rf "$${XDG_CACHE_HOME:-$$HOME/.cache}/io8"

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  %-13s %s\n", $$1, $$2 }' Makefile
