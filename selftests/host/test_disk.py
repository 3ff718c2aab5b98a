# SPDX-License-Identifier: GPL-2.0-or-later
"""The H47's block devices in a guest, checked against the host's images."""

import itertools
import os
import random
import signal
import socket
import subprocess
import tempfile
import unittest
from pathlib import Path

from io8.line import qmp
from fuzz import images
from helpers.runner import VM, WAIT_TIMEOUT, RunnerTest, expect, vm, wait_until

HEATH = ("--board", "heath-wh8-47")
# One side of 26 x 128; and of 8 x 1024 after such a track 0, so that no block
# of 512 bytes lines up with a sector. Both end in half a block.
SINGLE, MIXED = 256256, 625920
TWO_SIDES = 1021696
WRITES = {0x06, *range(0x08, 0x10)}

# The host's files do not survive a sleep, so this runs from a copy.
SLEEP = """
cd /tmp; mkdir jail jail/dev jail/sys; cd jail
cp -L --parents /bin/sh /bin/dd $(ldd /bin/sh /bin/dd | grep -o '/lib[^ ]*' |
                                  sort -u) .
mount --bind /dev dev; mount --bind /sys sys
yes | head -c 65536 >data
echo devices >/sys/power/pm_test
echo 0 >/sys/power/sync_on_suspend
echo 0 >/sys/module/suspend/parameters/pm_test_delay
echo ready; read go
exec chroot . /bin/sh -ec '
    exec 3<>/dev/ttyIO80
    /bin/dd if=data of=/dev/h47d0 bs=512 oflag=direct 2>log & writer=$!
    until read reads writes </sys/block/h47d0/inflight && [ $writes != 0 ] ||
          [ -s log ]; do :; done
    echo freeze >/sys/power/state
    wait $writer; echo written >&3; read never <&3'
"""


def noise(size, seed=0):
    return random.Random(size + seed).randbytes(size)


def cpmtools(tool, *args):
    subprocess.run([tool, "-f", "ibm-3740", *args], check=True)


class Guest:
    """Tests that share a guest, whose shell is on its stdin and stdout."""

    @classmethod
    def setUpClass(cls):
        cls.dir = Path(cls.enterClassContext(
            tempfile.TemporaryDirectory(dir="/tmp")))
        for name, size in (("a,b:c", SINGLE), ("mixed", MIXED),
                           ("locked", TWO_SIDES), ("polled", SINGLE)):
            (cls.dir / name).write_bytes(noise(size))
        cls.single = cls.dir / "a,b:c"
        cls.vm = cls.enterClassContext(subprocess.Popen(
            [VM, *cls.OPTIONS, *HEATH, "--board", "heath-wh8-47,base0=0,"
             "base1=8,disk-base=0x7c,disk-vi=none", "--qmp", "qmp",
             "--disk", "a,b:c", "--disk", "mixed", "--disk-ro", "locked",
             "--disk", "none", "--disk", "polled", "--rw", ".",
             "--qemu-arg=-trace", "--qemu-arg=h47_command,file=commands",
             "--", "sh"],
            cwd=cls.dir, bufsize=0, stdin=subprocess.PIPE,
            stdout=subprocess.PIPE))
        cls.addClassCleanup(cls.vm.terminate)
        cls.attempt("export LC_ALL=C")
        cls.at_boot = cls.commands()
        cls.qmp = qmp.Monitor(cls.enterClassContext(
            qmp.connect(str(cls.dir / "qmp"))))

    @classmethod
    def tearDownClass(cls):
        # A warning from the kernel makes the status non-zero.
        cls.vm.communicate(b"exit 0\n", timeout=WAIT_TIMEOUT)
        if cls.vm.returncode:
            raise AssertionError(f"the guest ended with {cls.vm.returncode}")

    @classmethod
    def attempt(cls, script):
        cls.vm.stdin.write(
            f"{{ {script}\n}} </dev/null 2>&1; echo status=$?\n".encode())
        match = expect(cls.vm.stdout.fileno(), rb"(?s)\A(.*)status=(\d+)\n")
        return int(match[2]), match[1].decode()

    @classmethod
    def commands(cls):
        """The codes of all that the drives have been sent."""
        return [int(line.split()[-1], 16) for line in
                (cls.dir / "commands").read_text().splitlines()]

    def sh(self, script):
        status, output = self.attempt(script)
        self.assertEqual(status, 0, output)
        return output

    def refused(self, script, error):
        status, output = self.attempt(script)
        self.assertIn(error, output)
        self.assertNotEqual(status, 0)

    def read(self, disk, block, count):
        self.sh(f"dd if=/dev/h47d{disk} of=out iflag=direct bs={count * 512} "
                f"skip={block * 512}B count=1")
        return (self.dir / "out").read_bytes()

    def write(self, disk, block, data):
        (self.dir / "in").write_bytes(data)
        return (f"dd if=in of=/dev/h47d{disk} oflag=direct bs={len(data)} "
                f"seek={block * 512}B conv=notrunc")

    def assertReads(self, disk=2, size=TWO_SIDES):
        self.assertEqual(self.read(disk, 5, 16), noise(size)[2560:10752])

    def insert(self, image, mode="read-write"):
        self.qmp.execute("blockdev-change-medium", id="disk3", format="raw",
                         filename=str(image), **{"read-only-mode": mode})

    def insert_new(self, name, content, mode="read-write"):
        (self.dir / name).write_bytes(content)
        self.insert(self.dir / name, mode)
        return self.dir / name

    def busy(self, disk):
        """Keep requests in flight until they fail."""
        self.sh(f"while dd if=/dev/h47d{disk} of=/dev/null iflag=direct "
                "bs=64k count=3 2>/dev/null; do :; done & reader=$!")
        self.sh(f"until grep -q '[1-9]' /sys/block/h47d{disk}/inflight; do "
                ":; done")

    def test_cpmtools_both_ways_while_the_serial_channels_stream(self):
        down, up = noise(9000), noise(9000, 1)
        (self.dir / "down").write_bytes(down)
        (self.dir / "up").write_bytes(up)
        self.single.write_bytes(b"\xe5" * SINGLE)
        cpmtools("cpmcp", self.single, self.dir / "down", "0:down.bin")

        self.sh("exec 3<>/dev/ttyIO80 4<>/dev/ttyIO81; for fd in 3 4; do "
                "stty raw -echo 19200 min 200 time 1 <&$fd; done")
        self.sh("for fd in 3 4; do sed /END/q <&$fd >/tmp/got$fd & "
                "seq inf >&$fd & senders=\"$senders $!\"; done")
        self.sh("until [ -s /tmp/got3 ] && [ -s /tmp/got4 ]; do sleep .2; "
                "done")
        self.sh("cpmcp -f ibm-3740 /dev/h47d0 0:down.bin down.guest && "
                "cpmcp -f ibm-3740 /dev/h47d0 up 0:up.bin")
        self.sh("kill $senders; wait $senders; echo END >&3; echo END >&4; "
                "wait; exec 3<&- 4<&-; cp /tmp/got3 /tmp/got4 .")

        cpmtools("cpmcp", self.single, "0:up.bin", self.dir / "up.host")
        self.assertEqual((self.dir / "down.guest").read_bytes(), down)
        self.assertEqual((self.dir / "up.host").read_bytes(), up)
        for name in "got3", "got4":
            got = (self.dir / name).read_text().removesuffix("END\n")
            sent = "".join(f"{n + 1}\n" for n in range(len(got)))
            self.assertGreater(len(got), 4000)
            self.assertEqual(got, sent[:len(got)])

    def test_sizes_and_write_protection_are_shown(self):
        self.refused(self.write(2, 0, bytes(512)), "Read-only file system")
        self.assertEqual(
            self.sh("cat /sys/block/h47d[012]/size /sys/block/h47d[12]/ro"
                    ).split(), ["501", "1223", "1996", "0", "1"])

    def test_a_write_keeps_the_rest_of_its_sectors(self):
        image = bytearray((self.dir / "mixed").read_bytes())
        for block, count in (6, 1), (7, 1), (20, 40):
            data = noise(count * 512, block)
            self.sh(self.write(1, block, data))
            image[block * 512:(block + count) * 512] = data
        self.assertEqual((self.dir / "mixed").read_bytes(), image)
        self.assertEqual(self.read(1, 1, 64), image[512:65 * 512])

    def test_the_end_of_the_diskette(self):
        last = noise(256, 7) + bytes(256)
        self.sh(self.write(1, 1222, last))
        self.assertEqual(self.read(1, 1222, 2), last)
        self.assertEqual(self.read(1, 1223, 1), b"")
        self.refused(self.write(1, 1223, last), "No space left on device")
        self.refused(self.write(1, 1222, last[:-1] + b"x"), "No space left")
        self.assertEqual((self.dir / "mixed").read_bytes()[MIXED - 256:],
                         last[:256])

    def test_write_protected(self):
        self.refused(self.write(2, 0, bytes(512)), "Read-only file system")
        self.assertReads()

    def test_empty_and_changed(self):
        self.refused("cat /dev/h47d3", "No medium found")
        first, second = self.dir / "first", self.dir / "second"
        first.write_bytes(noise(SINGLE))
        second.write_bytes(noise(MIXED))
        self.insert(first)
        self.assertReads(3, SINGLE)

        self.sh("exec 5<>/dev/h47d3")
        self.insert(second)
        self.refused("dd if=/dev/zero count=1 conv=fsync >&5",
                     "Input/output error")
        self.sh("exec 5<&-")
        self.assertReads(3, MIXED)
        self.assertEqual(second.read_bytes(), noise(MIXED))

        self.qmp.execute("eject", id="disk3")
        self.refused("cat /dev/h47d3", "No medium found")

    def test_a_reader_causes_no_write(self):
        self.assertIn(0x02, self.at_boot)
        self.assertFalse(WRITES & set(self.at_boot))

        start = len(self.commands())
        image = self.insert_new("unasked", noise(SINGLE))
        self.assertReads(3, SINGLE)
        self.assertFalse(WRITES & set(self.commands()[start:]))

        self.sh(": <>/dev/h47d3; : <>/dev/h47d3")
        self.assertEqual([code for code in self.commands()[start:]
                          if code in WRITES], [0x0b])
        self.assertEqual(image.read_bytes(), noise(SINGLE))
        self.qmp.execute("eject", id="disk3")

    def test_a_change_in_every_order(self):
        """The old writer goes on writing until it closes."""
        steps = {"read": "exec 6</dev/h47d3", "close": "exec 5<&-",
                 "write": "command exec 7<>/dev/h47d3", "sync": "sync"}
        new = noise(SINGLE, 1)
        for order in itertools.permutations(steps):
            self.insert_new("old", noise(SINGLE))
            self.sh("exec 5<>/dev/h47d3; printf old >&5")
            image = self.insert_new("new", new)
            self.attempt("".join(f"printf late >&5; {steps[step]}; "
                                 for step in order)
                         + "exec 6<&- 7<&-")
            self.assertEqual(image.read_bytes(), new, order)

        self.sh("printf new | dd of=/dev/h47d3 conv=fsync")
        self.assertEqual(image.read_bytes(), b"new" + new[3:])
        self.qmp.execute("eject", id="disk3")

    def test_a_change_under_a_writer(self):
        self.insert_new("old", noise(SINGLE))
        self.sh("exec 5<>/dev/h47d3; printf old >&5")
        image = self.insert_new("new", noise(MIXED))

        self.sh("head -c 9 /dev/h47d3 >out")
        self.assertEqual((self.dir / "out").read_bytes(), noise(MIXED)[:9])
        self.refused("dd if=/dev/null conv=fsync >&5", "Input/output error")
        self.refused("dd if=/dev/zero count=1 >&5", "not permitted")
        self.refused(self.write(3, 0, b"x" * 512), "busy")
        self.sh("exec 5<&-")
        self.assertEqual(image.read_bytes(), noise(MIXED))

        self.sh(self.write(3, 0, b"x" * 512))
        self.assertEqual(image.read_bytes(), b"x" * 512 + noise(MIXED)[512:])
        self.qmp.execute("eject", id="disk3")

    def hold(self, flags, setup=""):
        """Have a program keep the drive open, until release()."""
        self.sh("rm -f /tmp/go /tmp/up; mkfifo /tmp/go /tmp/up; python3 -Sc '"
                f'import mmap, os; fd = os.open("/dev/h47d3", {flags}); '
                f'{setup}open("/tmp/up", "w").close(); open("/tmp/go").read()'
                "' & holder=$!; : </tmp/up")

    def release(self):
        self.sh(": >/tmp/go; wait $holder")

    def test_a_change_under_a_mapping(self):
        """A mapped page is one that the block layer does not drop."""
        self.insert_new("old", noise(SINGLE))
        self.hold("os.O_RDONLY", "m = mmap.mmap(fd, 4096, prot=1); m[0]; ")
        image = self.insert_new("new", noise(SINGLE, 1))
        self.sh("printf new | dd of=/dev/h47d3 conv=fsync")
        self.release()
        self.assertEqual(image.read_bytes(), b"new" + noise(SINGLE, 1)[3:])
        self.qmp.execute("eject", id="disk3")

    def test_a_change_under_an_exclusive_open(self):
        self.insert_new("old", noise(SINGLE))
        self.hold("os.O_RDONLY | os.O_EXCL")
        self.insert_new("new", noise(MIXED))
        self.refused("head -c 0 /dev/h47d3", "busy")
        self.release()
        self.assertReads(3, MIXED)
        self.qmp.execute("eject", id="disk3")

    def test_a_change_in_the_middle_of_a_request(self):
        """Each request here takes five commands, one for each track."""
        for _ in range(8):
            old = self.insert_new("old", bytes(SINGLE))
            self.sh("(exec 5<>/dev/h47d3; while yes | dd of=/dev/h47d3 bs=16k "
                    "count=15 iflag=fullblock oflag=direct; do :; done) "
                    "2>/dev/null & writer=$!")
            wait_until(lambda: b"y" in old.read_bytes(), "a write")
            new = self.insert_new("new", bytes(SINGLE))
            self.sh("wait $writer")
            self.assertEqual(new.read_bytes(), bytes(SINGLE))
        self.qmp.execute("eject", id="disk3")

    def test_imagedisk(self):
        tracks = images.cylinders(images.MFM_1024, 2,
                                  (images.FM_128, images.MFM_256))
        self.insert_new("a.imd", images.imd(tracks, kinds={(0, 0, 1): 3}),
                        "read-only")
        whole = images.raw(tracks)
        self.assertEqual(self.read(3, 0, 60), whole[:60 * 512])
        self.assertEqual(self.read(3, 2448, 9),
                         whole[2448 * 512:] + bytes(256))
        self.refused(self.write(3, 0, bytes(512)), "Read-only file system")
        self.qmp.execute("eject", id="disk3")

    def test_15_or_16_sectors_of_512_bytes(self):
        for count in 15, 16:
            shape = count, 512, True
            self.insert_new(f"{count}", images.logdisk(shape, 2, False))
            whole = images.raw(images.cylinders(shape, 2))
            self.assertEqual(self.read(3, 0, 40), whole[:40 * 512])
            self.assertEqual(self.read(3, 154 * count - 2, 9), whole[-1024:])
        self.qmp.execute("eject", id="disk3")

    def test_a_short_file_from_mkfs(self):
        image = self.dir / "short"
        cpmtools("mkfs.cpm", image)
        self.insert(image)
        (self.dir / "up").write_bytes(noise(9000))
        self.sh("cpmcp -f ibm-3740 /dev/h47d3 up 0:up.bin")
        self.qmp.execute("eject", id="disk3")
        cpmtools("cpmcp", image, "0:up.bin", self.dir / "up.host")
        self.assertEqual((self.dir / "up.host").read_bytes(), noise(9000))

    def test_an_unreadable_sector(self):
        image = self.dir / "bad"
        image.write_bytes(noise(SINGLE))
        for node, once in ("soft", True), ("hard", False):
            self.qmp.execute("blockdev-add", **{
                "node-name": node, "driver": "raw", "file": {
                    "driver": "blkdebug", "inject-error": [
                        {"event": "read_aio", "sector": 8, "once": once}],
                    "image": {"driver": "file", "filename": str(image)}}})
            self.qmp.execute("blockdev-insert-medium", id="disk3",
                             **{"node-name": node})
            if once:
                self.assertReads(3, SINGLE)
            else:
                self.refused("dd if=/dev/h47d3 iflag=direct skip=8 count=1",
                             "No data available")
            self.qmp.execute("eject", id="disk3")

    def test_a_faulty_cable_gives_errors_and_the_drive_recovers(self):
        timeout = "/sys/module/io8_h47/parameters/timeout"
        for pin, error in (("busy", "timed out"), ("ddout", "timed out"),
                           ("error", "Input/output error")):
            with self.subTest(pin):
                self.sh(f"exec 5</dev/h47d2; echo 1 >{timeout}")
                port = "/machine/peripheral/board0/disk"
                self.qmp.set(port, f"short-{pin}", True)
                try:
                    self.refused("dd iflag=direct count=1 of=/dev/null <&5",
                                 error)
                finally:
                    self.qmp.set(port, f"short-{pin}", False)
                    self.sh(f"exec 5<&-; echo 10 >{timeout}")
                self.assertReads()

    def test_unbind_with_requests_in_flight(self):
        self.busy(2)
        self.sh("cd /sys/bus/auxiliary/drivers/io8_h47; "
                "echo io8.h47.0 >unbind && wait $reader; "
                "[ ! -e /dev/h47d2 ] && echo io8.h47.0 >bind && cd -")
        self.assertReads()

    def test_without_an_interrupt_and_then_unplugged(self):
        self.assertReads(4, SINGLE)
        self.busy(4)
        self.qmp.execute("device_del", id="board1")
        self.sh("wait $reader; while [ -e /dev/h47d4 ]; do :; done")
        self.assertReads()


class Pci(Guest, unittest.TestCase):
    OPTIONS = ("--kernel", "6.12")


class Isa(Guest, unittest.TestCase):
    OPTIONS = ("--kernel", "6.1", "--bridge", "isa")


class Runner(RunnerTest):
    def image(self, size):
        path = self.dir / "image"
        path.write_bytes(bytes(size))
        return path

    def test_writes_around_a_sleep_survive_a_kill(self):
        image, pid = self.image(SINGLE), self.dir / "pid"
        runner = self.start(
            *HEATH, "--wire", f"0=unix:{self.dir}/line", "--disk", image,
            "--qemu-arg=-pidfile", "--qemu-arg", pid, "--", "sh", "-ec", SLEEP)
        expect(runner.stdout.fileno(), b"ready\n")
        with socket.socket(socket.AF_UNIX) as line:
            line.connect(str(self.dir / "line"))
            runner.stdin.write(b"go\n")
            expect(line.fileno(), b"written")
        os.kill(int(pid.read_text()), signal.SIGKILL)
        self.assertEqual(runner.wait(WAIT_TIMEOUT), 125)
        self.assertEqual(image.read_bytes(),
                         (b"y\n" * 32768).ljust(SINGLE, b"\0"))

    def test_a_size_that_fits_no_format_is_refused(self):
        image = self.image(256000)
        self.assertRefused(
            vm("--disk", image, "--", "true"),
            f"--disk {image}: an image of 256000 bytes fits no H47 format; "
            "the sizes that do are 256256, 295168, ")
        self.assertEqual(image.read_bytes(), bytes(256000))

    def test_mistakes(self):
        self.assertRefused(vm("--disk", self.dir), "not a file")
        self.assertRefused(vm("--disk-ro", ""), "not a file")
        for options in (("--board", "ims-480"), ("--disk", "none") * 4,
                        ("--board", "heath-wh8-47,disk-enable=off")):
            self.assertRefused(vm(*options, "--disk", "none"),
                               "need a heath-wh8-47")
