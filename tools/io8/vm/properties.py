# SPDX-License-Identifier: GPL-2.0-or-later
"""What --board DEVICE,help prints."""

import re
import subprocess

from io8.device import ADDRESSES
from io8.errors import Error
from io8.vm import locate
from io8.vm.hardware import machine

# One line of QEMU's -device NAME,help.
PROPERTY = re.compile(r" +([\w-]+)=<(\w+)>(?: +- (.*?) ?"
                      r"(?:\(default: (.*)\))?)?")
MEANINGS = {
    "wire": "loopback, ID.M or rs485:NAME; --wire is the easier way",
    "slot": "its place on the bus (default: the first that is free)",
}
KINDS = {"bool": "on/off", "str": "text"}
# Hide properties that are read-only, for tests, or on every PCI device.
HIDDEN = ("rom", "x-", "acpi-", "busnr", "failover", "multifunction")
# Defaults that only mean that the property was not given.
UNSET = ("", "default", "-1")


def _row(name: str, kind: str, text: str, default: str) -> tuple[str, str]:
    if meaning := MEANINGS.get(name.rstrip("0123456789")):
        return name, meaning
    if name in ADDRESSES:
        text = "an address, such as 0xe0, E0H or 340Q"
        default = hex(int(default))
    text = text or KINDS.get(kind, "a number")
    return name, text if default in UNSET else f"{text} (default: {default})"


def _describe(name: str) -> str:
    qemu, _ = locate.find_programs(build=True)
    done = subprocess.run([qemu, "-device", f"{name},help"],
                          capture_output=True, text=True)
    rows = [_row(*match.groups("")) for line in done.stdout.splitlines()
            if (match := PROPERTY.fullmatch(line))
            and not match[1].startswith(HIDDEN)]
    if done.returncode or not rows:
        raise Error(f"QEMU does not know the device {name}")
    width = max(len(key) for key, _ in rows)
    return f"{name} takes these properties; io8's manual says more:\n" + (
        "".join(f"  {key:{width}}  {text}\n" for key, text in sorted(rows)))


def help_text(devices: list[tuple[str, str]]) -> str:
    """The answer to the first option that asks for help, if any does."""
    for flag, text in devices:
        name, *items = text.replace(",,", "\0").split(",")
        if flag == "--board" and text == "help":
            return "".join(f"{board}\n" for board in machine.BOARDS)
        if flag != "--ports" and "help" in items:
            parse = (machine.parse_board if flag == "--board"
                     else machine.parse_bridge)
            return _describe(parse(name).name)
    return ""
