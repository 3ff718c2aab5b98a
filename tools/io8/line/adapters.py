# SPDX-License-Identifier: GPL-2.0-or-later
"""The USB adapters of a machine, as QEMU has them."""

import re

from io8 import names
from io8.errors import Error
from io8.line import slots
from io8.line.qmp import Monitor

TYPE = "usb-ft232r"
FOLDER = "/machine/peripheral"
MAX_ADAPTERS = 15
MAX_SERIAL = 64
CONTROLLER_TYPE = "qemu-xhci"
# Linux logs an error for a controller that has no USB 3 socket.
CONTROLLER = {"id": "xhci", "p2": MAX_ADAPTERS, "p3": 1}


def properties(number: int, serial: str | None, timing: str) -> dict[str, str]:
    """The guest's init tells which adapter it is from its socket."""
    if number >= MAX_ADAPTERS:
        raise Error(f"there is room for {MAX_ADAPTERS} adapters")
    if serial is None:
        serial = f"IO8{number:05}"
    # udev ignores a serial number that has a comma.
    if not re.fullmatch(f"[ -+\\--~]{{1,{MAX_SERIAL}}}", serial):
        raise Error(f"a serial number is 1 to {MAX_SERIAL} printable ASCII "
                    "characters, with no comma")
    return {"id": f"usb{number}", "bus": f"{CONTROLLER['id']}.0",
            "port": str(number + 1), "serial": serial, "timing": timing}


def ids(monitor: Monitor) -> list[str]:
    return sorted(monitor.members(FOLDER, f"child<{TYPE}>"),
                  key=lambda name: (len(name), name))


def path(name: str) -> str:
    return f"{FOLDER}/{name}/line[0]"


def inserted(monitor: Monitor) -> int:
    """A mask of the adapters that the guest should see: bit N is usbN."""
    return sum(1 << number for name in ids(monitor)
               if (number := names.adapter_number(name)) is not None
               and number < MAX_ADAPTERS
               and monitor.get(path(name), "inserted"))


def add(monitor: Monitor, serial: str | None = None,
        timing: str = "paced") -> str:
    """Plug in a new adapter that has no cable, and return its name."""
    taken = monitor.members(FOLDER, "child<")
    number = min(number for number in range(len(taken) + 1)
                 if f"usb{number}" not in taken)
    wanted = properties(number, serial, timing)
    if CONTROLLER["id"] not in taken:
        try:
            monitor.execute("device_add", driver=CONTROLLER_TYPE, **CONTROLLER,
                            **slots.free(monitor))
        except Error as error:
            raise Error(f"no USB controller can be added ({error}); start "
                        "the guest with --usb none") from None
    monitor.execute("device_add", driver=TYPE, **wanted)
    return wanted["id"]
