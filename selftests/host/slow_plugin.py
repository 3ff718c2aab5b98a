# SPDX-License-Identifier: GPL-2.0-or-later
"""pytest --io8 with coverage, on a terminal, and called as a function."""

import signal
import sys

from helpers.runner import RunnerTest, expect
from test_plugin import ENV, PYTEST, run

TESTS = """\
import os
def test_first(io8_cable):
    assert os.path.exists(io8_cable.a.path)
def test_second():
    assert False
def test_third():
    pass
"""


class AsOutside(RunnerTest):
    def setUp(self):
        super().setUp()
        (self.dir / "test_it.py").write_text(TESTS)

    def test_coverage_and_stopping_at_the_first_failure(self):
        coverage = [sys.executable, "-m", "coverage"]
        for command in ([*PYTEST, "--cov=."],
                        [*coverage, "run", "--source=.", "-m", "pytest"]):
            done = run(self.dir, *command, "--io8", "-x")
            self.assertIn("1 failed, 1 passed in", done.stdout)
            self.assertRegex(run(self.dir, *coverage, "report", "-m").stdout,
                             r"test_it.py +7 +1 +86% +7\n")
            file, = self.dir.glob(".coverage*")
            file.unlink()

    def test_a_terminal_gets_colours_and_its_width(self):
        terminal = self.terminal()
        terminal.resize(24, 60)
        child = self.spawn_on(terminal, "env", "-C", self.dir, "TERM=xterm",
                              *(f"{name}={ENV[name]}" for name in
                                ("PYTHONPATH", "PYTEST_PLUGINS")),
                              *PYTEST, "--io8", "-k", "first")
        terminal.expect(rb"\[1m={19} test session starts ={20}\x1b")
        terminal.expect(rb"\[32m\x1b\[1m1 passed")
        self.assertEqual(child.wait(), 0)

    def test_a_caller_of_main_gets_the_status(self):
        done = run(self.dir, sys.executable, "-c", "import pytest;"
                   "print('status', int(pytest.main(['--io8', '-q'])))")
        self.assertRegex(done.stdout, r"1 failed, 2 passed.*\nstatus 1\n")

    def test_an_interrupt_reaches_the_test_and_the_reports_follow(self):
        """It takes longer to end than the runner allows by default."""
        (self.dir / "test_it.py").write_text(
            "import select, sys\n"
            "def test_first():\n    pass\n"
            "def test_it():\n"
            "    try:\n        print('begun', flush=True)\n"
            # Python misses a signal that comes just before a call blocks.
            "        while True:\n"
            "            select.select([sys.stdin], [], [], 1)\n"
            "    except KeyboardInterrupt:\n"
            "        print('interrupted', flush=True)\n"
            "        select.select([sys.stdin], [], [], 6); raise\n")
        child = self.spawn([*PYTEST, "--io8", "-s", "--junitxml=report.xml"],
                           cwd=self.dir, env=ENV)
        expect(child.stdout.fileno(), b"begun")
        child.send_signal(signal.SIGINT)
        expect(child.stdout.fileno(), b"interrupted")
        expect(child.stdout.fileno(), b"(?s)KeyboardInterrupt.*1 passed in")
        self.assertEqual(child.wait(), 2)
        self.assertIn("test_first", (self.dir / "report.xml").read_text())
