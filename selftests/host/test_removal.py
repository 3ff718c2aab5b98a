# SPDX-License-Identifier: GPL-2.0-or-later
"""Hot-plug, and a bridge that lies."""

from helpers.guest import GuestTest
from helpers.runner import BOTH_UARTS


class Removal(GuestTest):
    def test_removal(self):
        self.run_programs(BOTH_UARTS, "removal 0-25")

    def test_lying_bridge(self):
        self.run_programs(BOTH_UARTS, "liar 0-25")
