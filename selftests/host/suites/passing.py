# SPDX-License-Identifier: GPL-2.0-or-later
"""Tests for pytest --io8 that must pass. test_plugin.py runs them in order."""

import fcntl
import os
import subprocess
import termios
import time
from pathlib import Path

import pytest
import serial

from io8.api import Error, Port

TIOCGRS485, TIOCSRS485 = 0x542e, 0x542f
pytestmark = pytest.mark.filterwarnings("ignore::io8.Io8Warning")
left_open = []
fresh = {}


def pair(cable, rate=115200, **how):
    return (serial.Serial(end.path, rate, timeout=1, **how)
            for end in (cable.a, cable.b))


def state(port):
    status = port.status()
    with open(os.open(port.path, os.O_RDWR | os.O_NOCTTY), "rb", 0) as tty:
        return (status, termios.tcgetattr(tty),
                fcntl.ioctl(tty, TIOCGRS485, bytes(32)),
                fcntl.ioctl(tty, termios.TIOCGETD, bytes(4)),
                fcntl.ioctl(tty, termios.FIONREAD, bytes(4)))


def test_the_time_is_virtual():
    assert "io8_virtual_time=1" in Path("/proc/cmdline").read_text()


@pytest.mark.parametrize("turn", ["first", "after a mess"])
@pytest.mark.parametrize("board", [
    pytest.param(board, marks=pytest.mark.io8(board=board))
    for board in (None, "ssm-io8", "compupro-if3")])
def test_each_test_starts_clean(io8_cable, board, turn):
    found = [state(io8_cable.a), state(io8_cable.b)]
    assert found == fresh.setdefault(board, found)
    a, b = pair(io8_cable, 9600)
    a.write(b"clean")
    assert b.read(6) == b"clean"

    for tty in a, b:
        tty.apply_settings({"baudrate": 2400, "parity": "E"})
    a.write(b"unread" * 300)
    time.sleep(0.1)
    io8_cable.b.overrun(500)
    time.sleep(0.1)
    fcntl.ioctl(b, TIOCSRS485, b"\3" + bytes(31))
    fcntl.ioctl(b, termios.TIOCEXCL)
    left_open.append(subprocess.Popen(["sleep", "inf"], stdin=a))
    io8_cable.b.drop(500)
    io8_cable.b.parity_error(500)
    io8_cable.b.force("dsr", False)
    io8_cable.noise(0.5, seed=3)
    io8_cable.pull()
    io8_cable.a.skew(5)
    io8_cable.a.timing("turbo")
    io8_cable.b.wire("loopback")
    io8_cable.a.remove()
    left_open.extend((a, b))


def test_faults(io8_cable):
    a, b = pair(io8_cable, 250000, parity="E")
    end = io8_cable.b
    for fault in end.parity_error, end.framing_error, end.overrun, end.drop:
        fault(2)
        a.write(b"UUU")
        time.sleep(0.01)
    end.receive_break()
    status = end.status()
    assert (status.rate, status.format, status.refused) == (250000, "8E1", "")
    assert (status.parity_errors, status.framing_errors, status.overruns,
            status.dropped, status.breaks) == (2, 2, 2, 2, 1)
    for level, seen in (False, False), (None, True):
        end.force("cts", level)
        assert b.cts is seen
    io8_cable.pull()
    assert not b.dsr
    io8_cable.plug()
    assert b.dsr


def test_mistakes(io8_cable):
    with pytest.raises(Error, match="no parity"):
        io8_cable.a.parity_error()
    with pytest.raises(Error, match="'dtr' is not one of"):
        io8_cable.a.force("dtr", True)
    with pytest.raises(Error, match="not a port"):
        Port("/dev/null")
    assert Port("/dev/ttyUSB0").path == io8_cable.a.path


def test_record_anywhere(io8_cable, tmp_path):
    io8_cable.a.record(tmp_path / "own.vcd")
    io8_cable.a.stop_recording()
    assert "txd" in (tmp_path / "own.vcd").read_text()


@pytest.mark.io8(timing="turbo", record=False)
def test_turbo(io8_cable):
    a, b = pair(io8_cable, 300)
    a.write(bytes(300))
    assert len(b.read(300)) == 300
    assert io8_cable.a.status().record == ""


@pytest.mark.io8(board="heath-wh8-47", rts=True, echo=True)
@pytest.mark.parametrize("count", [3, 2])
def test_a_station_left_driving_is_gone(io8_bus, count):
    ends = io8_bus(count)
    ttys = [serial.Serial(end.path, timeout=1) for end in ends]
    ttys[1].rts = False
    ttys[0].write(b"hello")
    assert (ttys[0].read(5) == b"hello") == (count == 2)
    assert bool(ends[1].status().collisions) == (count == 3)
    left_open.extend(ttys)
