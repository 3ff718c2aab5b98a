# SPDX-License-Identifier: GPL-2.0-or-later
"""pytest --io8 and --io8-pty, on suites/ and on the recipes of ci.rst.

IO8_TEST_PYTHON names another Python, to test with the pytest that it has.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import xml.etree.ElementTree as ElementTree
import zipfile
from pathlib import Path

from io8.api import Error, Port
from io8dev.build import wheel
from helpers.runner import TOP, WAIT_TIMEOUT, RunnerTest, expect, vm

EXAMPLES = TOP / "Documentation/examples"
SUITES = [*(TOP / f"selftests/host/suites/{name}.py"
            for name in ("passing", "scopes", "failing")),
          EXAMPLES / "test_recipes.py"]
# Other plugins would only slow each guest's start.
ENV = os.environ | {"PYTHONPATH": str(TOP / "tools"),
                    "PYTEST_PLUGINS": "io8.plugin",
                    "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
PYTHON = os.environ.get("IO8_TEST_PYTHON", sys.executable)
PYTEST = [PYTHON, "-m", "pytest"]

ON_PTYS = """\
import contextlib, threading, pytest, serial

def test_more_than_a_pty_holds(io8_cable):
    data = bytes(range(256)) * 1000
    with (serial.Serial(io8_cable.a.path) as a,
          serial.Serial(io8_cable.b.path) as b):
        for sender, receiver in (a, b), (b, a):
            threading.Thread(target=sender.write, args=[data]).start()
            assert receiver.read(len(data)) == data
def test_loopback(io8_bench):
    with io8_bench.loopback() as port, serial.Serial(port.path) as tty:
        tty.write(b"echo")
        assert tty.read(4) == b"echo"
def test_fault(io8_cable): io8_cable.b.drop()
def test_caught_fault(io8_cable):
    with contextlib.suppress(BaseException): io8_cable.pull()
def test_bus(io8_bus): io8_bus(2)
@pytest.mark.io8(board="ssm-io8")
def test_board(io8_cable): pass
@pytest.mark.io8(uart="usb")
def test_adapter(io8_cable): pass
@pytest.mark.io8
def test_by_name(): open("/dev/ttyIO80")
def test_modem_line(io8_cable): serial.Serial(io8_cable.a.path).cts
@pytest.mark.parametrize("how", [{"parity": "E"}, {"bytesize": 7}])
def test_format(io8_cable, how):
    serial.Serial(io8_cable.a.path, **how).timeout = 1
    pytest.skip("this C library lets a pty ignore a format")
def test_no_port(): assert False
"""
REHEARSAL = """\
import os, sys
from io8 import rehearsal
sys.path[0], opened = os.getcwd(), []
sys.addaudithook(lambda event, args: event == "open" and args[0].endswith(
    ".py") and "/pack/" in args[0] and opened.append(args[0].split("/")[-1]))
rehearsal.{}("pack", "../notes")
{}
"""


def run(folder, *command, **env):
    return subprocess.run(command, cwd=folder, env=ENV | env, text=True,
                          input="", capture_output=True, timeout=WAIT_TIMEOUT)


def cases(file):
    return list(ElementTree.parse(file).iter("testcase"))


class OneRun(RunnerTest):
    @classmethod
    def setUpClass(cls):
        top = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        cls.project, junit = top / "a project", top / "new/junit.xml"
        cls.project.mkdir()
        cls.vcd = top / "vcd"
        cls.done = run(
            cls.project, *PYTEST, "--io8", "--io8-vm=--link 0=/dev/ttyUSB0",
            f"--io8-vcd={cls.vcd}", f"--junitxml={junit}", "--tb=short",
            "--log-file=/dev/null", "-k", "not left_out",
            *(shutil.copy(suite, cls.project) for suite in SUITES))
        if not junit.exists():
            raise AssertionError(cls.done.stdout + cls.done.stderr)
        cls.cases = cases(junit)

    def report(self, name):
        case, = (case for case in self.cases if case.get("name") == name)
        return case[0].text

    def test_what_should_pass_does(self):
        for suite, count in (("passing", 13), ("scopes", 8),
                             ("test_recipes", 4)):
            self.assertEqual([[problem.text for problem in case]
                              for case in self.cases
                              if case.get("classname").split(".")[0] == suite],
                             [[]] * count)

    def test_the_status_and_the_summary(self):
        self.assertEqual(self.done.returncode, 1)
        self.assertIn("10 failed, 25 passed, 1 deselected, 3 errors",
                      self.done.stdout)

    def test_a_mismatch_of_rates_is_plain(self):
        report = self.report("test_rates")
        self.assertIn("The rates differ: a is at 9600 baud, and b at 19200.",
                      report)
        self.assertRegex(report, r"\nb +/dev/ttyIO81 19200 8N1 +0 +6 +0 +3 ")
        self.assertRegex(report, r"(?s)record of a:.* lines +dtr,rts\n.* tx +"
                         r"50 49 4e 47 +\|PING\|.*record of b:.* rx +break\n"
                         r"[^\n]* rx +66!18!86 98 7e!fe ")
        self.assertIn("The rates differ", self.done.stdout)

    def test_a_port_that_was_never_open_has_no_wrong_rate(self):
        report = self.report("test_nobody_listens")
        self.assertIn("b was not open, so what was sent to it is lost", report)
        self.assertNotIn("differ", report)
        self.assertNotIn("not open", self.report("test_rates"))

    def test_a_long_record_is_cut_at_its_start(self):
        report = self.report("test_long_stream")
        self.assertNotIn("differ", report)
        self.assertRegex(report, r"(?s)record of b:\n\[\d+ earlier events cut"
                         r".{2000,} rx [^\n]*the end\.\|")

    def test_a_refused_rate(self):
        self.assertIn("a asked for 115200 8N1, got 9600 8N1.",
                      self.report("test_refused"))

    def test_ports_that_were_given_back_and_lent_again(self):
        self.assertRegex(self.report("test_given_back"),
                         r"(?s)given back.*first.*given back.*second")

    def test_warnings(self):
        for name, text in (
                ("test_refused_at_both_ends", "asked for 115200 8N1, got"),
                ("test_even_against_odd", "had 2 line errors that nobody "
                 "injected. The formats differ: a has 8E1, and b has 8O1."),
                ("test_a_marker_in_vain", "marker's uart='usb' chose none"),
                ("test_a_late_reader", "A real port would have overrun.")):
            self.assertRegex(self.report(name), f"Io8Warning: .*{text}")

    def test_mistakes(self):
        for name, cause in (("test_no_such_board", "the boards are"),
                            ("test_no_such_keyword", "only the keywords"),
                            ("test_no_such_uart", "not '16450'"),
                            ("test_too_many_stations", "1 to 32 stations")):
            self.assertIn(cause, self.report(name))

    def test_the_recordings_are_kept(self):
        file, = self.vcd.glob("failing.py_test_rates-*.a.vcd")
        self.assertIn(file.name.replace(".a.", ".*."),
                      self.report("test_rates"))
        self.assertEqual(run(
            self.dir, "sigrok-cli", "-I", "vcd:downsample=100", "-i", file,
            "-P", "uart:rx=txd:baudrate=9600", "-B", "uart=rx").stdout, "PING")


class OnPtys(RunnerTest):
    def setUp(self):
        super().setUp()
        (self.dir / "test_it.py").write_text(ON_PTYS)

    def test_data_passes_and_all_else_is_skipped(self):
        done = run(self.dir, *PYTEST, "--io8", "--io8-pty", "-rs", "-m", "io8")
        self.assertIn("2 passed, 9 skipped, 1 deselected", done.stdout)
        for lack in ("drop()", "pull()", "RS-485 bus", "board", "modem lines",
                     "choice of UART", "fixed name"):
            self.assertIn(f"a pty has no {lack}: run pytest with --io8",
                          done.stdout)

    def test_the_pure_wheel(self):
        """The platform is one with no SIGHUP, as Windows is."""
        site = self.dir / "site"
        with zipfile.ZipFile(wheel.build_pure(self.dir)) as archive:
            archive.extractall(site)
        command = [PYTHON, "-c", "import pytest, signal, sys;"
                   "del signal.SIGHUP; sys.exit(pytest.main())", "-pio8"]
        env = {"PYTHONPATH": str(site), "PYTEST_PLUGINS": ""}
        done = run(self.dir, *command, "--io8-pty", "-k", "loopback", **env)
        self.assertIn("1 passed", done.stdout)
        done = run(self.dir, *command, "--io8", **env)
        self.assertIn("--io8 needs io8's wheel for x86-64 Linux", done.stderr)
        self.assertEqual(done.returncode, 4)


class Rehearsal(RunnerTest):
    """Both of its sides run on the host here."""

    def setUp(self):
        super().setUp()
        self.site = self.dir / "site"
        (self.site / "pack").mkdir(parents=True)
        (self.site / "pack/__init__.py").write_text("from . import part\n")
        (self.site / "pack/part.py").write_text("value = 1\n")
        (self.site / "pack/later.py").touch()
        self.assertEqual(self.call("rehearse").stdout, "")

    def call(self, step, then=""):
        done = run(self.site, PYTHON, "-B", "-c", REHEARSAL.format(step, then))
        self.assertEqual(done.stderr, "")
        return done

    def opened(self):
        return self.call("perform", "print(*opened)").stdout.split()

    def test_the_modules_are_as_ever_but_are_not_read(self):
        self.assertEqual(self.opened(), [])
        show = ("import pack.later, inspect; print(sys.meta_path[-2:], ["
                "(m.__file__, m.__cached__, m.__package__, sorted(vars(m)), "
                "inspect.getsource(m)) for m in (pack, pack.part)])")
        with_notes = self.call("perform", show).stdout
        (self.dir / "notes").unlink()
        self.assertEqual(self.opened(), ["__init__.py", "part.py"])
        self.assertEqual(self.call("perform", show).stdout, with_notes)

    def test_notes_of_other_files_are_not_used(self):
        os.utime(self.site, (0, 0))
        self.assertEqual(self.opened(), ["__init__.py", "part.py"])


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

    def test_an_option_that_takes_a_test_for_its_value(self):
        (self.dir / "test_it.py").touch()
        for option, cause in (("--io8-vcd", "is not a directory"),
                              ("--io8-keep", "is not a number of seconds")):
            done = run(self.dir, *PYTEST, "--io8", option, "test_it.py")
            self.assertRegex(done.stderr, f"{option}.*test_it.py'? {cause}")
            self.assertEqual(done.returncode, 4)

    def test_a_basetemp_that_cannot_be_made(self):
        done = run(self.dir, *PYTEST, "--io8", "--basetemp=no/such")
        self.assertRegex(done.stderr, "--basetemp: .*No such file.*no/such")
        self.assertEqual(done.returncode, 4)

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
