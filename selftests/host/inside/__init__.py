# SPDX-License-Identifier: GPL-2.0-or-later
"""Tests that run inside a guest, which a test_*.py boots for them."""
