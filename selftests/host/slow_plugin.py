# SPDX-License-Identifier: GPL-2.0-or-later
"""pytest --io8 behaves as pytest does, and survives what its guests do."""

import contextlib
import os
import re
import signal
import threading
from pathlib import Path

from helpers.runner import VM, RunnerTest, expect, wait_until
from test_plugin import ENV, PYTEST, PYTHON, cases, run

TESTS = """\
import os
def test_first(io8_cable):
    assert os.path.exists(io8_cable.a.path)
def test_second():
    assert False
def test_third():
    pass
"""

# It uses the hooks that VS Code's plugin does, and has the same name.
EDITOR = """\
import os, pytest
pipe = open(os.environ["TEST_RUN_PIPE"], "w", 1)
paths = {}
@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_protocol(item):
    paths[item.nodeid] = item.path
    yield
def pytest_report_teststatus(report):
    if report.when == "call" and report.nodeid in paths:
        print(paths.pop(report.nodeid).name, report.outcome, file=pipe)
def pytest_exception_interact(node, call):
    print(node.name, call.excinfo.typename, file=pipe)
"""

# This is how PyCharm calls pytest, with a keyboard that is no descriptor.
CALLER = """\
import io, sys, pytest
class Listener:
    def pytest_collection_finish(self, session):
        seen.append(len(session.items))
    def pytest_runtest_logreport(self, report):
        if report.when == "call":
            seen.append(report.outcome)
seen = []
sys.stdin = io.StringIO("p 6 * 7, __import__('os').uname()[1]\\nc\\n")
print(int(pytest.main(["--io8", "--pdb", "-pvscode_pytest"],
                      plugins=[Listener()])), *seen)
"""

REPORTER = """\
def pytest_runtest_logreport(report):
    if report.when == "call":
        with open("seen", "a") as file:
            print(report.outcome, file=file)
"""

WRITERS = """\
import logging, os, pytest, warnings
def test_it(record_testsuite_property, tmp_path):
    record_testsuite_property("rig", "io8")
    logging.warning("for the log")
    warnings.warn("for the summary")
    (tmp_path / "kept").touch()
    shares = [line.split() for line in open("/proc/mounts")]
    print("writable:", *(share[1] for share in shares if share[2] == "9p"
                         and share[3].startswith("rw")))
    print("x" * 100000)
    assert False
"""

SUBTESTS = """\
import contextlib, pytest, serial
def test_it(io8_cable, request):
    # pytest 7 has no subtests, and ends the test at the first failure.
    part = (request.getfixturevalue("subtests").test
            if pytest.version_tuple >= (9,) else contextlib.nullcontext)
    with (serial.Serial(io8_cable.a.path) as a,
          serial.Serial(io8_cable.b.path) as b):
        for word in "first", "second", "third":
            with part(word):
                a.write(word.encode())
                assert b.read(len(word)) != b"second"
"""

DEATHS = """\
import os
def test_before(): pass
def test_process(): os._exit(7)
def test_guest():
    assert os.path.exists("/dev/io8/line")
    os.write(os.open("/proc/sysrq-trigger", os.O_WRONLY), b"c")
def test_after(io8_cable): pass
"""

HANGS = """\
import serial
def test_before(): pass
def test_hangs(io8_cable):
    with (serial.Serial(io8_cable.a.path) as a,
          serial.Serial(io8_cable.b.path) as b):
        a.write(b"no newline")
        print("waiting")
        b.readline()
def test_never(): pass
"""

MARKERS = """\
import pytest, serial
def passes(a, b):
    with serial.Serial(a.path) as one, serial.Serial(b.path) as two:
        one.write(b"!")
        return two.read(1) == b"!"
@pytest.mark.parametrize("n", [
    pytest.param(n, marks=pytest.mark.io8(board=f"ims-480,clock={n * 1843200}"
                                          ",overclock=on"))
    for n in range(1, 28)])
def test_many(io8_cable, n): assert passes(io8_cable.a, io8_cable.b)
@pytest.mark.io8(board="ssm-io8,baud=7")
def test_bad_value(io8_cable): pass
def test_full_bus(io8_bus):
    first, *_, last = io8_bus(32)
    assert passes(first, last)
@pytest.mark.parametrize("turn", [1, 2])
@pytest.mark.io8(uart=("usb", "8250"))
def test_adapter(io8_cable, turn):
    assert io8_cable.a.path == "/dev/ttyUSB0"
    assert passes(io8_cable.a, io8_cable.b)
    io8_cable.leak = serial.Serial(io8_cable.a.path)
    io8_cable.a.remove()
    pytest.leak = io8_cable
@pytest.mark.parametrize("turn", range(4))
@pytest.mark.io8(uart="usb")
def test_two_adapters_keep_their_ttys(io8_cable, turn):
    assert (io8_cable.a.path, io8_cable.b.path) == ("/dev/ttyUSB0",
                                                    "/dev/ttyUSB1")
    assert passes(io8_cable.a, io8_cable.b)
"""


def family(pid):
    """A process and its descendants."""
    files = Path(f"/proc/{pid}/task").glob("*/children")
    return [pid, *(each for file in files for child in file.read_text().split()
                   for each in family(int(child)))]


def is_alive(pid):
    try:
        return ") Z " not in Path(f"/proc/{pid}/stat").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return False


class PluginTest(RunnerTest):
    def setUp(self):
        super().setUp()
        self.project = self.dir / "project"
        self.project.mkdir()
        self.write(TESTS)

    def write(self, text, name="test_it.py"):
        (self.project / name).write_text(text)

    def pytest(self, *args, **env):
        return run(self.project, *PYTEST, "--io8", *args, **env)


class AsOutside(PluginTest):
    def test_coverage_first_failure_and_last_failure(self):
        coverage = [PYTHON, "-m", "coverage"]
        for command, result, row in (
                ([*PYTEST, "-ppytest_cov", "--cov=.", "-x"],
                 "1 failed, 1 passed in", r"7 +1 +86% +7"),
                ([*coverage, "run", "--source=.", "-m", "pytest", "--lf"],
                 "(?s)rerun previous 1 failure.*= 1 failed(, 2 deselected)? "
                 "in", r"7 +2 +71% +3, 7")):
            done = run(self.project, *command, "--io8")
            self.assertRegex(done.stdout, result)
            self.assertEqual(done.stderr, "")
            self.assertRegex(
                run(self.project, *coverage, "report", "-m").stdout,
                rf"test_it.py +{row}\n")
            file, = self.project.glob(".coverage*")
            file.unlink()

    def test_a_terminal_gets_colours_its_width_and_the_debugger(self):
        terminal = self.terminal()
        terminal.resize(24, 60)
        self.write("def test_it():\n    n = 21\n    breakpoint()\n")
        child = self.spawn_on(
            terminal, "env", "-C", self.project, "TERM=xterm",
            *(f"{name}={ENV[name]}" for name in ENV.keys() - os.environ.keys()
              | {"PYTHONPATH", "PYTEST_PLUGINS"}), *PYTEST, "--io8")
        terminal.expect(rb"\[1m={19} test session starts ={20}\x1b")
        for keys, reply in ((b"\3", rb"KeyboardInterrupt"),
                            (b"p n * 2\n", rb"\n42\r\n"),
                            (b"c\n", rb"\[32m\x1b\[1m1 passed")):
            terminal.expect(rb"\(Pdb\) ")
            wait_until(lambda: Path(f"/proc/{child.pid}/syscall").read_text()
                       .startswith("0 0x0 "), "a read of stdin")
            terminal.type(keys)
            terminal.expect(reply)
        self.assertEqual(child.wait(), 0)

    def test_editors_get_the_results_and_the_debugger(self):
        self.write(EDITOR, "vscode_pytest.py")
        os.mkfifo(pipe := self.dir / "pipe")
        heard = []
        reader = threading.Thread(daemon=True, target=lambda: heard.extend(
            pipe.read_text().splitlines()))
        reader.start()
        done = run(self.project, PYTHON, "-c", CALLER, TEST_RUN_PIPE=str(pipe))
        self.assertRegex(done.stdout, r"(?s)\(Pdb\) \(42, 'io8'\)\n.*"
                         r"\n1 3 passed failed passed\n")
        reader.join()
        self.assertEqual(heard, [
            "test_it.py passed", "test_it.py failed",
            "test_second AssertionError", "test_it.py passed"])

    def test_no_report_makes_a_folder_writable(self):
        self.write(WRITERS)
        self.write(REPORTER, "conftest.py")
        out, base = self.dir / "not/yet", self.dir / "base"
        done = self.pytest(f"--junitxml={out}/r.xml", f"--basetemp={base}",
                           f"--log-file={self.dir}/log", "-c", "/dev/null",
                           "-pno:cacheprovider", "test_it.py")
        self.assertRegex(done.stdout,
                         rf"writable: /tmp/io8-\w+ {base} {self.project}\n|"
                         rf"writable: {base} {self.project} /\S+/io8-\w+\n")
        self.assertIn("x" * 100000, done.stdout)
        self.assertIn("UserWarning: for the summary", done.stdout)
        self.assertIn('name="rig" value="io8"', (out / "r.xml").read_text())
        self.assertIn("for the log", (self.dir / "log").read_text())
        self.assertTrue((base / "test_it0/kept").exists())
        self.assertEqual((self.project / "seen").read_text(), "failed\n")

    def test_tmpdir_may_be_in_dev_shm(self):
        self.write("def test_it(io8_cable, tmp_path): pass\n")
        done = self.pytest(TMPDIR="/dev/shm")
        self.assertIn("1 passed", done.stdout, done.stderr)

    def test_a_full_tmpdir_costs_only_the_waveforms(self):
        self.write("import serial\ndef test_it(io8_cable):\n"
                   "    with serial.Serial(io8_cable.a.path) as port:\n"
                   "        port.write(b'U' * 3000); port.flush()\n")
        (full := self.dir / "full").mkdir()
        done = run(self.project, "unshare", "-rm", "sh", "-ec",
                   'mount -t tmpfs -o size=4k full "$TMPDIR"; exec "$@"', "sh",
                   *PYTEST, "--io8", "--io8-vcd=out", TMPDIR=str(full))
        self.assertRegex(done.stdout, "(?s)a waveform is lost: [^\n]*No space "
                         r"left on device.* 1 passed, \d warnings? in")

    def test_a_subtest_shows_its_own_moment_and_fails_its_test(self):
        self.write(SUBTESTS)
        done = self.pytest()
        self.assertEqual(done.stdout.count("|firstsecond|"), 2, done.stdout)
        self.assertIn("\nFAILED test_it.py::test_it", done.stdout)
        self.assertIn("test_it.py::test_it", (
            self.project / ".pytest_cache/v/cache/lastfailed").read_text())

    def test_output_comes_in_order_and_only_the_guest_collects(self):
        self.write("from io8.api import Port\nPort(0)\n", "conftest.py")
        self.write("import pytest\nopen('/dev/ttyIO80').close()\n"
                   "@pytest.mark.parametrize('n', range(20))\n"
                   "def test_it(n): print(f'<{n}>', end='')\n")
        self.assertIn("".join(f"<{n}>." for n in range(20)),
                      self.pytest("-s").stdout)

    def test_errors_before_any_test(self):
        self.write("import nonesuch\n", "test_broken.py")
        done = self.pytest()
        self.assertRegex(done.stdout, "(?s)No module named 'nonesuch'.*"
                         "Interrupted: 1 error during collection")
        self.assertEqual(done.returncode, 2)
        for option, status, cause in (
                ("test_absent.py", 4, "not found: test_absent.py"),
                ("--io8-vm=--nonesuch", 125, "--nonesuch: no such option")):
            done = self.pytest(option)
            self.assertIn(cause, done.stderr)
            self.assertEqual(done.returncode, status)

    def test_two_guests_with_and_without_xdist(self):
        self.write("import os, pytest, time\n"
                   "@pytest.mark.parametrize('n', range(6))\n"
                   "def test_it(io8_cable, n, record_property):\n"
                   "    record_property('guest', open("
                   "'/proc/sys/kernel/random/boot_id').read())\n")
        for options in ["-n", "2"], ["-pxdist.plugin", "-nauto"]:
            done = self.pytest(*options, "--junitxml=r.xml",
                               PYTEST_XDIST_AUTO_NUM_WORKERS="2")
            self.assertIn("6 passed", done.stdout)
            self.assertEqual(len({case[0][0].get("value") for case
                                  in cases(self.project / "r.xml")}), 2)

    def test_inside_a_running_guest(self):
        done = run(self.project, VM, "--", *PYTEST, "-k", "first",
                   "-pno:cacheprovider")
        self.assertIn("1 passed", done.stdout)

    def test_many_kinds_of_port(self):
        self.write(MARKERS)
        self.assertRegex(self.pytest().stdout,
                         r"(?s)\nio8: [^\n]*baud.* 34 passed, 1 error in")


class Endings(PluginTest):
    def results(self):
        return {case.get("name"): "".join(each.text for each in case)
                for case in cases(self.project / "r.xml")}

    def test_the_rest_go_on_after_a_test_kills_its_guest(self):
        if os.geteuid():
            self.write(DEATHS.replace(
                'os.write(os.open("/proc/sysrq-trigger", os.O_WRONLY), b"c")',
                "os.abort()"))
        else:
            self.write(DEATHS)
        done = self.pytest("--junitxml=r.xml")
        self.assertIn("2 failed, 2 passed", done.stdout)
        results = self.results()
        self.assertIn("ended with status 7", results["test_process"])
        self.assertRegex(results["test_guest"], "Aborted" if os.geteuid()
                         else "(?s)The guest failed.*Kernel panic")
        self.assertEqual(done.returncode, 1 if os.geteuid() else 125)

    def test_a_timeout_fails_the_running_test(self):
        self.write(HANGS)
        done = self.pytest("--junitxml=r.xml", "--io8-vm=--timeout 60")
        self.assertEqual(done.returncode, 124)
        results = self.results()
        self.assertEqual(list(results), ["test_before", "test_hangs"])
        self.assertRegex(results["test_hangs"],
                         r'(?s)--timeout ran out.*test_it.py", line 8 in '
                         r"test_hangs.*io8 cable.*no newline.*waiting")

    def test_pytest_timeout_runs_on_virtual_time(self):
        self.write(HANGS)
        done = self.pytest("-ppytest_timeout", "--timeout=30")
        self.assertRegex(done.stdout, r"(?s)Timeout.*no newline.*--io8-vcd.*"
                         "1 failed, 2 passed")

    def test_an_interrupt_reaches_the_test_and_the_reports_follow(self):
        """It takes longer to end than the runner allows by default."""
        self.write(
            "import select, sys\n"
            "def test_first():\n    pass\n"
            "def test_it():\n"
            "    try:\n        print('begun', flush=True)\n"
            # Python misses a signal that comes just before a call blocks.
            "        while True:\n"
            "            select.select([sys.stdin], [], [], 1)\n"
            "    except KeyboardInterrupt:\n"
            "        print('interrupted', flush=True)\n"
            "        select.select([sys.stdin], [], [], 6)\n"
            "        print('torn down', flush=True); raise\n")
        child = self.spawn([*PYTEST, "--io8", "-s", "--junitxml=r.xml"],
                           cwd=self.project, env=ENV)
        expect(child.stdout.fileno(), b"begun")
        child.send_signal(signal.SIGINT)
        expect(child.stdout.fileno(), b"interrupted\ntorn down")
        expect(child.stdout.fileno(), b"(?s)KeyboardInterrupt.*1 passed in")
        self.assertEqual(child.wait(), 2)
        self.assertIn("test_first", self.results())

    def test_no_signal_leaves_a_process_or_a_folder(self):
        self.write("def test_it():\n    print('begun')\n    input()\n")
        (temporary := self.dir / "tmp").mkdir()
        for number in signal.SIGTERM, signal.SIGKILL:
            child = self.spawn([*PYTEST, "--io8", "-s"], cwd=self.project,
                               env=ENV | {"TMPDIR": str(temporary)})
            expect(child.stdout.fileno(), b"begun")
            processes = family(child.pid)
            self.assertEqual(len(processes), 3)
            self.assertTrue(any(temporary.iterdir()))
            child.send_signal(number)
            wait_until(lambda: not any(map(is_alive, processes)), "the end")
            wait_until(lambda: not any(temporary.iterdir()), "an empty TMPDIR")


KEPT = """\
import os, subprocess, sys, time
ahead = "package" in sys.modules, "helper" in sys.modules
import package, helper, serial
def test_it(io8_cable, io8_bench):
    print("\\nguest", open("/proc/sys/kernel/random/boot_id").read().strip(),
          *ahead, package.VALUE, helper.VALUE)
    assert not os.path.exists("/tmp/left")
    assert not os.path.exists("/dev/ttyIO82")
    assert subprocess.call(["pgrep", "-x", "sleep"])
    status = io8_cable.b.status()
    assert (status.faults, status.rate) == ((), 9600)
    os.mkdir("/tmp/left")
    io8_cable.b.drop()
    subprocess.Popen(["sleep", "inf"], start_new_session=True,
                     stdin=serial.Serial(io8_cable.b.path, 300))
    with io8_bench.loopback():
        if os.path.exists("wait"):
            os.remove("wait")
            input()
"""


class Kept(PluginTest):
    def setUp(self):
        super().setUp()
        self.write(KEPT)
        self.write("VALUE = 1\n", "helper.py")
        (site := self.dir / "site-packages").mkdir()
        self.package = site / "package.py"
        self.package.write_text("VALUE = 1\n")
        self.env = {"PYTHONPATH": f"{ENV['PYTHONPATH']}:{site}",
                    "PYTHONDONTWRITEBYTECODE": "1"}
        self.addCleanup(self.end_keepers)

    def keepers(self):
        found = []
        for process in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError):
                if ((process / "cwd").readlink() == self.project and
                        b"host.keeper" in (process / "cmdline").read_bytes()):
                    found.append(int(process.name))
        return found

    def end_keepers(self):
        for pid in self.keepers():
            os.kill(pid, signal.SIGTERM)
        wait_until(lambda: not self.keepers(), "the keepers' end")

    def visit(self, keep=600, **env):
        """The guest's ID, and what the test saw of its imports."""
        done = self.pytest(f"--io8-keep={keep}", "-s", **self.env | env)
        # A checkout's runner may have to build, or wait for another's build.
        errors = re.sub("(?m)^io8: (compiling|waiting for) .*\n", "",
                        done.stderr)
        self.assertEqual((done.returncode, errors), (0, ""), done.stdout)
        return re.search(r"\nguest (\S+) (.*)", done.stdout).groups()

    def test_each_run_is_clean_and_sees_every_change(self):
        first, seen = self.visit()
        self.assertEqual(seen, "False False 1 1")
        self.write("VALUE = 2\n", "helper.py")
        self.assertEqual(self.visit(), (first, "True False 1 2"))
        self.write("VALUE = 3\n", "package.py")
        self.assertEqual(self.visit(), (first, "False False 3 2"))
        (self.project / "package.py").unlink()
        self.package.write_text("VALUE = 4\n")
        second, seen = self.visit()
        self.assertEqual(seen, "False False 4 2")
        third, _ = self.visit(keep=1, ANOTHER="variable")
        self.assertEqual(len({first, second, third}), 3)
        wait_until(lambda: not self.keepers(), "the idle guest's end")

    def test_a_busy_dead_or_hung_guest_is_not_used(self):
        self.write("", "wait")
        child = self.spawn([*PYTEST, "--io8", "--io8-keep", "-s"],
                           cwd=self.project, env=ENV | self.env)
        guests = [expect(child.stdout.fileno(), rb"guest (\S+) ")[1].decode()]
        wait_until(lambda: not (self.project / "wait").exists(), "the test")
        guests.append(self.visit(keep=1)[0])
        child.communicate(b"\n")
        self.assertEqual(child.returncode, 0)
        for number in signal.SIGKILL, signal.SIGSTOP:
            wait_until(lambda: len(self.keepers()) == 1, "one keeper")
            qemu = family(self.keepers()[0])[-1]
            os.kill(qemu, number)
            guests.append(self.visit()[0])
            self.assertFalse(is_alive(qemu))
        self.assertEqual(len(set(guests)), 4)

    def test_a_timeout_fails_the_running_test(self):
        self.write(HANGS)
        self.assertEqual(
            self.pytest("--io8-keep", "-k", "before").returncode, 0)
        done = self.pytest("--io8-keep", "--io8-vm=--timeout 60")
        self.assertRegex(done.stdout, "(?s)in test_hangs.*no newline.*"
                         "1 failed, 1 passed")
        self.assertEqual(done.returncode, 124)

    def test_coverage_outlasts_an_interrupted_guest(self):
        """The host is held up until the keeper could have left."""
        self.write("import time\nfrom io8.plugin import covering\n"
                   "merge = covering.merge\n"
                   "covering.merge = lambda to: (time.sleep(3), merge(to))\n",
                   "conftest.py")
        self.write("import time\ndef test_it():\n    print('begun')\n"
                   "    while True: time.sleep(1)\n")
        child = self.spawn([*PYTEST, "--io8", "--io8-keep", "-s",
                            "-ppytest_cov", "--cov=."],
                           cwd=self.project, env=ENV)
        expect(child.stdout.fileno(), b"begun")
        child.send_signal(signal.SIGINT)
        self.assertRegex(child.communicate()[0], rb"test_it.py +4 +[01] ")
        self.assertEqual(child.returncode, 2)
