# SPDX-License-Identifier: GPL-2.0-or-later
"""The kinds of image that an H47 takes and refuses, seen at its port."""

import subprocess
import unittest
from random import Random

from fuzz.disk import DiskPort
from fuzz.images import (FM_128, MFM_16_512, MFM_256, MFM_1024, cylinders, imd,
                         imd_track, logdisk, raw, sector, short_cpm)
from fuzz.machine import Machine
from fuzz.state import State
from helpers.runner import RunnerTest, vm

TR, DONE = 0x80, 0x20
DELETED, NO_RECORD, CRC, ILLEGAL = 0x20, 0x10, 0x08, 0x02


class DriveTest(unittest.TestCase):
    def setUp(self):
        self.machine = self.enterContext(Machine(
            "-device", "s100-isa", "-device", "heath-wh8-47,id=h"))
        self.disk = DiskPort(self.machine, "h", 0x1078)
        self.disk.add_drive(0)
        self.disk.reset()
        self.file = self.machine.dir / "h-0.img"

    def insert(self, content, mode="read-write"):
        self.assertIsNone(self.disk.insert(0, content, mode))

    def status(self):
        while not (status := self.machine.inb(0x1078)) & (TR | DONE):
            self.disk.wait()
        return status

    def command(self, code, *parameters):
        """Returns what the drive sends, or its errors if there are any."""
        self.disk.send(code, *parameters)
        answer = b""
        while (status := self.status()) & TR:
            answer += bytes([self.machine.inb(0x1079)])
        return self.command(0x01)[0] if status & 1 else answer

    def read(self, track, side, number):
        return self.command(0x07, track, side << 7 | number)

    def write(self, track, side, number, data):
        self.assertEqual(
            self.command(0x08, track, side << 7 | number, *data), b"")


class Images(DriveTest):
    def assertHolds(self, tracks):
        for track, side, (count, size, _) in (*tracks[:3], *tracks[-2:]):
            for number in 2, count:
                self.assertEqual(self.read(track, side, number),
                                 sector(track, side, number, size))
            self.assertEqual(self.read(track, side, count + 1), NO_RECORD)

    def cpmtools(self, tool, layout, *args):
        subprocess.run([tool, "-f", layout, *args], check=True,
                       cwd=self.machine.dir)

    def test_imagedisk(self):
        for tracks, maps, aux in (
                (cylinders(FM_128), 0, 0x00),
                (cylinders(MFM_16_512, 1, (FM_128,)), 0x80, 0x22),
                (cylinders(MFM_1024, 2, (FM_128, MFM_256)), 0xc0, 0x33)):
            self.insert(imd(tracks, maps=maps), "read-only")
            self.assertEqual(self.command(0x02, 1), bytes([aux]))
            self.assertHolds(tracks)

    def test_imagedisk_with_padding_and_unformatted_tracks(self):
        tracks = cylinders(FM_128)
        self.insert(imd(tracks + [(0, 1, (0, 128, 0)), (77, 0, (0, 128, 0))])
                    + b"\x1a" * 100, "read-only")
        self.assertEqual(self.command(0x02, 1), b"\0")
        self.assertHolds(tracks)

    def test_line_ends_at_the_end_of_a_file(self):
        tracks, plain = cylinders(FM_128), logdisk(FM_128)
        crlf = plain[:-128] + plain[-128:].replace(b"\n", b"\r\n")
        for image in (imd(tracks) + b"\n", imd(tracks) + b"\r\n", crlf[:-1],
                      crlf, plain + b"\n"):
            self.insert(image, "read-only")
            self.assertHolds(tracks)

    def test_imagedisk_keeps_a_diskette_s_faults(self):
        kinds = {(5, 0, 1): 3, (5, 0, 2): 3, (5, 0, 3): 5, (5, 0, 4): 7,
                 (5, 0, 5): 0, (5, 0, 26): None}
        self.insert(imd(cylinders(FM_128), kinds=kinds), "read-only")
        self.assertEqual(
            [self.read(*address) for address in kinds],
            [DELETED, DELETED, CRC, CRC, NO_RECORD, NO_RECORD])

    def test_imagedisk_from_libdsk(self):
        tracks = cylinders(FM_128)
        folder = self.machine.dir
        (folder / "raw").write_bytes(raw(tracks))
        (folder / ".libdskrc").write_text(
            "[eight]\ncylinders=77\nheads=1\nsectors=26\nsecbase=1\n"
            "secsize=128\ndatarate=HD\nfm=Y\n")
        subprocess.run("dsktrans -itype raw -otype imd -format eight raw imd"
                       .split(), cwd=folder, env={"HOME": folder}, check=True,
                       capture_output=True)
        self.insert((folder / "imd").read_bytes(), "read-only")
        self.assertHolds(tracks)

    def test_logdisk(self):
        for interlaced, offset in (True, 3 * 8192), (False, 78 * 8192):
            image = bytearray(logdisk(MFM_16_512, 2, interlaced))
            self.insert(image)
            self.assertHolds(cylinders(MFM_16_512, 2))
            self.write(1, 1, 1, b"x" * 512)
            image[offset:offset + 512] = b"x" * 512
            self.assertEqual(self.file.read_bytes(), image)

    def test_a_logdisk_is_formatted_only_as_it_is(self):
        image = logdisk(MFM_1024, 2, False)
        self.insert(image)
        self.assertEqual(self.command(0x0f, 26), ILLEGAL)
        self.assertEqual(self.command(0x0f, 0x80 | 8), b"")
        self.assertEqual(self.file.read_bytes(),
                         image[:630784] + b"\xe5" * 630784 + image[-128:])

    def test_what_cpmtools_leaves(self):
        folder, text = self.machine.dir, Random(0).randbytes(40000)
        (folder / "text").write_bytes(text)
        for layout, sides, (count, size, _) in (
                ("ibm-3740", 1, FM_128), ("mds-sd", 1, FM_128),
                ("zena", 1, MFM_256), ("heassdd8", 1, MFM_16_512),
                ("rc75x", 2, MFM_1024)):
            self.cpmtools("mkfs.cpm", layout, layout)
            empty = (folder / layout).read_bytes()
            self.cpmtools("cpmcp", layout, layout, "text", "0:text")
            used = (folder / layout).read_bytes()
            for image in empty, used:
                self.insert(image)
                self.assertEqual(self.read(76, sides - 1, count),
                                 b"\xe5" * size, layout)
                self.assertEqual(self.file.read_bytes(), image)
                self.write(76, sides - 1, count, b"x" * size)
                self.assertEqual(self.file.read_bytes(), image.ljust(
                    (77 * sides * count - 1) * size, b"\xe5") + b"x" * size)
            self.assertIn(f"({layout}) is truncated",
                          self.disk.insert(0, used[:-4096]))

    def test_snapshots(self):
        for image, mode in ((imd(cylinders(MFM_16_512)), "read-only"),
                            (logdisk(MFM_16_512), "read-write"),
                            (b"\xe5" * 24576, "read-write")):
            self.insert(image, mode)
            last = self.read(76, 0, 16)
            self.assertEqual(len(last), 512)
            with State(self.machine) as saved:
                self.assertTrue(saved.load(saved.stream))
                self.assertEqual(self.read(76, 0, 16), last)
                self.insert(logdisk(MFM_1024))
                self.assertFalse(saved.load(saved.stream))

    def test_a_raw_image_may_hold_a_signature(self):
        for start in b"IMD 1.18\x1a", b"TD\0", imd(cylinders(FM_128))[:9000]:
            image = start.ljust(256256 - 128, b"\0") + logdisk(FM_128)[-128:]
            self.insert(image)
            self.assertEqual(self.read(0, 0, 1), image[:128])

    def test_refusals(self):
        tracks = cylinders(FM_128)
        sound = imd(tracks)
        for image, reason in (
                (sound[:20], "ImageDisk file is truncated"),
                (sound[:-1], "ImageDisk file is truncated"),
                (imd(tracks[:-1]), "side 0 ends before track 76"),
                (imd(cylinders(FM_128, 2)[:-1]), "side 1 ends before"),
                (imd(cylinders(FM_128, count=80)), "more than 77 tracks"),
                (imd(cylinders((9, 512, True))), "tracks of 9 x 512"),
                (imd(cylinders((17, 512, True))), "sector 17 of 512 bytes"),
                (imd(tracks[:-1] + [(76, 0, MFM_256)]), "format at track 76"),
                (sound + imd_track(3, 0, FM_128), "track 3 twice"),
                (imd(tracks, kinds={(0, 0, 3): 9}), "has the type 9"),
                (sound + b"\0\0\2\0\0", "header makes no sense"),
                (sound + b"\0\0\1\1\xff", "track 0, which is unsupported"),
                (sound + b"end", "too long: its last 3 bytes"),
                (sound + bytes(2000), "too long: its last 2000 bytes"),
                (bytes(256) + logdisk(FM_128), ".logdisk is too long"),
                (bytes(1064960), "too long: its 1064960 bytes make 80 tracks"),
                (logdisk(FM_128)[256:], ".logdisk is truncated"),
                (logdisk((16, 256, True), inches=5, count=40), "5.25-inch"),
                (logdisk((9, 1024, True)), "77 tracks of 9 x 1024 MFM"),
                (short_cpm()[:-100], "(ibm-3740) is truncated"),
                (b"\xe5" * 100096, "100096 bytes fits no H47 format")):
            self.assertIn(reason, self.disk.insert(0, image, "read-only"))
            self.assertEqual(self.command(0x02, 1), 0x80)

    def test_damaged_at_random(self):
        random = Random(0)
        reasons = []
        for _ in range(600):
            reasons.append(self.disk.insert_any(0, random))
            if not reasons[-1]:
                self.disk.reset()
                self.disk.send(0x07, random.choice((0, 1, 76)),
                               random.choice((1, 8, 16, 26, 0x81)))
                self.disk.wait(2)
        self.machine.quit()
        self.assertGreater(reasons.count(None), 100)
        self.assertGreater(len(set(reasons)), 30)


class Interrupted(DriveTest):
    """What a kill of QEMU would leave in the file at each step of a resize."""

    def qemu_io(self, command):
        self.machine.qmp("human-monitor-command",
                         **{"command-line": f'qemu-io -d h-0 "{command}"'})

    def attach(self, image, **options):
        self.machine.qmp("blockdev-add", **{"node-name": "held"}, driver="raw",
                         file={"driver": "blkdebug", **options, "image": {
                             "driver": "file",
                             "filename": self.disk.image(0, image)}})
        self.machine.qmp("blockdev-insert-medium", id="h-0",
                         **{"node-name": "held"})

    def states(self, old, *command):
        """The file before, during and after each of the three writes."""
        self.attach(old)
        states = []
        for n, event in enumerate(("write_aio", "flush_to_disk") * 3):
            self.qemu_io(f"break {event} step{n}")
            if n:
                self.qemu_io(f"resume step{n - 1}")
            else:
                self.disk.send(*command)
                self.disk.wait(drain=False)
            self.qemu_io(f"wait_break step{n}")
            state = self.file.read_bytes()
            if n % 2:
                pages = [at for at in range(0, len(state), 4096)
                         if state[at:at + 4096] != states[-1][at:at + 4096]]
                half = pages[len(pages) // 2]
                states.append(state[:half] + states[-1][half:])
            states.append(state)
        self.qemu_io("resume step5")
        self.status()
        self.machine.qmp("eject", id="h-0")
        self.machine.qmp("blockdev-del", **{"node-name": "held"})
        return states

    def assertOldOrNew(self, old, new, states):
        def samples():
            return [self.read(track, side, 2)
                    for track in (1, 76) for side in (0, 1)]

        for image, left in (old, states[:5]), (new, states[5:]):
            self.insert(image)
            expected = samples()
            for state in left:
                self.insert(state, "read-only")
                self.assertEqual(samples(), expected)
                self.insert(state)
                self.assertTrue(self.file.read_bytes() == image)

    def test_a_format(self):
        """From two sides of FM to unlike sides, and back."""
        old = raw(cylinders(FM_128, 2))
        for command, size in ((0x0f, 8), 887296), ((0x0d, 26), 512512):
            states = self.states(old, *command)
            new = self.file.read_bytes()
            self.assertEqual(len(new), size)
            self.assertOldOrNew(old, new, states)
            self.machine.qmp("eject", id="h-0")
            old = new

    def test_the_first_write_to_a_short_image(self):
        old = short_cpm().ljust(10240, b"\xe5")
        states = self.states(old, 0x08, 76, 1, *b"\xe5" * 128)
        self.assertOldOrNew(old, old.ljust(256256, b"\xe5"), states)

    def test_a_host_error_once_the_journal_is_written(self):
        self.attach(raw(cylinders(FM_128)), **{"inject-error": [
            {"event": "write_aio", "iotype": "write", "sector": 0,
             "once": True}]})
        self.assertEqual(self.command(0x0f, 8), CRC)
        self.assertEqual(self.read(0, 0, 8), b"\xe5" * 1024)
        self.write(0, 0, 1, b"x" * 1024)
        self.assertTrue(
            self.file.read_bytes() == (b"x" * 1024).ljust(630784, b"\xe5"))

    def test_qcow2(self):
        qmp = self.machine.qmp
        qmp("blockdev-add", **{"node-name": "file"}, driver="file",
            filename=self.disk.image(0, b""))
        self.machine.job("blockdev-create", options={
            "driver": "qcow2", "file": "file", "size": 256512})
        qmp("blockdev-add", **{"node-name": "q"}, driver="qcow2", file="file")
        for command, count, size in (0x0e, 8, 1024), (0x0d, 26, 128):
            qmp("blockdev-insert-medium", id="h-0", **{"node-name": "q"})
            self.assertEqual(self.command(command, count), b"")
            qmp("eject", id="h-0")
            qmp("blockdev-insert-medium", id="h-0", **{"node-name": "q"})
            self.assertEqual(self.read(76, 0, count), b"\xe5" * size)
            qmp("eject", id="h-0")


class Runner(RunnerTest):
    def test_one_line_says_what_it_is_and_what_to_do(self):
        sound = imd(cylinders(FM_128))
        for name, image, what, remedy in (
                ("a.IMD", sound, "cannot be written back", "--disk-ro"),
                ("b.Imd", sound[:5000], "is truncated", "copy it again"),
                ("c", b"td\0" + bytes(999), "Teledisk", "to ImageDisk"),
                ("d.H8D", b"\xe5" * 102400, "5.25-inch", "copy its files"),
                ("e.logdisk", logdisk(FM_128)[:-200], "truncated", "again"),
                ("f", b"\xe5" * 128000, "ambiguous", "extend it"),
                ("g", bytes(1064960), "too long", "to 1025024 bytes"),
                ("h", bytes(1474560), "too long", "8-inch")):
            (self.dir / name).write_bytes(image)
            done = vm("--disk", self.dir / name, "--", "true")
            self.assertRefused(done, f"--disk {self.dir / name}: ")
            self.assertRegex(done.stderr.decode(), f"{what}.*{remedy}")
            self.assertEqual((self.dir / name).read_bytes(), image)
