# SPDX-License-Identifier: GPL-2.0-or-later
"""A guest with the runner's additions, on the QEMU that IO8_QEMU names."""

import os

from helpers.runner import RunnerTest, only_child

# QEMU leaves its own memory to the system when it exits.
SANITIZERS = {"ASAN_OPTIONS": "detect_leaks=0",
              "UBSAN_OPTIONS": "halt_on_error=1:print_stacktrace=1"}
COROUTINE_NOTICE = b"doesn't fully support makecontext/swapcontext"
SCRIPT = """
exec 3<>/dev/ttyIO80 4<>/dev/ttyIO81
stty raw -echo 115200 <&3; stty raw -echo 115200 <&4
io8-line 1 drop 3
{ printf 123; cat sent; } >&3 &
head -c 4096 <&4 >received
exec 5>>received; mv received renamed; printf end >&5
sleep "$0"; echo done; read -r _
"""


class OtherQemu(RunnerTest):
    def transfer(self, seconds, *options):
        data = os.urandom(4096)
        (self.dir / "sent").write_bytes(data)
        guest = self.start("--boot", "--ports", "2", "--rw", ".", *options,
                           "--", "sh", "-ec", SCRIPT, seconds, cwd=self.dir,
                           env=os.environ | SANITIZERS)
        if guest.stdout.readline() == b"done\n":
            self.assertEqual(os.readlink(f"/proc/{only_child(guest.pid)}/exe"),
                             os.environ["IO8_QEMU"])
        _, errors = guest.communicate(b"\n")
        self.assertEqual([line for line in errors.splitlines()
                          if COROUTINE_NOTICE not in line], [])
        self.assertEqual(guest.returncode, 0)
        self.assertEqual((self.dir / "renamed").read_bytes(), data + b"end")

    def test_real_time_with_the_timers_thread(self):
        self.transfer("0", "--time", "host")

    def test_virtual_time(self):
        # Only a clock that leaps lets this end within the job's time limit.
        self.transfer("7200", "--time", "virtual")
