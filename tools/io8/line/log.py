# SPDX-License-Identifier: GPL-2.0-or-later
"""A port's log as a conversation, for a person to read."""

import itertools
import re
from dataclasses import dataclass, field
from typing import Any

BYTES_PER_ROW = 16
# A pause this many characters long starts a new row, as in Modbus.
SILENCE = 3.5
# Shorter pauses and shorter-lived settings show only the guest's speed.
INSTANT_NS = 1_000_000

Event = dict[str, Any]


@dataclass
class Row:
    label: str
    events: list[Event] = field(default_factory=list)

    def text(self) -> str:
        first = self.events[0]
        start = f"{first['ns'] / 1e9:11.6f}  {self.label:9} "
        if not _is_byte(first):
            return start + (self.events[-1].get("detail", "break") or "none")
        digits = "".join(f"{event['data']:02x}{' !'['errors' in event]}"
                         for event in self.events)
        letters = "".join(chr(event["data"]) if 32 <= event["data"] < 127
                          else "." for event in self.events)
        errors = dict.fromkeys(error for event in self.events
                               for error in event.get("errors", ()))
        return (f"{start}{digits:{3 * BYTES_PER_ROW}}|{letters}| "
                + ",".join(errors)).rstrip()


def _is_byte(event: Event) -> bool:
    return "data" in event and "break" not in event.get("errors", ())


def _frame_ns(settings: str) -> float:
    match = re.fullmatch(r"([1-9]\d*) (\d+)(\w)([\d.]+| sync)", settings)
    if not match:
        return 0
    framing = 0 if match[4] == " sync" else 1 + float(match[4])
    return (int(match[2]) + (match[3] != "N") + framing) * 1e9 / int(match[1])


def _first_frame_ns(events: list[Event], present: str) -> float:
    """The log need not start with the settings, so this may be a guess."""
    before = list(itertools.takewhile(
        lambda event: event["kind"] != "settings", events))
    if len(before) == len(events):
        return _frame_ns(present)
    return min((float(b["ns"] - a["ns"]) for kind in ("tx", "rx")
                for a, b in itertools.pairwise(
                    event for event in before if event["kind"] == kind)),
               default=0)


def _continues(row: Row, event: Event, interrupted: bool,
               frame_ns: float) -> bool:
    gap = event["ns"] - row.events[-1]["ns"]
    if len(row.events) == BYTES_PER_ROW:
        return False
    # Only a steady stream goes on while the other direction is in use.
    if interrupted:
        return bool(0.9 * frame_ns < gap < 1.5 * frame_ns)
    return bool(gap < max((1 + SILENCE) * frame_ns, INSTANT_NS))


def _rows(events: list[Event], settings: str) -> list[Row]:
    rows: list[Row] = []
    growing: dict[str, Row] = {}
    frame_ns = _first_frame_ns(events, settings)
    previous = ""
    for event in events:
        label = kind = event["kind"]
        if kind == "fault" and _is_byte(event):
            label = event["detail"]
        if kind == "settings":
            frame_ns = _frame_ns(event["detail"])
            if (previous == kind
                    and event["ns"] - rows[-1].events[-1]["ns"] < INSTANT_NS):
                rows[-1].events.append(event)
                continue
        if not _is_byte(event) or (label != previous
                                   and {label, previous} != {"tx", "rx"}):
            growing.clear()
        row = growing.get(label)
        if not row or not _continues(row, event, label != previous, frame_ns):
            rows.append(row := Row(label))
            if _is_byte(event):
                growing[label] = row
        row.events.append(event)
        previous = label
    return rows


def text(log: dict[str, Any], settings: str, last: int | None = None) -> str:
    """The settings are the port's present ones, such as "9600 8N1"."""
    rows = _rows(log["events"], settings)
    first = 0 if last is None else max(len(rows) - last, 0)
    cut = log["cut"] + sum(len(row.events) for row in rows[:first])
    lines = [f"[{cut} earlier event{'s' * (cut != 1)} cut]"] if cut else []
    return "".join(f"{line}\n" for line in
                   lines + [row.text() for row in rows[first:]])
