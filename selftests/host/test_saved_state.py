# SPDX-License-Identifier: GPL-2.0-or-later
"""Device state that an earlier release saved still loads, and carries on.

Run this file with a new file's name to save the same moment in today's format.
"""

import fcntl
import lzma
import socket
import sys
import termios
import unittest
from pathlib import Path

from fuzz.boards import BOARDS, Ims, Scp
from fuzz.chips import Style
from fuzz.disk import DiskPort
from fuzz.machine import MACHINE, Machine
from fuzz.state import State
from helpers import usb
from helpers.runner import WAIT_TIMEOUT, wait_until

STATES = Path(__file__).parent / "states"

# All that a stream needs besides our sections: the machine type, and its end.
HEADER = b"QEVM\0\0\0\3\7" + len(MACHINE).to_bytes(4) + MACHINE.encode()
TRAILER = b"\0\6\0\0\0\0"

ISA, PCI = 0x1000, 0xc000
# About 9600 baud, 8N1, on every chip.
STYLE = Style(mode=0x4e, rate=14, divisor=13, command=0x27)
FRAME_NS = 1_200_000
SAVED_AT_NS = 100_000_000
SECTOR = bytes(range(128, 0, -1))
SPARE = "/machine/peripheral/Bus/line[2]"
FIFO, FIFO_LINE = PCI + 0x80, "/machine/peripheral/Fifo/line[0]"
# Track 2, sector 3, of 26 sectors of 128 bytes.
SECTOR_AT = (2 * 26 + 2) * 128


class Bench:
    """Five boards with channels 0 and 1 cabled, a socket and a diskette.

    Format 2 adds an RS-485 bus and the driver's notes. Format 3 adds a
    16550A, an adapter, and what can be done to a cable at run time.
    """

    def __init__(self, *args, version=3):
        if version >= 3:
            args += (*usb.CONTROLLER, "-device", "usb-ft232r,id=usb0,port=1")
        self.peer, theirs = socket.socketpair()
        with theirs:
            self.machine = machine = Machine(
                *args, "-device", "s100-isa,id=first",
                "-device", "s100-pci,id=second,addr=4", host=theirs)
        machine.enter_context(self.peer).settimeout(WAIT_TIMEOUT)
        self.cables = []
        for kind in BOARDS:
            name, on_pci = kind.__name__, kind is Scp
            more = {"chardev2": "host"} if on_pci else {}
            machine.qmp("device_add", driver=kind.TYPE, id=name,
                        bus="second.0" if on_pci else "first.0",
                        wire0=f"{name}.1", **more)
            chips = kind(machine, PCI if on_pci else ISA).channels
            self.cables.append((name.encode(), *chips[:2]))
        self.modem = chips[2]
        if version >= 2:
            machine.qmp("device_add", driver=Ims.TYPE, id="Bus",
                        bus="second.0", wire0="rs485:b", wire1="rs485:b")
            self.stations = Ims(machine, PCI).channels[:2]
        if version >= 3:
            machine.qmp("device_add", driver=Ims.TYPE, id="Fifo", base=0x80,
                        bus="second.0", chip="16550a", overclock=True,
                        clock=192_000_000)
        self.disk = DiskPort(machine, "Heath", ISA + 0x78)
        self.disk.add_drive(0)
        self.disk.insert(0, 256256)

    def take(self, chip, count):
        """Read characters as they come, and see that there are no more."""
        text = b""
        for _ in range(2 * count + 4):
            chip.choose()
            status = self.machine.inb(chip.status)
            assert not status & chip.ERRORS, f"status {status:#x}"
            if status & chip.RX_READY:
                text += bytes([self.machine.inb(chip.data)])
            self.machine.step(FRAME_NS)
        return text


def unread(peer):
    return any(fcntl.ioctl(peer, termios.TIOCOUTQ, bytes(4)))


def start_adapter(machine):
    """Send at 1,000,000 baud to the 16550A, where a fault lies in wait."""
    adapter = usb.Adapter(usb.Controller(machine), 0)
    assert adapter.enumerate() and adapter.set(usb.DIVISOR, 3)
    # A divisor of 12 and 1/64, 8N1, the FIFOs, and the receive interrupt.
    for offset, value in ((3, 0x80), (0, 12), (1, 0), (7, 1), (3, 3), (2, 1),
                          (1, 1)):
        machine.out(FIFO + offset, value)
    for name, value in (("wire", "usb0"), ("skew", 1.5),
                        ("inject", "flip 0x20 match=20 nth=2")):
        machine.qmp("qom-set", path=FIFO_LINE, property=name, value=value)
    adapter.send(b"from the USB")


def save(file):
    bench = Bench()
    with bench.machine as machine:
        machine.map_pci(4, PCI)
        for chip in (bench.modem, *bench.stations,
                     *(chip for _, *ends in bench.cables for chip in ends)):
            chip.set_up(STYLE)

        bench.disk.reset()
        bench.disk.send(0x08, 2, 3)
        for byte in SECTOR[:50]:
            machine.out(bench.disk.data, byte)

        bench.peer.sendall(b"from the host")
        wait_until(lambda: not unread(bench.peer), "QEMU to read")
        machine.queue(f"clock_set {SAVED_AT_NS - 3 * FRAME_NS - 500_000}")

        # One way, a character each in the receiver, the line and the sender.
        # The other, in the receiver, half way down the wire, and the sender.
        for n in range(3):
            for name, near, far in bench.cables:
                near.put(name[n])
                if n == 2:
                    far.put(ord("x"))
            machine.step(FRAME_NS)
        for _, _, far in bench.cables:
            far.put(ord("y"))
            far.put(ord("z"))
        bench.modem.put(ord("o"))
        bench.modem.put(ord("k"))
        bench.stations[0].put(ord("4"))
        bench.stations[0].put(ord("8"))
        machine.qmp("qom-set", path=SPARE, property="inserted", value=False)
        # A refusal of 50 baud and 5N1, for channel 2 of slot 1.
        for offset, value in (0x20, 50), (0x25, 1), (0x26, 2), (0x27, 3):
            machine.out(PCI + 0x100 + offset, value)
        machine.queue(f"clock_set {SAVED_AT_NS - 65_000}")
        start_adapter(machine)
        machine.queue(f"clock_set {SAVED_AT_NS}")
        with open(file, "xb") as new:
            new.write(lzma.compress(
                HEADER + b"".join(State(machine).sections) + TRAILER))


class SavedState(unittest.TestCase):
    def carry_on(self, file):
        version = int(file.stem)
        bench = Bench("-incoming", "defer", version=version)
        machine = self.enterContext(bench.machine)
        stream = machine.dir / "stream"
        stream.write_bytes(lzma.decompress(file.read_bytes()))
        # qtest's clock is no part of a saved state.
        machine.queue(f"clock_set {SAVED_AT_NS}")
        machine.qmp("migrate-incoming", uri=f"file:{stream}")
        machine.wait_for("RESUME")

        # The frames on the wire have half their time to go.
        received = {"path": "/machine/peripheral/Io8/line[0]",
                    "property": "rx-chars"}
        machine.step(1041667 - 500_000 - 100_000)
        self.assertEqual(machine.qmp("qom-get", **received), 1)
        machine.step(100_000)
        self.assertEqual(machine.qmp("qom-get", **received), 2)

        for name, near, far in bench.cables:
            self.assertEqual(bench.take(far, 3), name[:3])
            self.assertEqual(bench.take(near, 3), b"xyz", name)
        self.assertEqual(bench.take(bench.modem, 13), b"from the host")
        self.assertEqual(bench.peer.makefile("rb").read(2), b"ok")

        if version >= 3:
            self.assertEqual(bytes(machine.inb(FIFO) for _ in range(12)),
                             b"from the uSB")
            machine.out(FIFO + 3, 0x80)
            self.assertEqual(machine.inb(FIFO + 7), 1)
            self.assertEqual(
                machine.qmp("qom-get", path=FIFO_LINE, property="skew"), 1.5)

        if version >= 2:
            self.assertEqual(bench.take(bench.stations[1], 2), b"48")
            self.assertEqual(
                [machine.qmp("qom-get", path=SPARE, property=name)
                 for name in ("inserted", "refused")],
                [False, "asked for 50 5N1, got 0 5N1"])

        for byte in SECTOR[50:]:
            machine.out(bench.disk.data, byte)
        bench.disk.wait(4)
        self.assertEqual(machine.inb(bench.disk.status), 0x20)
        self.assertEqual((machine.dir / "Heath-0.img").read_bytes(),
                         (bytes(SECTOR_AT) + SECTOR).ljust(256256, b"\0"))

    def test_every_kept_state(self):
        files = sorted(STATES.glob("*.xz"))
        self.assertTrue(files)
        for file in files:
            self.carry_on(file)


if __name__ == "__main__":
    save(sys.argv[1])
