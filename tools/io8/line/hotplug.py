# SPDX-License-Identifier: GPL-2.0-or-later
"""Plugging in boards and adapters while the machine runs.

A guest may ask for this, so no property may name anything of the host.
"""

import contextlib
import itertools
from collections.abc import Iterator

from io8 import device
from io8.errors import Error
from io8.line import adapters, ports, slots
from io8.line.qmp import Monitor

PERIPHERAL = ports.FOLDERS[0]
BUS_SIZE = 0x100
VI_LINES = 8
# For each board, the step between the addresses to try, and the properties
# that hold them, with their offsets.
ADDRESSES = {
    "ssm-io8": (32, {"base": 0}),
    "compupro-if3": (8, {"base": 0}),
    "ims-480": (32, {"base": 0}),
    "heath-wh8-47": (32, {"base1": 0, "base0": 8, "disk-base": 16}),
    "scp-multiport": (16, {"base": 0}),
}
# Any other property that takes free text names a chardev or a cable.
TEXT_PROPERTIES = ("priority", "code", "daisy-in")
BOOLEANS = {"on": True, "yes": True, "true": True, "y": True,
            **dict.fromkeys(device.QEMU_FALSE, False)}


def _typed(monitor: Monitor, board: device.Device) -> dict[str, object]:
    """QMP does not convert the values of properties, as -device does."""
    types = {each["name"]: each["type"] for each in monitor.execute(
        "device-list-properties", typename=board.name)}
    typed: dict[str, object] = {}
    for key, text in board.properties.items():
        kind = types.get(key, "")
        if (not kind or "<" in kind or key.startswith("protocol")
                or (kind == "str" and key not in TEXT_PROPERTIES)):
            raise Error(f"{board.option}: {key} is not a jumper of this board")
        if kind == "bool" and text not in BOOLEANS:
            raise Error(f"{board.option}: {key} is on or off")
        typed[key] = (BOOLEANS[text] if kind == "bool" else board.number(key)
                      if kind.startswith(("int", "uint")) else text)
    return typed


def _free_id(monitor: Monitor, prefix: str) -> str:
    taken = monitor.members(PERIPHERAL, "child<")
    return next(name for number in itertools.count()
                if (name := f"{prefix}{number}") not in taken)


def _timing(monitor: Monitor) -> str:
    """New hardware has the timing of the machine's first bridge."""
    return next((str(monitor.get(bus.rpartition("/")[0], "timing"))
                 for bus in ports.buses(monitor)), "paced")


def _places(name: str) -> Iterator[dict[str, int]]:
    step, offsets = ADDRESSES[name]
    yield {}
    for base in range(0, BUS_SIZE, step):
        yield {key: base + offset for key, offset in offsets.items()}


def _plug_into(monitor: Monitor, bus: str, name: str,
               jumpers: dict[str, object]) -> Error | None:
    """Try each address. If there is no room, return QEMU's last refusal."""
    usual: dict[str, object] = {}
    if name == "ims-480":   # Then an interrupt sends the driver to few boards.
        usual["vi"] = str(len(monitor.members(bus, "link<ims-480")) % VI_LINES)
    refusal = None
    for place in _places(name):
        try:
            monitor.execute("device_add", driver=name,
                            bus=bus.rpartition("/")[2],
                            **{**usual, **place, **jumpers})
            return None
        except Error as error:
            text = str(error)
            if (not (" clash with " in text or " taken" in text)
                    or text.count(f"'{jumpers['id']}'") > 1):
                raise
            refusal = error
    return refusal


def _add_board(monitor: Monitor, board: device.Device) -> str:
    name = _free_id(monitor, "board")
    jumpers = _typed(monitor, board) | {"id": name}
    for bus in ports.buses(monitor):
        if not _plug_into(monitor, bus, board.name, jumpers):
            return name
    bridge = _free_id(monitor, "bridge")
    try:
        monitor.execute("device_add", driver="s100-pci", id=bridge,
                        timing=_timing(monitor), **slots.free(monitor))
    except Error as error:
        raise Error(f"no bus has room for the board, and no bridge can be "
                    f"added: {error}") from None
    with contextlib.ExitStack() as undo:
        undo.callback(monitor.execute, "device_del", id=bridge)
        if refusal := _plug_into(monitor, f"{PERIPHERAL}/{bridge}/{bridge}.0",
                                 board.name, jumpers):
            raise refusal
        undo.pop_all()
    return name


def add(monitor: Monitor, text: str) -> str:
    """Plug in TYPE[,PROP=VALUE...], with no cables, and return its id."""
    wanted = device.parse("add", text)
    if wanted.name in ADDRESSES:
        return _add_board(monitor, wanted)
    if wanted.name != adapters.TYPE:
        raise Error(f"{wanted.option}: the boards are "
                    f"{', '.join(ADDRESSES)}, and the adapter is "
                    f"{adapters.TYPE}")
    if not wanted.properties.keys() <= {"serial", "timing"}:
        raise Error(f"{wanted.option}: an adapter takes serial and timing")
    return adapters.add(monitor, wanted.properties.get("serial"),
                        wanted.properties.get("timing") or _timing(monitor))
