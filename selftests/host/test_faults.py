# SPDX-License-Identifier: GPL-2.0-or-later
"""io8-line on the host: faults, noise, status and recordings."""

import os
import random
import socket
import subprocess
from unittest import mock

from helpers.bench import (BREAK, CTS, DCD, DSR, DTR, FRAMING, LCR_7E1,
                           LCR_8E1, LCR_8N1, LINE, MS, OVERRUN, PARITY, RI,
                           RTS, BenchTest, line_path)
from helpers.runner import WAIT_TIMEOUT

CONNECTED = CTS | DSR | DCD


class Cable(BenchTest):
    """Port 0 sends to port 1. The tests run io8-line itself."""

    timing = "paced"

    def setUp(self):
        super().setUp()
        self.socket = str(self.dir / "qmp")
        self.machine = self.bench(
            timing=self.timing,
            extra=["-qmp", f"unix:{self.socket},server=on,wait=off"])
        self.sender, self.receiver = (self.machine.uart(port, 9600, LCR_8E1)
                                      for port in (0, 1))

    def run_line(self, *words):
        return subprocess.run([LINE, *map(str, words)], capture_output=True,
                              text=True, cwd=self.dir, timeout=WAIT_TIMEOUT)

    def line(self, *words):
        done = self.run_line(self.socket, *words)
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        return done.stdout

    def across(self, data):
        got = []
        for byte in data:
            self.sender.send([byte])
            got += self.receiver.waiting()
        return got

    def decode(self, wire, settings, show):
        return subprocess.run(
            ["sigrok-cli", "-I", "vcd", "-i", self.dir / "line.vcd", "-P",
             f"uart:rx={wire}:{settings}", "-A", f"uart={show}"],
            check=True, capture_output=True, text=True, timeout=WAIT_TIMEOUT
        ).stdout.replace("uart-1: ", "").splitlines()


class Faults(Cable):
    def test_each_fault_hits_the_next_character_alone(self):
        a, b = ord("a"), ord("b")
        for fault, expected, counter in (
                ("parity-error", [(a, PARITY), (b, 0)], "parity-errors"),
                ("framing-error", [(a, FRAMING), (b, 0)], "framing-errors"),
                ("overrun", [(b, OVERRUN)], "overruns"),
                ("drop", [(b, 0)], "dropped"),
                ("break", [(0, BREAK | FRAMING), (a, 0), (b, 0)], "breaks")):
            with self.subTest(fault):
                self.line(1, fault)
                self.assertEqual(self.receiver.waiting() + self.across(b"ab"),
                                 expected)
                self.assertEqual(self.machine.get(1, counter), 1)
                self.assertEqual(self.machine.get(0, counter), 0)
        self.line(1, "drop", 3)
        self.assertEqual(self.across(b"xyza"), [(a, 0)])

    def test_clear_cancels_the_report_of_an_overrun(self):
        self.line(1, "overrun")
        self.assertEqual(self.across(b"a"), [])
        self.line(1, "clear")
        self.assertEqual(self.across(b"b"), [(ord("b"), 0)])

    def test_a_recording_decodes_to_what_was_sent(self):
        for uart in (self.sender, self.receiver):
            uart.setup(2400, LCR_7E1)
        self.line(1, "record", "line.vcd")
        self.across(b"Hi")
        self.line(1, "parity-error")
        self.across(b"!")
        self.sender.send_break()
        self.receiver.waiting()
        self.across(b".")
        self.receiver.send(b"ok")
        self.line(1, "record", "off")
        settings = "baudrate=2400:data_bits=7:parity=even"
        self.assertEqual(
            self.decode("rxd", settings, "rx-data:rx-parity-err:rx-break"),
            ["48", "69", "21", "Parity error", "00", "Break condition", "2E"])
        self.assertEqual(self.decode("txd", settings, "rx-data:rx-warnings"),
                         ["6F", "6B"])


class TurboFaults(Faults):
    timing = "turbo"


class Lines(Cable):
    def test_forced_inputs(self):
        for name, bit in (("cts", CTS), ("dsr", DSR), ("dcd", DCD),
                          ("ri", RI)):
            for level, outputs, inputs in (
                    ("on", 0, bit), ("off", DTR | RTS, CONNECTED & ~bit),
                    ("auto", DTR | RTS, CONNECTED), ("auto", 0, 0)):
                self.machine.line(1, "force", name, level)
                self.sender.outputs(outputs)
                self.assertEqual(self.receiver.inputs(), inputs, (name, level))

    def test_a_cable_pulled_at_one_end_is_plugged_at_the_other(self):
        self.line(0, "pull")
        self.assertEqual((self.sender.inputs(), self.receiver.inputs(),
                          self.across(b"lost")), (0, 0, []))
        self.line("board0.1", "plug")
        self.assertEqual((self.sender.inputs(), self.receiver.inputs(),
                          self.across(b"a")),
                         (CONNECTED, CONNECTED, [(0x61, 0)]))

    def test_a_recording_has_the_handshake_wires_and_ends_with_qemu(self):
        self.line(1, "record", "line.vcd")
        for uart, outputs in ((self.sender, DTR), (self.sender, 0),
                              (self.receiver, RTS), (self.receiver, 0)):
            self.machine.step(MS)
            uart.outputs(outputs)
        self.machine.line(1, "force", "ri", "on")
        self.machine.close()
        table = subprocess.check_output(
            ["sigrok-cli", "-I", "vcd", "-i", self.dir / "line.vcd", "-O",
             "csv:header=false:label=channel"], text=True).splitlines()
        self.assertEqual(
            [row for row in dict.fromkeys(table) if "," in row],
            ["txd,rxd,rts,cts,dtr,dsr,dcd,ri", "1,1,1,1,1,1,1,0",
             "1,1,1,0,1,1,1,0", "1,1,1,0,1,0,0,0", "1,1,1,0,0,0,0,0",
             "1,1,0,0,0,0,0,1"])

    def test_status(self):
        self.receiver.setup(9600, LCR_7E1)
        self.sender.setup(9600, LCR_7E1)
        self.sender.outputs(RTS)
        self.line(1, "parity-error", 2)
        self.across(b"abc")
        self.receiver.send(b"d")
        status = dict(row.split(None, 1) for row in
                      self.line(1, "status").splitlines() if " " in row)
        self.assertEqual(status, status | {
            "rate": "9600", "format": "7E1", "far-end": "board0.0",
            "plugged": "on", "dtr": "on", "rts": "on", "cts": "on",
            "dsr": "off", "dcd": "off", "ri": "off", "tx-chars": "1",
            "rx-chars": "3", "parity-errors": "2", "framing-errors": "0"})
        self.assertEqual(self.line(1, "status", "rx-chars"), "3\n")
        rows = self.line("status").splitlines()
        self.assertEqual(len(rows), 1 + 12)
        self.assertEqual(" ".join(rows[2].split()), "1 board0.1 9600 7E1 "
                         "board0.0 1 3 2 0 0 0 0 dtr,rts,cts")

    def test_bad_input_gets_one_line_and_changes_nothing(self):
        self.receiver.setup(9600, LCR_8N1)
        self.sender.setup(9600, LCR_8N1)
        at = self.socket
        for words, cause in (
                ([], "expected a port"), ([at, 1], "expected a port"),
                ([1, "break"], "name the socket"),
                (["log", 1], "name the socket"),
                (["ttyUSB0", "status"], "name the socket"),
                (["board0.1", "status"], "name the socket"),
                (["--qmp", at, "status"], "name the socket"),
                ([at, "status", 1], "the port comes first"),
                ([os.devnull, "status"], "not a socket"),
                (["no/where", 1, "break"], "no/where: No such file"),
                ([at, 12, "break"], "the ports are 0 to 11"),
                ([at, 1, "melt"], "'melt' is not a command"),
                ([at, 1, "drop", "-1"], "COUNT is a whole number"),
                ([at, 1, "force", "dtr", "on"], "'dtr' is not one of"),
                ([at, 1, "noise", "nan"], "from 0 to 1, not 'nan'"),
                ([at, 1, "noise", 1, 2**64], "SEED is a whole number"),
                ([at, 1, "parity-error"], "board0.1 is set for no parity"),
                ([at, 5, "break"], "the receiver of board1.1 is off"),
                ([at, 1, "record", "no/file"], "No such file")):
            with self.subTest(words):
                done = self.run_line(*words)
                self.assertRegex(done.stderr, r"\Aio8-line: [^\n]+\n\Z")
                self.assertIn(cause, done.stderr)
                self.assertEqual((done.returncode, done.stdout), (1, ""))
        self.assertEqual(self.across(b"a"), [(0x61, 0)])

    def test_a_count_is_one_request(self):
        with mock.patch.object(self.machine.monitor, "set",
                               wraps=self.machine.monitor.set) as request:
            self.machine.line(1, "drop", 5)
        self.assertEqual(request.call_count, 1)
        self.assertEqual(self.across(b"12345a"), [(0x61, 0)])

    def test_a_socket_that_is_not_qmp_is_left_alone(self):
        listener = self.enterContext(socket.socket(socket.AF_UNIX))
        listener.bind(str(self.dir / "other"))
        listener.listen()
        tool = self.spawn([LINE, self.dir / "other", "status"])
        with listener.accept()[0] as peer:
            peer.sendall(b"login:\n")
            self.assertEqual(peer.recv(1), b"")
        self.assertEqual(tool.stderr.read(),
                         b"io8-line: the socket does not speak QMP\n")


class Noise(BenchTest):
    DATA = random.Random(1).randbytes(400)

    def noisy(self, machine, seed, chatter=False):
        sender, receiver = (machine.uart(port, 115200) for port in (0, 1))
        machine.line(1, "noise", 0.01, seed)
        got = []
        for byte in self.DATA:
            if chatter:
                receiver.send(b"x")
                sender.waiting()
            sender.send([byte])
            got += receiver.waiting()
        return got

    def test_a_seed_repeats_whatever_the_run_timing_or_other_traffic(self):
        machine = self.bench()
        first = self.noisy(machine, 7)
        self.assertNotEqual(first, [(byte, 0) for byte in self.DATA])
        self.assertNotEqual(self.noisy(machine, 8), first)
        self.assertEqual(self.noisy(self.bench(timing="turbo"), 7, True),
                         first)

    def test_bits_flip_at_the_rate_given_in_both_directions(self):
        machine = self.bench(f"4=unix:{self.dir}/socket")
        machine.echo(4)
        peer = self.connect(self.dir / "socket")
        machine.monitor.set(line_path(4), "noise", 0.002)
        os.write(peer.fileno(), b"\xff" * 20000)
        back = machine.read(peer.fileno(), 19000, 500 * MS)[:19000]
        # Two passes of 8 data bits. A lost start bit loses a 0xff whole.
        flipped = sum(8 - byte.bit_count() for byte in back)
        self.assertAlmostEqual(flipped, 19000 * 16 * 0.002, delta=90)

    def test_noise_off(self):
        machine = self.bench()
        sender, receiver = machine.uart(0), machine.uart(1)
        machine.line(1, "noise", 1)
        machine.line(0, "noise", "off")
        sender.send(b"a")
        self.assertEqual(receiver.waiting(), [(0x61, 0)])


class HostEnd(BenchTest):
    def setUp(self):
        super().setUp()
        self.machine = self.bench(f"0=unix:{self.dir}/socket")
        self.uart = self.machine.uart(0)
        self.peer = self.connect(self.dir / "socket")
        self.uart.await_inputs(CONNECTED)

    def heard(self, data):
        self.uart.send(data)
        return self.machine.read(self.peer.fileno(), len(data))

    def test_it_stays_connected_while_the_port_is_wired_elsewhere(self):
        self.machine.line(0, "wire", "loopback")
        self.uart.send(b"a")
        self.assertEqual(self.uart.waiting(), [(0x61, 0)])
        self.machine.line(0, "wire", "host")
        self.assertEqual(self.heard(b"b"), b"b")
        self.machine.line(0, "flip", 1, "after=1")
        self.peer.sendall(b"bb")
        self.assertEqual(self.uart.receive(2), b"bc")

    def test_it_does_not_follow_a_skew(self):
        self.machine.line(0, "skew", 6)
        self.assertEqual(self.heard(b"U"), b"\xd5")


class Numbers(BenchTest):
    def test_ports_are_in_the_drivers_order(self):
        devices = ["s100-isa,id=a,iobase=0x800,irq=7", "s100-pci,id=b,addr=9",
                   "s100-pci,id=c,addr=8", "heath-wh8-47,id=isa,bus=a.0",
                   "heath-wh8-47,id=late,bus=b.0",
                   "heath-wh8-47,id=second,bus=c.0,slot=5",
                   "scp-multiport,id=first,bus=c.0,slot=2,channels=2"]
        machine = self.bench(extra=[word for device in devices
                                    for word in ("-device", device)])
        names = [row.split()[1] for row in machine.line("status").split("\n")]
        self.assertEqual(
            [name for name in names if name.endswith(".0")],
            ["first.0", "second.0", "late.0", "isa.0", "board0.0", "board1.0"])
        self.assertEqual(len(names), 1 + 8 + 12)
