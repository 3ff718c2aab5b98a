# SPDX-License-Identifier: GPL-2.0-or-later
"""A bridge or a board, as its option writes it."""

import re
from dataclasses import dataclass, field

from io8.errors import Error

ADDRESSES = ("base", "base0", "base1", "disk-base", "iobase")
QEMU_FALSE = ("off", "no", "false", "n")
# The digits of a number, by radix: first as QEMU has them, then the manuals.
NOTATIONS = (("0x([0-9a-f]+)", 16), ("(0[0-7]*)", 8), ("([1-9][0-9]*)", 10),
             ("([0-9a-f]+)h", 16), ("([0-7]+)q", 8))
LONGEST_NUMBER = 32


@dataclass
class Device:
    name: str
    properties: dict[str, str]
    option: str     # What the user typed, for messages.
    boards: list["Device"] = field(default_factory=list)

    @property
    def id(self) -> str:
        return self.properties["id"]

    def number(self, key: str) -> int:
        text = self.properties[key].lower().strip().removeprefix("+")
        for pattern, radix in NOTATIONS:
            match = re.fullmatch(pattern, text)
            if match and len(text) <= LONGEST_NUMBER:
                return int(match[1], radix)
        raise Error(f"{self.option}: {key} must be a number" + (
            ", such as 224, 0xe0, E0H or 340Q" if key in ADDRESSES else ""))

    def is_off(self, key: str) -> bool:
        return self.properties.get(key) in QEMU_FALSE


def parse(flag: str, text: str) -> Device:
    """Parse NAME[,PROP=VALUE...], where ",," is a comma as in QEMU."""
    name, *items = (item.replace("\0", ",")
                    for item in text.replace(",,", "\0").split(","))
    device = Device(name, {}, f"{flag} {text}")
    for item in items:
        key, equals, value = item.partition("=")
        if not equals or not re.fullmatch(r"[\w.-]+", key):
            raise Error(f"{device.option}: '{item}' is not PROP=VALUE")
        if key in device.properties:
            raise Error(f"{device.option}: {key} is given twice")
        device.properties[key] = value
        if key in ADDRESSES and value.lower().endswith(("h", "q")):
            device.properties[key] = hex(device.number(key))
    return device
