# SPDX-License-Identifier: GPL-2.0-or-later
"""The Modbus framer of usb.rst, on an 8250 and behind a USB adapter."""

import select

import serial

RATE = 9600
# Modbus RTU ends a frame at a silence of 3.5 characters, which is 4 ms here.
SILENCE = 3.5 * 11 / RATE
# Slave 1 returns 20 registers that hold 0. The last two bytes are the CRC.
REPLY = bytes([1, 3, 40]) + bytes(40) + b"\x67\x9a"


def read_frame(port):
    """The code under test."""
    frame = port.read(1)
    while select.select([port], [], [], SILENCE)[0]:
        frame += port.read(port.in_waiting)
    return frame


def check(title, master, slave):
    slave.write(REPLY)
    frame = read_frame(master)
    master.read(len(REPLY) - len(frame))
    print(f"{title}: {'passes' if frame == REPLY else 'fails'}")


with (serial.Serial("/dev/ttyIO80", RATE, parity="E") as board,
      serial.Serial("/dev/ttyUSB0", RATE, parity="E") as adapter):
    check("8250", master=board, slave=adapter)
    check("adapter at 16 ms", master=adapter, slave=board)
    adapter.set_low_latency_mode(True)
    check("adapter at 1 ms", master=adapter, slave=board)
