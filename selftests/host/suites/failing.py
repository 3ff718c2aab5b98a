# SPDX-License-Identifier: GPL-2.0-or-later
"""Tests for pytest --io8 that must fail. test_plugin.py reads the reports."""

import pytest
import serial


def test_rates(io8_cable):
    with (serial.Serial(io8_cable.a.path, 9600) as a,
          serial.Serial(io8_cable.b.path, 19200, timeout=1) as b):
        a.write(b"PING")
        assert b.read(20) == b"PING"


def test_long_stream(io8_cable):
    with (serial.Serial(io8_cable.a.path, 115200, parity="O", timeout=1) as a,
          serial.Serial(io8_cable.b.path, 115200, parity="O", timeout=1) as b):
        io8_cable.a.parity_error()
        b.write(b"go")
        a.read(2)
        a.write(b"0123456789" * 100 + b"the end.")
        assert not b.read(1008)


@pytest.mark.io8(board="ssm-io8")
def test_refused(io8_cable):
    with serial.Serial(io8_cable.a.path, 115200):
        assert io8_cable.a.status().rate == 115200


@pytest.mark.io8(board="nonesuch")
def test_no_such_board(io8_cable):
    pass


@pytest.mark.io8(timming="exact")
def test_no_such_keyword(io8_cable):
    pass


def test_too_many_stations(io8_bus):
    io8_bus(33)


def test_left_out():
    raise AssertionError("-k leaves this out")
