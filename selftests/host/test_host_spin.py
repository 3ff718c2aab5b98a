# SPDX-License-Identifier: GPL-2.0-or-later
"""Nothing that a guest sets up and then leaves alone makes the host spin."""

import unittest

from fuzz.boards import If3, Ims, Io8, Scp
from fuzz.chips import SYN, Style
from fuzz.machine import Machine
from fuzz.session import GUEST, Session

TRACE = ("-trace", "rs232_clock_wake")
SPAN_NS = 100_000_000
# 5000 a second, and some for the frames that the guest last asked for.
MOST_WAKES = 550

# Five bits at the highest rate: 307200 bit/s from an 8251A.
SYNC = Style(mode=0x80, rate=15, divisor=0, command=0x27)
ASYNC_1X = Style(mode=0x41, rate=15, divisor=1, command=0x27)
ECHO = Style(mode=0x41, rate=15, divisor=0, command=0xe7)
SLOWEST = Style(mode=0x4d, rate=0, divisor=0xffff, command=0x27)


def wakes(machine):
    machine.flush()
    machine.log.write_text("")
    machine.step(SPAN_NS)
    machine.flush()
    return machine.log.read_text().count("rs232_clock_wake")


class Paced(unittest.TestCase):
    TIMING = "paced"

    def setUp(self):
        self.machine = self.enterContext(Machine(
            *TRACE, "-device", f"s100-isa,timing={self.TIMING}"))

    def plug(self, kind, **properties):
        self.machine.qmp("device_add", driver=kind.TYPE, id=kind.__name__,
                         **properties)
        return kind(self.machine, 0x1000).channels

    def count(self, kind, channel, name):
        return self.machine.qmp(
            "qom-get", property=name,
            path=f"/machine/peripheral/{kind.__name__}/line[{channel}]")

    def start(self, chips, style, data=SYN):
        for chip in chips:
            chip.set_up(style)
            chip.put(data)
            # Out of step, so that they do not share wake-ups by luck.
            self.machine.step(37_003)

    def assertCalm(self, kind, channel, least_sent):
        self.assertIn(wakes(self.machine), range(1, MOST_WAKES))
        self.assertGreaterEqual(self.count(kind, channel, "tx-chars"),
                                least_sent)

    def test_idle_lines_and_divisor_0(self):
        for chip in self.plug(Io8, wire0="loopback") + self.plug(Scp):
            chip.set_up(ASYNC_1X)
        self.start(self.plug(Ims, wire0="loopback"), SYNC)
        self.assertEqual(wakes(self.machine), 0)

    def test_synchronous_fill(self):
        plugs = {f"wire{n}": "loopback" for n in range(8)}
        self.start(self.plug(Io8, baud="19200", **plugs),
                   Style(mode=0xc0, rate=15, divisor=0, command=0x27))
        self.assertCalm(Io8, 0, 6000)

    def test_synchronous_fill_into_chardevs(self):
        for n in range(4):
            self.machine.qmp("chardev-add", id=f"p{n}",
                             backend={"type": "pty", "data": {}})
        self.start(self.plug(Scp, **{f"chardev{n}": f"p{n}"
                                     for n in range(4)}), SYNC)
        self.assertCalm(Scp, 0, 6000)

    def test_synchronous_fill_into_a_closed_port(self):
        closed = self.plug(Ims, clock=3100000)[0]
        closed.set_up(ASYNC_1X)
        closed.command(0x23)
        self.start(self.plug(Scp, wire0="Ims.0")[:1],
                   Style(mode=0x8c, rate=12, divisor=0, command=0x23))
        self.assertCalm(Scp, 0, 900)

    def test_echo_facing_echo(self):
        chips = self.plug(If3, **{f"wire{n}": f"If3.{n + 1}"
                                  for n in range(0, 8, 2)})
        for near, far in zip(chips[::2], chips[1::2]):
            far.set_up(ECHO)
            self.start([near], Style(mode=0x41, rate=15, divisor=0,
                                     command=0x27))
            near.command(ECHO.command)
        self.assertCalm(If3, 0, 100)

    def test_format_shortened_in_mid_character(self):
        near, far = self.plug(Ims, wire0="Ims.1")[:2]
        style = Style(mode=0x4e, rate=0, divisor=13, command=0x27)
        far.set_up(style)
        self.start([near], style)
        # In the last of eight data bits, change to five.
        self.machine.step(860_000)
        far.write(far.data + 3, 0x00)
        self.assertLess(wakes(self.machine), 5)
        self.assertEqual(self.count(Ims, 1, "rx-chars"), 1)

    def slow_frame_into(self, style):
        slow = self.plug(Ims)[0]
        fast = self.plug(Scp, wire0="Ims.0")[0]
        fast.set_up(style)
        return slow, fast

    def test_slow_frame_into_a_fast_receiver(self):
        slow, _ = self.slow_frame_into(ASYNC_1X)
        self.start([slow], SLOWEST, 0)
        self.assertLess(wakes(self.machine), 5)
        self.assertEqual(self.count(Scp, 0, "breaks"), 1)

    def test_slow_frame_into_a_fast_synchronous_receiver(self):
        """It lasts for over a million of the receiver's bits."""
        slow, fast = self.slow_frame_into(SYNC)
        # The sync character becomes the start bit's run of spaces.
        fast.write(fast.status, 0x40, SYNC.mode, 0, 0x84)
        self.start([slow], SLOWEST, 0)
        self.machine.step(5_242_800_000)
        self.assertIn(self.count(Scp, 0, "overruns"), range(1, 500))


class Exact(Paced):
    TIMING = "exact"


class Turbo(Paced):
    TIMING = "turbo"


class AnySettings(unittest.TestCase):
    def test_at_random(self):
        guest = GUEST | {Session.use_peer: 0, Session.reset_bus: 0}
        for seed in range(3):
            session = Session(seed, *TRACE)
            with session.machine as machine:
                session.populate()
                for _ in range(10):
                    session.run(500, guest)
                    self.assertLess(wakes(machine), MOST_WAKES, f"seed {seed}")
