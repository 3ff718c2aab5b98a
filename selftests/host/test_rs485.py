# SPDX-License-Identifier: GPL-2.0-or-later
"""Boot a guest for inside/rs485.py."""

from helpers.runner import TOP, RunnerTest, vm

HARDWARE = ("--ports 8 --board ssm-io8 --board compupro-if3 "
            "--board scp-multiport --bridge pci,timing=turbo --board ims-480")
STATIONS = {"fast": (0, 1, 2, 3), "mixed": (4, 8, 16, 24),
            "turbo": (28, 29, 30, 31), "manual,rts,echo": (5,),
            "manual,rts": (6,), "manual": (7,)}


class Guest(RunnerTest):
    def run_inside(self, name, count, *options):
        wires = [f"--wire={port}=rs485:{bus}"
                 for bus, ports in STATIONS.items() for port in ports]
        done = vm(*HARDWARE.split(), *wires, *options, "--",
                  "/usr/bin/python3", "-m", "unittest", name,
                  cwd=TOP / "selftests/host")
        self.assertRegex(done.stderr.decode(),
                         rf"Ran {count} tests? .*\n\nOK\n")
        self.assertEqual(done.returncode, 0, done.stderr)

    def test_programs(self):
        self.run_inside("inside.rs485", 5)

    def test_exact_timing(self):
        """Only on virtual time does a busy host cause no overruns."""
        self.run_inside("inside.rs485.Rs485.test_modbus_on_all_three_chips", 1,
                        "--timing", "exact", "--time", "virtual",
                        "--uart", "16550a")
