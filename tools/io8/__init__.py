# SPDX-License-Identifier: GPL-2.0-or-later
"""The runner, io8-line, the Python interface and the pytest plugin."""

__version__ = "1.0"
