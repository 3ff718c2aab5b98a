# SPDX-License-Identifier: GPL-2.0-or-later
"""The tests that need a host, on the other kernels and the other bridge."""

from helpers.guest import BareGuestTest

DEBUG = ["--kernel", "debug", "--cpus", "2"]
ISA = ["--bridge", "isa"]


class Strict(BareGuestTest):
    def test_removal_and_lies_on_debug(self):
        self.run_programs(DEBUG, "removal", "liar", "leaks", rounds=4)

    def test_removal_and_lies_on_rt(self):
        self.run_programs(["--kernel", "rt", "--cpus", "2"], "removal", "liar",
                          rounds=4)

    def test_removal_and_lies_on_isa_and_6_1(self):
        self.run_programs([*ISA, "--kernel", "6.1"], "removal -V unplug",
                          "liar", rounds=4)

    def test_failing_probes(self):
        for options in (["--board", "scp-multiport,channels=2"],
                        [*ISA, "--board", "heath-wh8-47", "--disk", "none"]):
            with self.subTest(options):
                self.run_programs([*DEBUG, *options], "probe", "leaks")

    def test_state_on_debug(self):
        self.run_bare([], "state -T reboot 0-25", "debug", cpus=2, rounds=4)

    def test_state_on_isa_and_6_1(self):
        self.run_bare(ISA, "state -T reboot 0-25", "6.1", rounds=10)

    def test_reboot_on_isa_and_6_1(self):
        self.run_bare(ISA, "state -t reboot 0-25", "6.1", reboots=True)
