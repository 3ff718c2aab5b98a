# SPDX-License-Identifier: GPL-2.0-or-later
"""The FT232R's model, packet by packet, on qtest's clock."""

import copy
import unittest

from fuzz.machine import Machine
from fuzz.state import State, put
from helpers import usb

MS = 1_000_000
# Ten bits at 1,000,000 baud, which is a divisor of 3.
FRAME = 10_000
DTR_AND_RTS = 0x0303
# The second status byte.
OVERRUN, PARITY, FRAMING, BREAK, IDLE = 0x02, 0x04, 0x08, 0x10, 0x60
DATA = bytes(range(256)) * 4


class Pair(unittest.TestCase):
    """a and b are cabled, set to 1,000,000 8N1 and open, at time 0."""

    timing = "paced"

    @classmethod
    def setUpClass(cls):
        cls.machine = cls.enterClassContext(Machine(
            "-trace", "rs232_clock_wake", *usb.CONTROLLER,
            *(word for n in (0, 1) for word in (
                "-device", f"usb-ft232r,id=usb{n},port={n + 1},serial=S{n},"
                f"wire=usb{1 - n},timing={cls.timing}"))))
        cls.addClassCleanup(cls.machine.quit)

    def setUp(self):
        self.host = usb.Controller(self.machine)
        self.a, self.b = (usb.Adapter(self.host, n) for n in (0, 1))
        for port in self.a, self.b:
            self.change(port, "inserted", True)
            self.assertTrue(port.enumerate())
            self.change(port, "clear", True)
        self.both(usb.DIVISOR, 3)
        self.both(usb.MODEM, DTR_AND_RTS)
        for port in self.a, self.b:
            self.assertEqual(port.receive(), b"\xb1\x60")
            self.assertIsNone(port.receive())

    def both(self, *request):
        self.assertTrue(self.a.set(*request) and self.b.set(*request))

    def line(self, port, name):
        return self.machine.qmp("qom-get", path=port.path, property=name)

    def change(self, port, name, value):
        self.machine.qmp("qom-set", path=port.path, property=name, value=value)

    def step(self, ns):
        self.machine.step(ns)

    def packets(self, port):
        """The error flags and the data of all packets that are due."""
        found = []
        while transfer := port.receive():
            found += [(transfer[at + 1] & ~IDLE, transfer[at + 2:at + 64])
                      for at in range(0, len(transfer), 64)]
        return found

    def drain(self, port):
        data = b""
        for _ in range(40):
            data += b"".join(data for _, data in self.packets(port))
            self.step(MS)
        return data

    def assertDueIn(self, ns, port, data):
        self.step(ns - 1)
        self.assertEqual(self.packets(port), [])
        self.step(1)
        self.assertEqual(self.packets(port), [(0, data)])


class Paced(Pair):
    def test_identity(self):
        self.assertEqual(self.a.control(0x80, 6, 0x100, size=18)[8:14].hex(),
                         "030401600006")
        self.assertEqual(self.b.control(0x80, 6, 0x303, size=6)[2:],
                         "S1".encode("utf-16-le"))
        self.assertEqual(self.a.get(usb.GET_LATENCY, size=1), b"\x10")
        self.assertIsNone(self.a.get(0x55))
        self.assertFalse(self.a.set(usb.BIT_MODE, 0x01ff))

    def test_rates_and_formats(self):
        for value, index, rate in (
                (0, 0, 3000000), (1, 0, 2000000), (2, 0, 1500000),
                (0x4138, 0, 9600), (0x001a, 0, 115385), (0x801a, 0, 114286),
                (0xc002, 0, 1411765), (0x0002, 1, 1263158),
                (0x4002, 1, 1142857), (0x8002, 1, 1090909),
                (0xffff, 1, 183)):
            self.a.set(usb.DIVISOR, value, index)
            # The line counts a bit in whole picoseconds.
            self.assertAlmostEqual(self.line(self.a, "rate"), rate,
                                   delta=rate // 100000)
        for value, name in ((0x0008, "8N1"), (0x0107, "7O1"), (0x1208, "8E2"),
                            (0x0b08, "8M1.5"), (0x0407, "7S1")):
            self.a.set(usb.FORMAT, value)
            self.assertEqual(self.line(self.a, "format"), name)

    def test_a_full_packet_goes_at_once_and_restarts_the_timer(self):
        self.a.send(DATA[:70])
        self.assertDueIn(62 * FRAME, self.b, DATA[:62])
        self.assertDueIn(16 * MS, self.b, DATA[62:70])

    def test_the_timer_keeps_its_phase_while_the_line_is_idle(self):
        self.step(100 * 16 * MS + 13 * MS)
        self.a.send(b"x")
        self.assertDueIn(3 * MS, self.b, b"x")
        self.b.set(usb.LATENCY, 1)
        self.a.send(b"y")
        self.assertDueIn(MS, self.b, b"y")

    def test_an_idle_adapter_sets_no_timer(self):
        self.a.send(b"x")
        self.assertEqual(self.drain(self.b), b"x")
        self.machine.queue("clock_step")
        self.assertRegex(self.machine.flush(), "^FAIL")

    def test_the_host_wakes_for_packets_and_not_for_characters(self):
        self.machine.log.write_text("")
        self.a.send(DATA[:620])
        for start in range(0, 620, 62):
            self.assertDueIn(62 * FRAME, self.b, DATA[start:start + 62])
        # Ten packets go each way, and a paced line wakes twice for each.
        self.assertIn(self.machine.log.read_text().count("rs232_clock_wake"),
                      range(10, 41))

    def test_the_event_character_ends_a_packet(self):
        self.b.set(usb.EVENT_CHAR, 0x100 | ord("\n"))
        self.a.send(b"ab\ncd")
        self.assertDueIn(3 * FRAME, self.b, b"ab\n")

    def test_a_modem_change_is_sent_at_once(self):
        for request, inputs in (0x0100, 0x10), (0x0200, 0), (0x0101, 0xa0):
            self.a.set(usb.MODEM, request)
            self.step(1)
            self.assertEqual(self.b.receive(), bytes([inputs | 1, IDLE]))
            self.assertIsNone(self.b.receive())
        self.change(self.b, "force-ri", "on")
        self.assertEqual(self.b.get(usb.GET_STATUS), b"\xe1\x60")
        self.change(self.b, "force-ri", "auto")

    def test_the_status_shows_the_last_stop_bit(self):
        self.a.send(b"ab")
        for ns, status in (0, 0), (FRAME, 0x20), (FRAME - 1, 0x20), (1, 0x60):
            if ns:
                self.step(ns)
            self.assertEqual(self.a.get(usb.GET_STATUS)[1], status)

    def test_a_bad_character_has_a_packet_of_its_own(self):
        self.both(usb.FORMAT, 0x0208)
        for fault, flag, data in (("parity-error", PARITY, b"c"),
                                  ("framing-error", FRAMING, b"c"),
                                  ("overrun", OVERRUN, b"d")):
            self.a.send(b"ab")
            self.step(3 * FRAME)
            self.change(self.b, "inject", fault)
            self.a.send(b"cd" if flag == OVERRUN else b"c")
            self.step(3 * FRAME)
            self.assertEqual(self.packets(self.b), [(0, b"ab"), (flag, data)])

    def test_a_break(self):
        self.a.set(usb.FORMAT, 0x4008)
        self.step(50 * FRAME)
        self.assertEqual(self.packets(self.b), [(BREAK, b"\0")])

    def test_a_transfer_waits_for_room_in_128_bytes(self):
        self.a.send(DATA[:192])
        self.step(63 * FRAME - 1)
        self.assertTrue(self.a.sending())
        self.step(1)
        self.assertFalse(self.a.sending())
        self.assertEqual(self.drain(self.b), DATA[:192])

    def test_a_late_reader_holds_the_sender_back(self):
        self.a.send(DATA)
        self.step(100 * MS)
        # One packet went into the waiting transfer, and one character waits.
        self.assertEqual(self.line(self.a, "tx-chars"), 62 + 256 + 1)
        self.assertEqual(self.drain(self.b), DATA)

    def test_a_closed_port_holds_nobody_back(self):
        self.b.cancel(usb.BULK_IN)
        self.a.send(DATA)
        self.step(100 * MS)
        self.assertEqual(self.line(self.a, "tx-chars"), len(DATA))
        self.b.set(usb.RESET)
        self.assertEqual(self.drain(self.b), b"")

    def test_nor_does_one_that_was_closed_while_throttled(self):
        self.a.send(DATA)
        self.step(100 * MS)
        self.b.set(usb.MODEM, 0x0300)
        self.step(100 * MS)
        self.assertEqual(self.line(self.a, "tx-chars"), len(DATA))

    def test_unplugging_cuts_the_power(self):
        self.b.set(usb.LATENCY, 1)
        self.change(self.b, "inserted", False)
        self.assertEqual(self.a.get(usb.GET_STATUS), b"\x01\x60")
        self.assertFalse(self.b.enumerate())
        self.change(self.b, "inserted", True)
        self.assertTrue(self.b.enumerate())
        self.assertEqual(self.b.get(usb.GET_LATENCY, size=1), b"\x10")
        self.assertEqual(self.line(self.b, "rate"), 9600)

    def test_a_snapshot_in_mid_transfer_repeats_nothing(self):
        self.a.send(DATA)
        self.step(200 * FRAME + 1234)
        self.machine.flush()
        driver = copy.deepcopy(self.host.state)
        with State(self.machine) as saved:
            self.assertEqual(self.drain(self.b), DATA)
            self.change(self.b, "inserted", False)
            self.assertTrue(saved.load(saved.stream))
        self.host.state = driver
        self.assertEqual(self.drain(self.b), DATA)

    def test_a_snapshot_with_a_wild_index_is_refused(self):
        with State(self.machine) as saved:
            for field, value in (("rx_count", 257), ("tx_count", 129),
                                 ("tx_head", 128), ("last_packet", -1)):
                self.assertFalse(saved.load(put(
                    saved.stream, saved.kinds[f"ft232r/{field}"], value)))
            self.assertTrue(saved.load(saved.stream))

    def test_bad_properties(self):
        for properties, cause in (({"serial": ""}, "serial takes"),
                                  ({"serial": "é"}, "serial takes"),
                                  ({"serial": "x" * 127}, "serial takes"),
                                  ({"wire": "usb0"}, "wired twice"),
                                  ({"protocol": "rfc2217"}, "needs chardev")):
            reply = self.machine.attempt("device_add", driver="usb-ft232r",
                                         id="new", **properties)
            self.assertIn(cause, reply["error"]["desc"])


class Exact(Pair):
    timing = "exact"

    def test_a_late_reader_overruns(self):
        self.a.send(DATA)
        self.step(100 * MS)
        packets = self.packets(self.b)
        self.assertEqual(b"".join(data for _, data in packets),
                         DATA[:62 + 256])
        self.assertEqual([flags for flags, _ in packets if flags], [OVERRUN])

    def test_the_chip_does_flow_control_by_itself(self):
        text = b"0123456789" * 100
        for flow, pin in (0x100, "rts"), (0x200, "dtr"), (0x400, None):
            self.both(usb.FLOW, 0x1311, flow)
            self.a.send(text)
            self.step(100 * MS)
            self.assertTrue(self.a.sending())
            if pin:
                self.assertFalse(self.line(self.b, pin))
            self.assertEqual(self.drain(self.b), text)
        self.assertEqual(self.line(self.b, "overruns"), 0)


class Turbo(Pair):
    timing = "turbo"

    def test_only_the_last_packet_waits(self):
        self.a.send(DATA)
        data = b""
        for _ in range(20):
            self.step(1)
            data += b"".join(data for _, data in self.packets(self.b))
        self.assertEqual(data, DATA[:16 * 62])
        self.assertEqual(self.drain(self.b), DATA[16 * 62:])
