# SPDX-License-Identifier: GPL-2.0-or-later
"""Tests of io8_bench that must pass, in order and with no warning."""

import os
import threading
from pathlib import Path

import pytest
import serial

from io8.bench import Bench

pytestmark = pytest.mark.filterwarnings("error")


def passes(a, b):
    with (serial.Serial(a.path, 57600) as sender,
          serial.Serial(b.path, 57600, timeout=1) as receiver):
        sender.write(b"data")
        return receiver.read(4) == b"data"


@pytest.fixture(scope="module")
def meter(io8_bench):
    """It answers each line in capitals, and would die of a hang-up."""
    def answer():
        while line := device.readline():
            device.write(line.upper())

    with (io8_bench.cable() as cable,
          serial.Serial(cable.a.path, 38400, timeout=1) as host,
          serial.Serial(cable.b.path, 38400) as device):
        thread = threading.Thread(target=answer)
        thread.start()
        yield cable, host
        device.cancel_read()
        thread.join()


@pytest.mark.parametrize("turn", [1, 2])
def test_a_cable_outlives_faults_and_counts(meter, turn):
    cable, host = meter
    status = cable.b.status()
    assert (status.rate, status.rx_chars, status.faults) == (38400, 0, ())
    host.write(b"volts\n")
    assert host.readline() == b"VOLTS\n"
    cable.b.drop(100)
    cable.noise(0.5)
    cable.pull()


@pytest.fixture(scope="class")
def cable(io8_bench):
    with io8_bench.cable() as cable:
        yield cable


class TestRemoved:
    @pytest.mark.parametrize("turn", [1, 2])
    def test_a_port_is_put_back(self, cable, turn):
        assert not cable.a.log() and not cable.b.log()
        assert passes(cable.a, cable.b)
        cable.a.remove()


def test_several_at_once(meter, io8_cable, io8_bench):
    with (io8_bench.cable() as cable, io8_bench.loopback() as plug,
          io8_bench.bus(2) as bus):
        ends = [meter[0].a, meter[0].b, io8_cable.a, io8_cable.b, cable.a,
                cable.b, plug, *bus]
        assert len({end.path for end in ends}) == 9
        assert passes(cable.a, cable.b) and passes(plug, plug) and passes(*bus)
        assert not passes(cable.a, io8_cable.b)


def test_an_injected_error_is_no_warning(request):
    cable = request.getfixturevalue("io8_cable")
    cable.b.framing_error()
    passes(cable.a, cable.b)
    assert cable.b.status().framing_errors == 1


@pytest.mark.io8(uart=("16550a", "8250"))
def test_the_chips(io8_cable):
    assert [Path("/sys/class/tty", Path(end.path).name, "chip").read_text()
            for end in (io8_cable.a, io8_cable.b)] == ["16550A\n", "8250\n"]
    assert passes(io8_cable.a, io8_cable.b)


def test_a_bench_of_its_own_takes_its_boards_out():
    with Bench() as bench, bench.loopback() as plug:
        assert passes(plug, plug)
    assert not os.path.exists(plug.path)
