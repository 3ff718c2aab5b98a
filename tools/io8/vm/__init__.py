# SPDX-License-Identifier: GPL-2.0-or-later
"""io8-vm: run a command in a guest that has the boards."""
