# SPDX-License-Identifier: GPL-2.0-or-later
# The entry points. tools/io8-build does the work and knows what is stale.

export KDIR QEMU_SRC

.PHONY: all qemu modules init qtests selftests clean distclean help
.NOTPARALLEL:

all: qemu modules ## Build QEMU with the devices, and the driver

qemu: ## Build build/qemu-system-x86_64; QEMU_SRC=DIR uses that QEMU 10.0 tree
	@tools/io8-build qemu

modules: ## Build the driver for 6.12 and 6.1, for KERNELS="rt ...", or for KDIR=DIR
	@tools/io8-build modules $(KERNELS)

init:
	@tools/io8-build init

qtests: ## Build the register tests into build/qtest/
	@tools/io8-build qtests

selftests: ## Build the kselftests into build/selftests/
	@tools/io8-build selftests

clean: ## Remove build/
	rm -rf build

distclean: clean ## Also remove the cache of QEMU and kernels that all checkouts share
	rm -rf "$${XDG_CACHE_HOME:-$$HOME/.cache}/io8"

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  %-10s %s\n", $$1, $$2 }' Makefile
