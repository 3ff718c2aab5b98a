# SPDX-License-Identifier: GPL-2.0-or-later
"""Hot-plug, and a bridge that lies."""

from helpers.guest import GuestTest


class Removal(GuestTest):
    def test_removal(self):
        self.run_programs([], "removal 0-25")

    def test_lying_bridge(self):
        self.run_programs([], "liar 0-25")
