# SPDX-License-Identifier: GPL-2.0-or-later
"""The fuzzer of the QEMU models; see Documentation/testing.rst."""
