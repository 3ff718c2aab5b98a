# SPDX-License-Identifier: GPL-2.0-or-later
"""Fetching a guest's kernel, and compiling the driver for it."""
