# SPDX-License-Identifier: GPL-2.0-or-later
"""A hundred rounds of each way of removal."""

from helpers.guest import GuestTest


class Removal(GuestTest):
    def test_pci(self):
        self.run_programs(["--cpus", "2"], "removal", rounds=100)
