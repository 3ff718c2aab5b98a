# SPDX-License-Identifier: GPL-2.0-or-later
"""A port's status, and the table of all ports, for a person or as JSON."""

import json
from typing import Any

from io8.line.ports import Port
from io8.line.table import columns

INPUTS = ("cts", "dsr", "dcd", "ri")
LEVELS = ("dtr", "rts", *INPUTS)
COUNTS = ("tx-chars", "rx-chars", "parity-errors", "framing-errors",
          "overruns", "breaks", "dropped")
NAMES = ("rate", "format", "far-end", "plugged", "receiving", *LEVELS,
         "tx-break", "rx-break", *COUNTS, "collisions",
         *(f"force-{name}" for name in INPUTS), "noise", "noise-seed",
         "record", "inserted", "refused", "timing", "skew", "invert", "faults",
         "held-back", "uninjected-errors", "events")


def complete(status: dict[str, Any]) -> dict[str, Any]:
    """Put the values in order. An adapter reports no refusals."""
    status = {"refused": ""} | status
    return {name: status[name] for name in NAMES}


def shown(value: object) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, list):
        return "; ".join(value)
    return f"{value:g}" if isinstance(value, float) else str(value)


def as_json(value: object) -> str:
    return json.dumps(value, separators=(",", ":")) + "\n"


def one(status: dict[str, Any]) -> str:
    return columns([(name, shown(value)) for name, value in status.items()])


def listed(ports: list[Port]) -> list[dict[str, Any]]:
    return [{"port": port.label, "channel": port.name} | complete(port.status)
            for port in ports]


def table(rows: list[dict[str, Any]]) -> str:
    names = ["port", "channel", "rate", "format", "far-end", *COUNTS]
    if any(row["far-end"].startswith("rs485:") for row in rows):
        names.append("collisions")
    rare = [name for name in ("refused", "faults")
            if any(row[name] for row in rows)]
    return columns([[*names, "lines", *rare]] + [
        [*(shown(row[name]) for name in names),
         ",".join(name for name in LEVELS if row[name]) or "-",
         *(shown(row[name]) or "-" for name in rare)] for row in rows])
