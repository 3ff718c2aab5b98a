# SPDX-License-Identifier: GPL-2.0-or-later
"""The developers' tools. They may import io8, and io8 never imports them."""
