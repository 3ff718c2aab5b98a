# SPDX-License-Identifier: GPL-2.0-or-later
"""The io8 tools: the runner (vm), the build (build) and the tests (check)."""

__version__ = "1.0"
