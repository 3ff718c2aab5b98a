# SPDX-License-Identifier: GPL-2.0-or-later
"""The ways to name a port, which every tool accepts alike."""

import re

FORMS = "3, ttyIO83, /dev/ttyIO83 or usb0"


def port_number(text: str) -> int | None:
    """The port that text names, or None if it is no port's name."""
    match = re.fullmatch(
        "([0-9]{1,9})|(?:/dev/)?ttyIO8(0|[1-9][0-9]{0,8})", text)
    return int(match[1] or match[2]) if match else None


def adapter_number(text: str) -> int | None:
    """The same for a USB adapter. Its tty is no name, as that can change."""
    match = re.fullmatch("usb(0|[1-9][0-9]{0,8})", text)
    return int(match[1]) if match else None


def is_port(text: str) -> bool:
    return port_number(text) is not None or adapter_number(text) is not None
