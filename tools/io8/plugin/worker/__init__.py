# SPDX-License-Identifier: GPL-2.0-or-later
"""The guest's side of pytest --io8: a pytest that runs what the host asks."""
