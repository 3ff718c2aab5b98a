# SPDX-License-Identifier: GPL-2.0-or-later
"""The ways to name a port, which every tool accepts alike."""

import re

FORMS = "3, ttyIO83 or /dev/ttyIO83"


def port_number(text: str) -> int | None:
    """The port that text names, or None if it is no port's name."""
    match = re.fullmatch(
        "([0-9]{1,9})|(?:/dev/)?ttyIO8(0|[1-9][0-9]{0,8})", text)
    return int(match[1] or match[2]) if match else None
