# SPDX-License-Identifier: GPL-2.0-or-later
"""Programs on RS-485 buses. test_rs485.py wires them, and runs this."""

import ctypes
import fcntl
import struct
import termios
import threading

import serial
import serial.rs485

from helpers.inside import InsideTest, device
from helpers.runner import TOP, WAIT_TIMEOUT, wait_until

modbus = ctypes.CDLL("libmodbus.so.5", use_errno=True)
modbus.modbus_new_rtu.restype = ctypes.c_void_p
modbus.modbus_mapping_new.restype = ctypes.c_void_p
REGISTERS = 20
TIOCSRS485 = 0x542F


def serve(context):
    mapping = ctypes.c_void_p(modbus.modbus_mapping_new(0, 0, REGISTERS, 0))
    request = ctypes.create_string_buffer(260)
    while (length := modbus.modbus_receive(context, request)) >= 0:
        if length:
            modbus.modbus_reply(context, request, length, mapping)


def framing_errors(port):
    counts = fcntl.ioctl(port, termios.TIOCGICOUNT, bytes(80))
    return struct.unpack("20i", counts)[6]


class Rs485(InsideTest):
    def line(self, *words):
        return self.output(TOP / "tools/io8-line", *map(str, words))

    def serial(self, port, rate):
        return self.enterContext(
            serial.Serial(device(port), rate, timeout=WAIT_TIMEOUT))

    def connect(self, port, rate, parity):
        context = ctypes.c_void_p(modbus.modbus_new_rtu(
            device(port).encode(), rate, ord(parity), 8, 1))
        modbus.modbus_set_response_timeout(context, WAIT_TIMEOUT, 0)
        modbus.modbus_set_byte_timeout(context, WAIT_TIMEOUT, 0)
        self.assertEqual(modbus.modbus_connect(context), 0)
        return context

    def poll(self, ports, rate, parity="N"):
        """Fill the registers of three slaves, and read them back."""
        master, *slaves = (self.connect(port, rate, parity) for port in ports)
        for address, slave in enumerate(slaves, 1):
            modbus.modbus_set_slave(slave, address)
            threading.Thread(target=serve, args=[slave], daemon=True).start()
        words = ctypes.c_uint16 * REGISTERS
        values = {address: range(1000 * address, 1000 * address + REGISTERS)
                  for address in (1, 2, 3)}
        for address, sent in values.items():
            modbus.modbus_set_slave(master, address)
            self.assertEqual(modbus.modbus_write_registers(
                master, 0, REGISTERS, words(*sent)), REGISTERS)
        for address, sent in values.items():
            got = words()
            modbus.modbus_set_slave(master, address)
            modbus.modbus_read_registers(master, 0, REGISTERS, got)
            self.assertEqual(list(got), list(sent))
        modbus.modbus_close(master)

    def test_modbus_at_115200(self):
        self.poll((0, 1, 2, 3), 115200)
        self.assertEqual(self.line(device(0), "status", "collisions"), "0\n")

    def test_modbus_under_turbo(self):
        self.poll((28, 29, 30, 31), 9600)

    def test_modbus_on_all_three_chips(self):
        self.poll((4, 8, 16, 24), 9600, "E")
        self.assertRegex(
            self.output("mbpoll", "-m", "rtu", "-b", "9600", "-a", "2", "-o",
                        "10", "-1", device(4)), r"\[1\]:\s+2000\n")

    def test_pyserials_rs485_mode(self):
        near, far = (self.serial(port, 1200) for port in (5, 6))
        for port in near, far:
            port.rs485_mode = serial.rs485.RS485Settings()
            # pyserial has no way to turn it off.
            self.addCleanup(fcntl.ioctl, port, TIOCSRS485, bytes(32))
        collisions = self.line(7, "status", "collisions")
        # The first converter echoes, and the driver drops that.
        for sender, receiver in ((near, far), (far, near)) * 2:
            sender.write(b"\0whole\0")
            self.assertEqual(receiver.read(7), b"\0whole\0")
            wait_until(lambda: self.line(sender.port, "status", "rts")
                       == "off\n", "RTS to fall")
        self.assertEqual(self.line(7, "status", "collisions"), collisions)

        near.rs485_mode = serial.rs485.RS485Settings(loopback=True)
        near.write(b"echo")
        self.assertEqual((near.read(4), far.read(4)), (b"echo", b"echo"))

    def test_two_talkers(self):
        a, b, listener = (self.serial(port, 1200) for port in (5, 6, 7))
        for talker in a, b:
            talker.rts = False
        a.rts = True
        a.write(b"alone")
        self.assertEqual(listener.read(5), b"alone")
        self.assertEqual(a.read(5), b"alone")

        # The first has left RTS on
        b.rts = True
        b.write(b"reply")
        wait_until(lambda: framing_errors(listener), "a framing error")
        self.assertNotEqual(listener.read(1), b"r")
        self.assertRegex(self.line("status"),
                         r"collisions lines\n(.*\n){7}7 .* [1-9] +dtr\S*\n")
