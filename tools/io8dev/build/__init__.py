# SPDX-License-Identifier: GPL-2.0-or-later
"""Fetching and building QEMU, the kernels and the modules of a checkout."""
