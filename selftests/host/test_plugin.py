# SPDX-License-Identifier: GPL-2.0-or-later
"""pytest --io8, on the tests in suites/ and on the recipes of ci.rst."""

import os
import shutil
import subprocess
import sys
import tempfile
import xml.etree.ElementTree as ElementTree
from pathlib import Path

from io8.api import Error, Port
from helpers.runner import TOP, WAIT_TIMEOUT, RunnerTest, expect, vm

EXAMPLES = TOP / "Documentation/examples"
SUITES = [TOP / "selftests/host/suites/passing.py",
          TOP / "selftests/host/suites/failing.py",
          EXAMPLES / "test_recipes.py"]
ENV = os.environ | {"PYTHONPATH": str(TOP / "tools"),
                    "PYTEST_PLUGINS": "io8.plugin"}
PYTEST = [sys.executable, "-m", "pytest"]


def run(folder, *command):
    return subprocess.run(command, cwd=folder, env=ENV, text=True, input="",
                          capture_output=True, timeout=WAIT_TIMEOUT)


class OneRun(RunnerTest):
    @classmethod
    def setUpClass(cls):
        top = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        cls.project, cls.out = top / "a project", top / "out"
        for folder in cls.project, cls.out:
            folder.mkdir()
        cls.done = run(
            cls.project, *PYTEST, "--io8", "--io8-vm=--link 0=/dev/ttyUSB0",
            "--io8-vcd=vcd", f"--junitxml={cls.out}/new/junit.xml",
            "--tb=short", "-k", "not left_out",
            *(shutil.copy(suite, cls.project) for suite in SUITES))
        if not (cls.out / "new/junit.xml").exists():
            raise AssertionError(cls.done.stdout + cls.done.stderr)
        cls.cases = list(
            ElementTree.parse(cls.out / "new/junit.xml").iter("testcase"))

    def report(self, name):
        case, = (case for case in self.cases if case.get("name") == name)
        return case[0].text

    def test_what_should_pass_does(self):
        for suite, count in ("passing", 13), ("test_recipes", 4):
            self.assertEqual([[problem.text for problem in case]
                              for case in self.cases
                              if case.get("classname") == suite], [[]] * count)

    def test_the_status_and_the_summary(self):
        self.assertEqual(self.done.returncode, 1)
        self.assertIn("4 failed, 17 passed, 1 deselected, 2 errors",
                      self.done.stdout)

    def test_a_mismatch_of_rates_is_plain(self):
        report = self.report("test_rates")
        self.assertIn("The rates differ: a is at 9600 baud, and b at 19200.",
                      report)
        self.assertRegex(report, r"\nb +/dev/ttyIO81 19200 8N1 +0 +6 +0 +3 ")
        self.assertRegex(report, r"ms a sent +50 49 4e 47 +PING\n"
                         r".* ms b received 00! 66! 18! 86 98 7e! fe ")
        self.assertIn("The rates differ", self.done.stdout)

    def test_the_last_bytes_each_way(self):
        report = self.report("test_long_stream")
        self.assertNotIn("differ", report)
        self.assertRegex(report, r"b sent +67 6f +go\n.*a received 67! 6f ")
        self.assertRegex(report, r"a sent .* 6789the end\.\n"
                         r".*b received .* 6789the end\.")

    def test_a_refused_rate(self):
        self.assertIn("a asked for 115200 8N1, got 9600 8N1.",
                      self.report("test_refused"))

    def test_mistakes(self):
        for name, cause in (("test_no_such_board", "the boards are"),
                            ("test_no_such_keyword", "only the keywords"),
                            ("test_too_many_stations", "1 to 32 stations")):
            self.assertIn(cause, self.report(name))

    def test_the_recordings_are_kept(self):
        file, = self.project.glob("vcd/failing.py_test_rates-*.a.vcd")
        self.assertEqual(run(
            self.dir, "sigrok-cli", "-I", "vcd:downsample=100", "-i", file,
            "-P", "uart:rx=txd:baudrate=9600", "-B", "uart=rx").stdout, "PING")


class Outside(RunnerTest):
    def test_without_the_flag_nothing_is_loaded_and_tests_are_skipped(self):
        (self.dir / "test_it.py").write_text(
            "import sys\n"
            "def test_cable(io8_cable): pass\n"
            "def test_bus(request): request.getfixturevalue('io8_bus')\n"
            "def test_other():\n"
            "    assert [name for name in sys.modules\n"
            "            if name.startswith('io8.')] == ['io8.plugin']\n")
        done = run(self.dir, *PYTEST, "-rs")
        self.assertIn("1 passed, 2 skipped", done.stdout)
        self.assertIn("run pytest with --io8", done.stdout)

    def test_the_api_on_the_host(self):
        with self.assertRaisesRegex(Error, "outside a guest"):
            Port(0)
        guest = self.start("--ports", "2", "--qmp", self.dir / "qmp", "--",
                           "sh", "-c", "echo up; read line")
        expect(guest.stdout.fileno(), b"up")
        port = Port("ttyIO81", qmp=self.dir / "qmp")
        port.noise(0.25, seed=7)
        self.assertEqual(port.status().noise_seed, 7)
        port.clear()
        self.assertEqual(port.status().noise, 0)

    def test_the_recipe_in_c(self):
        subprocess.run(["gcc", "-Wall", "-Werror", "-o", self.dir / "framing",
                        EXAMPLES / "framing.c"], check=True)
        done = vm("--ports", "2", "--time", "virtual", "--timeout", "60", "--",
                  "./framing", cwd=self.dir)
        self.assertEqual((done.returncode, done.stdout),
                         (0, b"the framing error was reported\n"))
