# SPDX-License-Identifier: GPL-2.0-or-later
"""What the guest boots from, and what it sees of the host."""
