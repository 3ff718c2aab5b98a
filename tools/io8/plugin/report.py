# SPDX-License-Identifier: GPL-2.0-or-later
"""What a failed test's report says of its ports."""

from collections.abc import Iterator

from io8.api import Status
from io8.line.table import columns
from io8.plugin.ports import LentPort
from io8.plugin.waveform import DTR, RXD, TXD, Character, Wire

COUNTS = {"sent": "tx_chars", "received": "rx_chars",
          "parity": "parity_errors", "framing": "framing_errors",
          "overruns": "overruns", "breaks": "breaks", "dropped": "dropped"}
LAST = 24       # Characters for each port and direction.
PER_ROW = 12
PAUSE = 20      # Bit times from start to start that begin a new row.
FRAME = 10      # Bit times until a character has been received, roughly.
TOLERANCE = 0.04


def _was_opened(port: LentPort, status: Status) -> bool:
    return bool(status.dtr or status.tx_chars or status.rx_chars
                or port.recording.exists()
                and any(Wire(port.recording, DTR).levels))


def _mismatches(ends: dict[LentPort, Status]) -> Iterator[str]:
    opened = [end for end in ends.items() if _was_opened(*end)]
    for other, theirs in opened[1:]:
        first, ours = opened[0]
        if abs(ours.rate - theirs.rate) > TOLERANCE * ours.rate:
            yield (f"The rates differ: {first.name} is at {ours.rate} baud, "
                   f"and {other.name} at {theirs.rate}.")
        if ours.format[:2] != theirs.format[:2]:    # Stop bits do no harm.
            yield (f"The formats differ: {first.name} has {ours.format}, "
                   f"and {other.name} has {theirs.format}.")


def _remarks(name: str, status: Status) -> Iterator[str]:
    if status.refused:
        yield f"{name} {status.refused}."
    if not status.inserted:
        yield f"{name} is removed."
    if not status.plugged:
        yield f"{name} has its cable pulled."
    if status.noise:
        yield f"{name} has noise of {status.noise:g}."
    if status.collisions:
        yield f"{name} has counted collisions: {status.collisions}."
    for line in ("cts", "dsr", "dcd", "ri"):
        if (level := getattr(status, f"force_{line}")) != "auto":
            yield f"{name} has {line.upper()} forced {level}."


def _bursts(characters: list[Character], rate: int) -> list[list[Character]]:
    rows: list[list[Character]] = []
    for each in characters:
        if (not rows or len(rows[-1]) == PER_ROW
                or each.time - rows[-1][-1].time > PAUSE / rate):
            rows.append([])
        rows[-1].append(each)
    return rows


def _traffic(port: LentPort, status: Status, origin: float
             ) -> Iterator[tuple[float, list[str]]]:
    if (not port.recording.exists() or not status.rate
            or "sync" in status.format):
        return
    for verb, code, count, delay in (
            ("sent", TXD, status.tx_chars, 0),
            ("received", RXD, status.rx_chars, FRAME / status.rate)):
        found = Wire(port.recording, code).characters(
            status.rate, status.format) if count else []
        for row in _bursts(found[-LAST:], status.rate):
            time = row[0].time + delay + port.recording_began - origin
            yield time, [
                f"{time * 1000:10.3f} ms", f"{port.name} {verb}",
                " ".join(f"{c.value:02x}{'!' * c.damaged}" for c in row),
                "".join(chr(c.value) if 32 <= c.value < 127 else "."
                        for c in row)]


def describe(ports: list[LentPort]) -> str:
    ends = {port: port.status() for port in ports}
    for port in ports:
        port.stop_recording()
    text = columns([["end", "path", "rate", "format", *COUNTS]] + [
        [port.name, port.path, str(status.rate), status.format,
         *(str(getattr(status, name)) for name in COUNTS.values())]
        for port, status in ends.items()])
    notes = [*_mismatches(ends), *(note for port, status in ends.items()
                                   for note in _remarks(port.name, status))]
    text += "".join(f"{note}\n" for note in notes)
    origin = min(port.recording_began for port in ports)
    rows = sorted(row for port, status in ends.items()
                  for row in _traffic(port, status, origin))
    if rows:
        text += ("The last bytes on the wires, read at each end's last "
                 "settings (! is an error):\n"
                 + columns([row for _, row in rows]))
    return text.rstrip("\n")
