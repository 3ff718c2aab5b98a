# SPDX-License-Identifier: GPL-2.0-or-later
"""What the host tests share. There is no test in here."""
