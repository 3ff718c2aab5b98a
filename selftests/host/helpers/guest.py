# SPDX-License-Identifier: GPL-2.0-or-later
"""The host of a kselftest that asks for things; see lib/machine.h."""

import os
import re
import shlex
import socket
import subprocess
from pathlib import Path

from io8.line import qmp
from io8.vm import locate
from io8.vm.run import messages
from io8.vm.world import initramfs, mounts
from helpers.runner import (TOP, WAIT_TIMEOUT, RunnerTest, expect, vm,
                            wait_until)

PROGRAMS = TOP / "build/selftests"


class Monitor(qmp.Monitor):
    def __init__(self, link):
        super().__init__(link)
        self.events = []

    def _receive(self):
        message = super()._receive()
        if "event" in message:
            self.events.append(message)
        return message

    def human(self, line):
        error = self.execute("human-monitor-command",
                             **{"command-line": line})
        assert not error, error

    def wait(self, name, **data):
        while True:
            while self.events:
                event = self.events.pop(0)
                if (event["event"] == name
                        and data.items() <= event.get("data", {}).items()):
                    return
            self._receive()


class GuestTest(RunnerTest):
    """The request "VERB WORD" calls do_VERB(WORD)."""

    def _read_devices(self, options):
        """The runner's bridges and boards, as -device takes them."""
        words = shlex.split(vm("--dry-run", *options).stdout.decode())
        self.append = words[words.index("-append") + 1]
        devices = [word for word in words if re.search(",id=(bridge|board)",
                                                       word)]
        self.devices = {kind + "s": [d for d in devices if f",id={kind}" in d]
                        for kind in ("bridge", "board")}

    def _connect(self, path):
        link = self.enterContext(socket.socket(socket.AF_UNIX))
        link.settimeout(WAIT_TIMEOUT)
        wait_until(lambda: not link.connect_ex(str(path)), "QMP")
        monitor = Monitor(link)
        # Once it answers, QEMU has finished starting and sends events.
        monitor.execute("query-status")
        return monitor

    def answer(self, text="done"):
        self.child.stdin.write(f"{text}\n".encode())

    def _serve(self):
        """Return when a program has printed its totals, and all has passed."""
        log = []
        while not log or not log[-1].startswith("# Totals: "):
            try:
                line = expect(self.child.stdout.fileno(), rb"(.*?)\r*\n")[1]
            except AssertionError as error:
                self.fail("\n".join([*log[-100:], str(error)]))
            log.append(line.decode(errors="replace"))
            if os.environ.get("IO8_VERBOSE"):
                print("#", log[-1], flush=True)
            if log[-1].startswith("# host: "):
                verb, *words = log[-1].split()[2:]
                getattr(self, f"do_{verb}")(*words)
        text = "\n".join(log)
        self.assertFalse(any(map(messages.KERNEL_REPORT.search, log)), text)
        self.assertTrue(re.search(r"pass:[1-9]\d* fail:0 xfail:0 xpass:0 "
                                  "skip:0 error:0", log[-1]), text)

    def run_programs(self, options, *commands, rounds=2,
                     folder="build/selftests"):
        """Run kselftests, one after another, in a guest of the runner's."""
        self._read_devices(options)
        if "--kernel" in options:   # Its build can outlast the timeout.
            locate.find(options[options.index("--kernel") + 1], True)
        self.child = self.start(
            *options, "--qmp", self.dir / "qmp", "--", "env", "IO8_HOST=1",
            f"IO8_ROUNDS={rounds}", "sh", "-ec",
            ";".join(f"{folder}/{command}" for command in commands),
            stderr=subprocess.STDOUT, cwd=TOP)
        self.monitor = self._connect(self.dir / "qmp")
        for _ in commands:
            self._serve()
        rest = self.child.stdout.read().decode(errors="replace")
        self.assertEqual(self.child.wait(), 0, rest)

    def do_lie(self, lies=""):
        self.monitor.set("bridge0", "x-lies", lies)
        self.answer()

    def do_plug(self, kind):
        for device in self.devices[kind]:
            self.monitor.human(f"device_add {device}")
        self.answer()

    def do_unplug(self, kind):
        for device in self.devices[kind]:
            name = re.search(r",id=(\w+)", device)[1]
            self.monitor.execute("device_del", id=name)
            self.monitor.wait("DEVICE_DELETED", device=name)
        self.answer()


def _libraries(program):
    """The dynamic linker comes last."""
    return re.findall(r"(/\S+) \(0x", subprocess.check_output(
        ["ldd", program], text=True))


class BareGuestTest(GuestTest):
    """A guest with all its files in the initramfs.

    The runner's guest has 9p mounts, which QEMU cannot migrate and which
    Linux cannot resume. Here the program has the console, so the kernel is
    silenced short of an oops, and the program checks the log itself.
    """

    def _initramfs(self, parts, command, rounds):
        name, *arguments = command.split()
        *libraries, linker = _libraries(PROGRAMS / name)
        modules = parts.kernel.module_files(["io8"])
        files = {os.path.basename(path): Path(path).read_bytes()
                 for path in (PROGRAMS / name, *libraries, linker, *modules)}
        argv = [f"/{os.path.basename(linker)}", "--library-path", "/",
                f"/{name}", *arguments]
        # There is no modprobe to take these from the kernel's command line.
        parameters = {"io8": " ".join(re.findall(r"io8\.(\S+)", self.append))}
        plan = [*(["mount", kind, place, kind, "0", ""]
                  for place, kind, _ in mounts.OWN[:3]),
                *(["insmod", f"/{module.name}",
                   parameters.get(module.stem, "")] for module in modules),
                ["environment", "2", "IO8_HOST=1", f"IO8_ROUNDS={rounds}"],
                ["spawn", str(len(argv)), *argv]]
        return initramfs.archive(parts, files, plan)

    def _launch(self, *more):
        self.launches += 1
        path = self.dir / f"qmp{self.launches}"
        child = self.spawn(
            [*self.argv, "-qmp", f"unix:{path},server=on,wait=off", *more],
            stderr=subprocess.STDOUT)
        return child, self._connect(path)

    def run_bare(self, options, command, kernel="6.12", cpus=1, rounds=2,
                 reboots=False):
        parts = locate.find(kernel, True)
        self._read_devices(options)
        (self.dir / "initrd").write_bytes(
            self._initramfs(parts, command, rounds))
        self.argv = [
            parts.qemu, "-nodefaults", "-display", "none", "-m", "256M",
            "-accel", "tcg", "-smp", str(cpus), "-serial", "stdio",
            *([] if reboots else ["-no-reboot"]),
            # Started through PVH, 6.1 cannot wake, with or without the driver.
            "-kernel", parts.kernel.image, "-initrd", self.dir / "initrd",
            "-append", f"{self.append} panic=0 loglevel=1",
            *(word for kind in self.devices.values() for device in kind
              for word in ("-device", device))]
        self.launches = self.boots = 0
        self.child, self.monitor = self._launch()
        self._serve()

    def _add_snapshot_disk(self):
        path = self.dir / "snapshots"
        path.touch()
        self.monitor.execute("blockdev-add", **{
            "driver": "file", "node-name": "file", "filename": str(path)})
        self.monitor.execute("blockdev-create", **{
            "job-id": "create",
            "options": {"driver": "qcow2", "file": "file", "size": 0}})
        self.monitor.wait("JOB_STATUS_CHANGE", status="concluded")
        self.monitor.execute("blockdev-del", **{"node-name": "file"})
        self.monitor.execute("blockdev-add", **{
            "driver": "qcow2", "node-name": "snapshots",
            "file": {"driver": "file", "filename": str(path)}})

    def do_save(self):
        if not (self.dir / "snapshots").exists():
            self._add_snapshot_disk()
        self.monitor.human("savevm test")
        self.answer("saved")

    def do_restore(self):
        self.monitor.human("loadvm test")
        self.answer("restored")

    def do_migrate(self):
        uri = f"unix:{self.dir}/migration{self.launches}"
        child, monitor = self._launch("-incoming", uri)
        self.monitor.execute("migrate-set-parameters",
                             **{"max-bandwidth": 1 << 40,
                                "downtime-limit": 10000})
        self.monitor.execute("migrate", uri=uri)
        monitor.wait("RESUME")
        self.child.terminate()
        self.child.wait()
        self.child, self.monitor = child, monitor
        self.answer()

    def do_wake(self):
        self.answer()
        self.monitor.wait("SUSPEND")
        self.monitor.execute("system_wakeup")

    def do_boots(self):
        self.boots += 1
        self.answer(self.boots)

    def do_reset(self):
        self.monitor.execute("system_reset")
