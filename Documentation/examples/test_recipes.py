# SPDX-License-Identifier: GPL-2.0-or-later
"""The recipes of ci.rst. Run them with pytest --io8."""

import os
import subprocess
import termios
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import serial


def ask(port, request, tries=3):
    """The code under test: send a request until a reply comes."""
    for _ in range(tries):
        port.write(request)
        if reply := port.readline():
            return reply
    raise TimeoutError


def test_timeout_and_retry(io8_cable):
    with (serial.Serial(io8_cable.a.path, 115200, timeout=30) as host,
          serial.Serial(io8_cable.b.path, 115200, timeout=100) as device,
          ThreadPoolExecutor() as pool):
        pool.submit(lambda: device.write(device.readline().upper()))
        io8_cable.b.drop(len(b"ping\n"))    # The first request is lost.
        start = time.monotonic()
        assert ask(host, b"ping\n") == b"PING\n"
        assert 30 < time.monotonic() - start < 31


def test_parity_error(io8_cable):
    with (serial.Serial(io8_cable.a.path, parity="E") as device,
          serial.Serial(io8_cable.b.path, parity="E", timeout=1) as host):
        io8_cable.b.parity_error()
        device.write(b"A")
        assert host.read(1) == b"A"         # pyserial has hidden the error.

        settings = termios.tcgetattr(host)
        settings[0] |= termios.INPCK | termios.PARMRK
        termios.tcsetattr(host, termios.TCSANOW, settings)
        io8_cable.b.parity_error()
        device.write(b"A")
        assert host.read(3) == b"\xff\0A"   # Now the kernel marks it.


def test_unplugged_adapter(io8_cable):
    with serial.Serial(io8_cable.a.path, timeout=1) as host:
        io8_cable.a.remove()
        with pytest.raises(serial.SerialException):
            host.read(1)
    assert not os.path.exists(io8_cable.a.path)

    io8_cable.a.insert()
    with (serial.Serial(io8_cable.a.path, timeout=1) as host,
          serial.Serial(io8_cable.b.path) as device):
        device.write(b"back")
        assert host.read(4) == b"back"


def with_crc(frame):
    crc = 0xffff
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xa001 if crc & 1 else 0)
    return frame + crc.to_bytes(2, "little")


def modbus_slave(port, address, value):
    """Answer each request for one register, until the bus falls silent."""
    heard = b""
    while byte := port.read(1):
        heard = (heard + byte)[-8:]
        if heard == with_crc(bytes([address, 3, 0, 0, 0, 1])):
            port.write(with_crc(bytes([address, 3, 2, 0, value])))


def test_modbus_bus(io8_bus):
    master, first, second = io8_bus(3)
    with (serial.Serial(first.path, 19200, parity="E", timeout=5) as one,
          serial.Serial(second.path, 19200, parity="E", timeout=5) as two,
          ThreadPoolExecutor() as pool):
        pool.submit(modbus_slave, one, address=1, value=41)
        pool.submit(modbus_slave, two, address=2, value=42)
        words = subprocess.check_output(
            ["mbpoll", "-q", "-1", "-a", "1,2", master.path]).split()
    assert b"41" in words and b"42" in words
    assert master.status().collisions == 0
