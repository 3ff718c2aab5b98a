# SPDX-License-Identifier: GPL-2.0-or-later
"""The names that --link gives to ports. tools/guest/devices.c makes them."""

import os
import re

from io8.errors import Error
from io8.vm.hardware.machine import Hardware, error_prefix

NAME = re.compile(r"/dev(/[^/\n]+)+")
# The guest uses these, or may for a later port, or cannot put a link there.
RESERVED = re.compile(r"/dev/(ttyIO8[0-9]+|serial(/by-(id|path))?"
                      r"|(io8|pts|fd)(/.*)?)")
LONGEST_PART = 255


def _name(text: str, adapters: int) -> str:
    name = os.path.normpath(text)
    if not NAME.fullmatch(name):
        raise Error("expected N=/dev/NAME")
    if RESERVED.fullmatch(name) or name in (f"/dev/ttyUSB{number}"
                                            for number in range(adapters)):
        raise Error(f"the guest needs the name {name} for itself")
    if max(map(len, os.fsencode(name).split(b"/"))) > LONGEST_PART:
        raise Error("the name is too long")
    return name


def parse(texts: list[str], hardware: Hardware) -> dict[str, str]:
    links: dict[str, str] = {}
    for text in texts:
        with error_prefix(f"--link {text}"):
            port, _, rest = text.partition("=")
            name = _name(rest, len(hardware.adapters))
            for other in links:
                if os.path.commonpath([name, other]) in (name, other):
                    raise Error(f"another --link has taken {other}")
            links[name] = hardware.port(port).name
    return links
