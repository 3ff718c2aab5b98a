# SPDX-License-Identifier: GPL-2.0-or-later
"""Tests for pytest --io8 that must fail. test_plugin.py reads the reports."""

import pytest
import serial


def test_rates(io8_cable):
    with (serial.Serial(io8_cable.a.path, 9600) as a,
          serial.Serial(io8_cable.b.path, 19200, timeout=1) as b):
        a.write(b"PING")
        assert b.read(20) == b"PING"


def test_nobody_listens(io8_cable):
    with serial.Serial(io8_cable.a.path, 115200, timeout=1) as a:
        a.write(b"hello")
        assert a.read(1)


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


@pytest.mark.io8(uart=("8250", "16450"))
def test_no_such_uart(io8_cable):
    pass


def test_given_back(io8_bench):
    for word in b"first", b"second":
        with (io8_bench.loopback() as port,
              serial.Serial(port.path, timeout=1) as tty):
            tty.write(word)
            heard = tty.read(len(word))
    assert not heard


@pytest.mark.filterwarnings("error")
class TestWarnings:
    def test_refused_at_both_ends(self, io8_bench):
        with io8_bench.cable(board="ssm-io8") as cable:
            for end in cable.a, cable.b:
                serial.Serial(end.path, 115200).close()

    def test_even_against_odd(self, io8_cable):
        with (serial.Serial(io8_cable.a.path, parity="E") as a,
              serial.Serial(io8_cable.b.path, parity="O") as b):
            a.write(b"hi")
            assert b.read(2) == b"hi"

    @pytest.mark.io8(uart="usb")
    def test_a_marker_in_vain(self, io8_bench):
        with io8_bench.cable():
            pass

    def test_a_late_reader(self, io8_cable):
        """The guest cannot serve four characters in every 2.5 us."""
        with (serial.Serial(io8_cable.a.path, 4000000) as a,
              serial.Serial(io8_cable.b.path, 4000000) as b):
            for tty in a, b:
                tty.write(bytes(1000))
            assert a.read(1000) == b.read(1000) == bytes(1000)


def test_left_out():
    raise AssertionError("-k leaves this out")
