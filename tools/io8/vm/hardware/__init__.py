# SPDX-License-Identifier: GPL-2.0-or-later
"""The hardware that the options ask for."""
