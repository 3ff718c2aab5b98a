# SPDX-License-Identifier: GPL-2.0-or-later
"""A port's log, the JSON forms, and io8.api on the host."""

import json
import re
from unittest import mock

from helpers.bench import DTR, LCR_8E1, MS, BenchTest
from helpers.runner import TOP
from io8 import api
from io8.line import commands


class Log(BenchTest):
    def setUp(self):
        super().setUp()
        self.socket = self.dir / "qmp"
        self.machine = self.bench(
            extra=["-qmp", f"unix:{self.socket},server=on,wait=off"])
        self.far, self.near = (self.machine.uart(port, 9600, LCR_8E1)
                               for port in (0, 1))
        self.port = api.Port(1, self.socket)
        self.port.clear()

    def stream(self, *sides):
        """Each of (sender, receiver, data) goes with no gaps, all at once."""
        left = [list(data) for _, _, data in sides]
        for _ in range(12 + 4 * max(map(len, left))):
            for (sender, receiver, _), data in zip(sides, left):
                if data and sender.try_put(data[0]):
                    data.pop(0)
                receiver.waiting()
            self.machine.step(MS // 2)

    def receive(self, data):
        self.stream((self.far, self.near, data))

    def rows(self, *words):
        return [" ".join(row.split()[row[0] != "[":]) for row in
                self.machine.line(1, "log", *words).splitlines()]

    def test_a_conversation(self):
        self.stream((self.near, self.far, b"\x01\x03 ask"))
        self.port.parity_error(after=1)
        self.port.drop(2, match=b"34")
        self.receive(b"1234567")
        self.receive(b"a reply of more than a row")
        self.far.send_break()
        self.near.waiting()
        self.far.outputs(DTR)
        self.near.setup(300, 0x1a)
        self.port.pull()
        self.near.close()
        self.machine.step(50 * MS)
        self.assertEqual(self.rows(), [
            "tx 01 03 20 61 73 6b |.. ask|",
            "rx 31 |1|",
            "fault parity-error",
            "rx 32!33 34 |234| parity",
            "drop 35 36 |56|",
            "rx 37 |7|",
            "rx 61 20 72 65 70 6c 79 20 6f 66 20 6d 6f 72 65 20 "
            "|a reply of more |",
            "rx 74 68 61 6e 20 61 20 72 6f 77 |than a row|",
            "rx-break on", "rx break", "rx-break off",
            "lines dtr,rts,dsr,dcd",
            "settings 300 7E1",
            "fault pull", "cable out", "lines dtr,rts",
            "receiving off"])
        self.assertEqual(self.rows(1), ["[51 earlier events cut]",
                                        "receiving off"])

    def test_a_closed_port_logs_no_characters(self):
        self.near.close()
        self.machine.step(50 * MS)
        self.far.send(b"unheard")
        self.assertEqual((self.port.status().rx_chars, self.rows()),
                         (7, ["receiving off"]))

    def test_both_directions_at_once_stay_in_runs(self):
        self.stream((self.near, self.far, b"out"),
                    (self.far, self.near, b"in"))
        self.assertEqual(self.rows(), ["tx 6f 75 74 |out|", "rx 69 6e |in|"])

    def test_turns_stay_apart_under_turbo(self):
        self.port.timing("turbo")
        for _ in range(2):
            self.near.send(b"q")
            self.far.waiting()
            self.far.send(b"r")
            self.near.waiting()
        self.assertEqual(self.rows(), ["tx 71 |q|", "rx 72 |r|"] * 2)

    def test_events_are_what_the_chip_got_and_when(self):
        self.far.setup(19200, 0x03)
        self.near.setup(9600, 0x03)
        self.port.clear()
        start = self.machine.now
        self.far.try_put(0x32)
        self.far.try_put(0x0f)
        self.machine.step(5 * MS)
        (data, _), = self.near.waiting()
        self.assertEqual(self.port.log(),
                         [api.Event((start + 1041667) / 1e9, "rx", data)])
        self.assertNotIn(data, (0x32, 0x0f))

    def test_a_long_log_is_cut_at_the_start(self):
        self.port.timing("turbo")
        self.port.wire("none")
        self.port.clear()
        for n in range(4100):
            self.machine.outb(self.near.base, n % 256)
        cut, *events = self.port.log()
        self.assertEqual((cut.kind, cut.detail), ("cut", "4"))
        self.assertEqual([event.data for event in events],
                         [n % 256 for n in range(4, 4100)])
        self.assertEqual(self.rows()[0], "[4 earlier events cut]")

    def test_status_is_of_one_moment(self):
        self.port.flip(1, match=b"\x01\x03", after=5, nth=3)
        self.port.skew(-1.5)
        self.receive(b"ab")
        monitor = self.machine.monitor
        with mock.patch.object(monitor, "get", wraps=monitor.get) as get:
            rows = json.loads(self.machine.line("status", "--json"))
        self.assertEqual((get.call_count, len(rows)), (1, 12))
        one = json.loads(self.machine.line(1, "status", "--json"))
        self.assertEqual(rows[1], {"port": "1", "channel": "board0.1"} | one)
        status = self.port.status()
        self.assertEqual(
            (status.rx_chars, status.plugged, status.skew, status.faults),
            (2, True, -1.5, ("flip 0x01 match=0103 nth=3 after=5",)))
        self.assertRegex(self.machine.line("status"),
                         r"lines +faults\n.* -\n.* flip 0x01 match=0103 ")
        self.port.clear()
        status = self.port.status()
        self.assertEqual((status.skew, status.faults, self.port.log()),
                         (0, (), []))

    def test_a_removal_is_logged_once(self):
        for _ in range(2):
            self.machine.line(1, "remove")
        self.assertEqual(self.rows().count("fault remove"), 1)

    def test_the_manuals_flip_hits_the_third_checksum(self):
        manual = (TOP / "Documentation/faults.rst").read_text()
        self.machine.line(
            *re.search("io8-line (.*) # the third reply's", manual)[1].split())
        for _ in range(4):
            self.receive(bytes.fromhex("01 03 02 00 2a 39 9b"))
        data = bytes(event.data for event in self.port.log()
                     if event.kind == "rx")
        self.assertEqual(data[5::7], b"\x39\x39\x38\x39")

    def test_boards_come_and_go(self):
        boards = [api.add_board(name, self.socket) for name in (
            "ims-480,channels=2", "heath-wh8-47,base1=300Q", "ssm-io8",
            "scp-multiport", "compupro-if3")]
        self.assertEqual([len(board.ports) for board in boards],
                         [2, 2, 8, 4, 8])
        with boards[0] as board:
            self.port.wire(board.ports[1])
            self.assertEqual(self.port.status().far_end, "board2.1")
            self.assertEqual(api.Port("board2.1", self.socket).number, 13)
        self.assertEqual(self.port.status().far_end, "none")
        # The bus is full before these are all in, and another bridge comes.
        ids = [api.add_board("ims-480", self.socket, overclock=True).id
               for _ in range(6)]
        self.assertEqual(self.machine.monitor.get(
            f"/machine/peripheral/{ids[-1]}", "parent_bus"),
            "/machine/peripheral/bridge1/bridge1.0")

    def test_bad_arguments_change_nothing(self):
        for _ in range(16):
            self.port.drop(after=9)
        before = self.machine.line("status", "--json")
        for words, cause in (
                ("1 drop after=1", "16 faults waiting"),
                ("1 drop after=-1", "after is a whole number"),
                ("1 drop after=1 after=2", "after= is given twice"),
                ("1 drop 1 2", "'2' is not after=K"),
                ("1 drop 1001", "COUNT is a whole number from 1 to 1000"),
                ("1 drop match=123", "two hex digits each, not '123'"),
                ("1 drop match=" + "00" * 33, "1 to 32 bytes"),
                ("1 drop nth=2", "needs match"),
                ("1 drop match=00 nth=0", "nth is a whole number from 1"),
                ("1 drop \udcff", "not printable"),
                ("1 flip", "MASK is"), ("1 flip 0x100", "MASK is"),
                ("2 pull 3", "'3' is not after=K"),
                ("1 insert after=1", "not a command"),
                ("1 skew 51", "from -50 to 50"), ("1 skew nan", "not 'nan'"),
                ("1 invert yes", "not one of on, off"),
                ("1 timing fast", "paced, exact or turbo, not 'fast'"),
                ("1 wire 1", "use loopback"), ("1 wire 12", "are 0 to 11"),
                ("1 wire host", "no end on the host"),
                ("1 wire pty:x", "is not a port, loopback"),
                ("1 wire /machine/peripheral/board0/line[2]", "is not a port"),
                ("1 wire rs485:", "needs a name"),
                ("1 wire rs485:x,fast", "rts and echo"),
                ("1 wire rs485:" + "x" * 201, "more than 200"),
                ("1 log x", "ROWS is"), ("1 log 2 --json", "not a command"),
                ("1 drop --json", "COUNT is"),
                ("log 1", "the port comes first, as in '1 log'"),
                ("drop usb0 2", "as in 'usb0 drop 2'"),
                ("add", "takes one argument"),
                ("add isa-serial", "the boards are"),
                ("add ims-480,chardev0=qmp", "chardev0 is not a jumper"),
                ("add ims-480,wire0=board0.0", "wire0 is not a jumper"),
                ("add ims-480,id=x", "id is not a jumper"),
                ("add ims-480,overclock=2", "on or off"),
                ("add ims-480,clock=1", "clock cannot be 1"),
                ("add heath-wh8-47,base0=0xa0,base1=0xa0", "clash"),
                ("add usb-ft232r,pcap=x", "takes serial and timing"),
                ("delete bridge0", "no board or adapter has the id")):
            with self.subTest(words), self.assertRaises(api.Error) as caught:
                commands.run(self.machine.monitor, words.split())
            self.assertIn(cause, str(caught.exception))
            self.assertNotIn("\n", str(caught.exception))
        self.assertEqual(self.machine.line("status", "--json"), before)
