# SPDX-License-Identifier: GPL-2.0-or-later
"""A guest is saved, moved, suspended and rebooted while its ports stream."""

from helpers.guest import BareGuestTest
from helpers.runner import BOTH_UARTS


class State(BareGuestTest):
    def test_snapshot_migration_and_suspend(self):
        self.run_bare(BOTH_UARTS, "state -T reboot 0-25")

    def test_reboot(self):
        self.run_bare([], "state -t reboot 0-25", reboots=True)
