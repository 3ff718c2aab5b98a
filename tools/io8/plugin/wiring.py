# SPDX-License-Identifier: GPL-2.0-or-later
"""From the tests' markers to the guest's boards and cables."""

import json
import os
from dataclasses import astuple, dataclass
from pathlib import Path

import pytest

from io8.errors import Error

TIMINGS = ("paced", "exact", "turbo")
DEFAULTS = {"board": None, "timing": "paced", "rts": False, "echo": False,
            "record": True}
FAST_STATIONS = 32
BOARD_STATIONS = 8


@dataclass(frozen=True)
class Rig:
    """A cable or a bus. Tests that ask for the same one take turns on it."""

    board: str = ""
    timing: str = "paced"
    converter: str | None = None    # A bus's options, such as ",rts".

    @property
    def key(self) -> str:
        return json.dumps(astuple(self))


def choices(item: pytest.Item) -> dict[str, object]:
    """A test's own marker overrides its class's, and that its module's."""
    chosen: dict[str, object] = dict(DEFAULTS)
    for marker in reversed(list(item.iter_markers("io8"))):
        if marker.args or marker.kwargs.keys() - DEFAULTS.keys():
            raise Error("the marker io8 takes only the keywords "
                        + ", ".join(DEFAULTS))
        chosen.update(marker.kwargs)
    if chosen["timing"] not in TIMINGS:
        raise Error(f"the timing is one of {', '.join(TIMINGS)}, "
                    f"not {chosen['timing']!r}")
    return chosen


def rig_for(item: pytest.Item, bus: bool) -> Rig:
    chosen = choices(item)
    converter = "".join(f",{name}" for name in ("rts", "echo") if chosen[name])
    return Rig(str(chosen["board"] or ""), str(chosen["timing"]),
               converter if bus else None)


class Survey:
    """Collects the tests on the host, to learn what the guest must have."""

    def __init__(self, file: str) -> None:
        self._file = Path(file)

    def pytest_collection_finish(self, session: pytest.Session) -> None:
        rigs = []
        for item in session.items:
            for fixture in ("io8_cable", "io8_bus"):
                if fixture in getattr(item, "fixturenames", ()):
                    try:
                        rigs.append(rig_for(item, fixture == "io8_bus").key)
                    except Error:
                        pass    # That test says so when it runs.
        self._file.write_text("\n".join(dict.fromkeys(rigs)))
        os._exit(0)     # Before any plugin writes a report.


def _devices(rig: Rig) -> tuple[list[tuple[str, str]], int, int]:
    """A rig's options, how many ports they give, and how many it uses."""
    from io8.vm.hardware import machine     # The guest is spared this import.

    wanted = (2 if rig.converter is None else
              BOARD_STATIONS if rig.board else FAST_STATIONS)
    devices = [("--bridge", f"pci,timing={rig.timing}")]
    count = 0
    while count < wanted:
        devices.append(("--board", rig.board or (
            f"ims-480,overclock=on,clock={machine.FAST_CLOCK},"
            f"vi={len(devices) % machine.VI_LINES},"
            f"channels={min(wanted, machine.BOARDS['ims-480'])}")))
        count = len(machine.Hardware(devices, [], rig.timing, []).ports)
        if not count:
            raise Error(f"the board {rig.board} has no ports")
    return devices, count, wanted


def lay_out(keys: list[str]) -> tuple[list[str], dict[str, list[int] | str]]:
    """io8-vm's options, and each rig's ports or the reason that it has none.

    The plain cable is always there, as ports 0 and 1.
    """
    options: list[str] = []
    places: dict[str, list[int] | str] = {}
    first = 0
    for key in dict.fromkeys([Rig().key, *keys]):
        rig = Rig(*json.loads(key))
        try:
            devices, count, used = _devices(rig)
        except Error as error:
            places[key] = str(error)
            continue
        places[key] = ports = list(range(first, first + used))
        options += [f"{flag}={text}" for flag, text in devices]
        options += ([f"--wire={first}={first + 1}"] if rig.converter is None
                    else [f"--wire={port}=rs485:bus{first}{rig.converter}"
                          for port in ports])
        first += count
    return options, places
