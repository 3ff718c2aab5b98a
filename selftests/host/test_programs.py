# SPDX-License-Identifier: GPL-2.0-or-later
"""Boot guests for inside/*.py, and for the manual's example."""

import os

from helpers.runner import TOP, RunnerTest

EXAMPLE = "Documentation/examples/transfer.sh"


class Inside(RunnerTest):
    def succeed(self, *args, **how):
        """Return stdout and stderr. What runs sets its own time limits."""
        guest = self.start(*args, **how)
        output, errors = (text.decode(errors="replace")
                          for text in guest.communicate())
        self.assertEqual(guest.returncode, 0, output + errors)
        return output, errors

    def run_inside(self, module, count, *options):
        _, report = self.succeed(
            *options, "--", "/usr/bin/python3", "-m", "unittest", module,
            cwd=TOP / "selftests/host",
            env=os.environ | {"SHARED": str(self.dir / "shared")})
        self.assertRegex(report, rf"Ran {count} tests .*\n\nOK\n")

    def test_programs(self):
        self.run_inside("inside.programs", 3 * 8)

    def test_cables(self):
        (self.dir / "shared").mkdir()
        self.run_inside("inside.cables", 10, "--rw", self.dir / "shared")
        self.assertEqual(os.listdir(self.dir), ["shared"])

    def test_the_manuals_example(self):
        output, log = self.succeed("--", EXAMPLE, cwd=TOP)
        self.assertEqual(output, "the file arrived intact\n")
        # One for the cable, and one at least for the noise.
        self.assertGreaterEqual(log.count("Retry"), 2, log)
