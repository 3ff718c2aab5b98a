# SPDX-License-Identifier: GPL-2.0-or-later
"""A corrupt snapshot is refused or is harmless, and QEMU goes on."""

import tempfile
import unittest
from pathlib import Path

from fuzz.disk import DiskPort
from fuzz.machine import Machine
from fuzz.session import GUEST, Session, path
from fuzz.state import State, odd_values, put

# The least value that each of these can never have.
IMPOSSIBLE = {
    "s100-bridge/mask": 0x400, "s100-board/lines": 0x400,
    "s100-board/channels": 9, "rs232-line/has_host": 2,
    "rs232-event/due": 2 ** 61, "rs232-end/inputs": 16,
    "rs232-end/rx.time": 2 ** 61, "rs232-end/rx.frame.count": 12,
    "rs232-end/rx.sampler.state": 4, "rs232-end/rx.held_count": 17,
    "rs485-station/frame.count": 12, "rs232-backlog/head": 4096,
    "rs232-backlog/count": 4097,
    "rs232-end/tx/tx.frame.count": 12, "rs232-end/aimed/fault.num_aimed": 17,
    "rs232-aimed/fault": 8, "rs232-aimed/match_len": 33,
    "rs232-aimed/seen": 33, "rs232-end/signal/fault.skew_ppm": 500_001,
    "rs232-end/losses/rx.held_since": 2 ** 61, "rs232-log/saved_bytes": 65537,
    "rs232-line/timing/end.timing": 3,
    "rs232-host/steps": 0x7f000000, "rs232-host/step_head": 2048,
    "rs232-host/step_count": 2049, "rs232-host/output.head": 4096,
    "rs232-host/output.num": 4097, "i8251a/expect": 4,
    "scn2651/mode_pointer": 2, "scn2651/sync_pointer": 3, "ins8250/ier": 16,
    "i8259a/expect": 4, "i8259a/ack_level": 9, "scp-rates/code": 16,
    "h47-port/shorts": 16, "h47-controller/pos": 1024,
    "h47-controller/len": 1025, "h47-controller/phase": 11,
    "heath-h47/saved.sides": 3, "heath-h47/saved.size_code": 4,
}


def aux_status(disk):
    """Reset the controller, and ask it for the format of unit 0."""
    disk.reset()
    disk.send(0x02, 0)
    return disk.machine.inb(disk.data)


class SoundSnapshots(unittest.TestCase):
    def test_a_format_after_the_destination_has_started(self):
        """The image has outgrown the size that the destination found."""
        folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        (folder / "image").write_bytes(bytes(256256))
        args = ["-device", "s100-isa", "-device", "heath-wh8-47",
                "-drive", f"if=none,id=a,format=raw,file={folder}/image",
                "-device", "heath-h47,drive=a"]
        source, destination = (
            DiskPort(self.enterContext(Machine(*args, *more)), "", 0x1078)
            for more in ([], ["-incoming", "defer"]))
        source.reset()
        source.send(0x0f, 26)
        source.wait(4)
        self.assertEqual((folder / "image").stat().st_size, 512512)

        uri = f"unix:{folder}/socket"
        destination.machine.qmp("migrate-incoming", uri=uri)
        source.machine.qmp("migrate", uri=uri)
        destination.machine.wait_for("RESUME")
        self.assertEqual(aux_status(destination), 0x65)

    def test_a_chardev_on_one_side_only(self):
        source, destination = (
            self.enterContext(Machine("-device", "s100-isa", "-chardev",
                                      "null,id=c", "-device", board))
            for board in ("ims-480", "ims-480,chardev1=c"))
        self.assertFalse(State(destination).load(State(source).stream))
        self.assertIn("a channel has a chardev on one side only",
                      destination.log.read_text())

    def test_a_16550a_on_one_side_only(self):
        for chips in ("8250", "16550a"), ("16550a", "8250"):
            source, destination = (
                self.enterContext(Machine("-device", "s100-isa", "-device",
                                          f"ims-480,id=b,chip={chip}"))
                for chip in chips)
            stream = State(source).stream
            # The other's stream may be the longer, and must fit in its place.
            destination.qmp("device_add", driver="ssm-io8")
            self.assertFalse(State(destination).load(stream))
            self.assertIn("b.0 is a 16550A on one side only",
                          destination.log.read_text())

    def test_impossible_fifos_are_refused(self):
        state = State(self.enterContext(Machine(
            "-device", "s100-isa", "-device", "ims-480,chip=16550a")))
        for name, value in (("fcr", 2), ("rx_queue.count", 16),
                            ("tx_queue.count", 16)):
            fields = state.kinds[f"ins8250/16550a/{name}"]
            self.assertFalse(state.load(put(state.stream, fields, value)))
        self.assertTrue(state.load(state.stream))

    def test_a_station_on_one_side_only(self):
        for saved, loaded in ("rs485:a", "loopback"), ("loopback", "rs485:a"):
            source, destination = (
                self.enterContext(Machine("-device", "s100-isa", "-device",
                                          f"ims-480,id=b,wire1={wire}"))
                for wire in (saved, loaded))
            stream = State(source).stream
            # The other's stream may be the longer, and must fit in its place.
            destination.qmp("device_add", driver="ssm-io8", wire0="rs485:z")
            self.assertFalse(State(destination).load(stream))
            self.assertIn("b.1 is on an RS-485 bus on one side only",
                          destination.log.read_text())


class CorruptSnapshots(unittest.TestCase):
    def setUp(self):
        self.session = Session(1, "-device", "s100-isa,id=spare,iobase=0x3000")
        self.machine = self.enterContext(self.session.machine)
        self.session.populate()
        self.session.run(1000, GUEST)
        for disk in self.session.disks.values():
            disk.insert(0, 256256)
            disk.reset()
            disk.send(0x08, 1, 1)
        self.use_the_optional_state()
        self.saved = self.session.save()

    def use_the_optional_state(self):
        self.machine.qmp("device_add", driver="ims-480", id="b", bus="spare.0")
        for name, value in (("wire", "b.1"), ("timing", "exact"), ("skew", 2),
                            ("inject", "flip 1 match=5555 after=9")):
            self.machine.qmp("qom-set", path=path(("b", 0)), property=name,
                             value=value)
        # Start a slow frame.
        for register, value in (3, 0x80), (1, 0x10), (3, 3), (0, 0x55):
            self.machine.out(0x3040 + register, value)
        self.machine.qmp("qom-set", path=path(("b", 0)), property="invert",
                         value=True)

    def survives(self, stream):
        """Load, use every channel, and return whether it was accepted."""
        session = self.session
        accepted = self.saved.load(stream)
        session.map_pci()
        for peer in session.peers.values():
            peer.receive()
            peer.send(b"text")
        for end in session.ends():
            session.chip(end).drain()
            session.chip(end).put(0x55)
        for board in session.boards.values():
            board.exercise(session.random)
        session.resume_disks()
        self.machine.step(2_000_000)
        session.run(15, GUEST)
        for name in "status", "log":
            self.machine.qmp("qom-get", path=path(("b", 0)), property=name)
        return accepted

    def finish(self):
        self.assertTrue(self.survives(self.saved.stream))
        self.machine.quit()

    def altered(self, kind, value):
        return put(self.saved.stream, self.saved.kinds[kind], value)

    def test_impossible_values_are_refused(self):
        for kind, value in IMPOSSIBLE.items():
            self.machine.log.write_text("")
            self.assertFalse(self.survives(self.altered(kind, value)), kind)
            self.assertIn("Failed to load " + ":".join(kind.rsplit("/", 1)),
                          self.machine.log.read_text())
        self.finish()

    def test_a_format_that_does_not_fit_the_image_is_refused(self):
        """It would put the guest's sectors in the wrong places."""
        disk = next(iter(self.session.disks.values()))
        self.assertFalse(self.saved.load(
            self.altered("heath-h47/saved.size_code", 1)))
        self.assertEqual(aux_status(disk), 0x00)

        disk.insert(0, 1025024)
        self.assertFalse(self.saved.load(self.saved.stream))
        self.assertIn("the snapshot's diskette has 256256 bytes, but the "
                      "image has 1025024", self.machine.log.read_text())
        self.assertEqual(aux_status(disk), 0x75)

        disk.insert(0, 256256)
        self.finish()

    def test_each_field(self):
        for kind, fields in self.saved.kinds.items():
            for value in odd_values(self.saved.stream, fields[0]):
                try:
                    self.survives(self.altered(kind, value))
                except AssertionError as harm:
                    harm.add_note(f"with {value:#x} in every {kind}")
                    raise
        self.finish()

    def test_failure_before_the_structure_is_complete(self):
        """A wild value, and then a refusal before any hook can look at it."""
        times = self.saved.kinds["rs232-event/due"]
        for kind, fields in self.saved.kinds.items():
            later = [time for time in times if time.offset > fields[0].offset]
            self.survives(put(self.altered(kind, -0x70), later, -1))
        self.finish()

    def test_at_random(self):
        outcomes = {self.survives(self.saved.mutated(self.session.random))
                    for _ in range(100)}
        self.assertEqual(outcomes, {True, False})
        self.finish()
