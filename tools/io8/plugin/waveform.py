# SPDX-License-Identifier: GPL-2.0-or-later
"""Read the last characters off a recording, as a receiver would."""

import bisect
import mmap
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

# The codes that qemu-device/line/recorder.c gives to the wires.
TXD, RXD, DTR = b"a", b"b", b"e"
# Enough for some hundreds of characters, however long the file is.
TAIL = 32768
LONGEST_FRAME = 12


@dataclass(frozen=True)
class Character:
    time: float     # Of its start bit, in seconds.
    value: int
    damaged: bool


class Wire:
    """The end of one wire's history."""

    def __init__(self, file: Path, code: bytes) -> None:
        with open(file, "rb") as stream:
            scale = re.match(rb"\$timescale (\d+) ([un])s", stream.read(32))
            assert scale
            with mmap.mmap(stream.fileno(), 0, mmap.MAP_PRIVATE,
                           mmap.PROT_READ) as data:
                end = data.rfind(code + b"\n") + 2
                start = max(data.rfind(b"\n#", 0, max(end - TAIL, 0)), 0)
                lines = data[start:end].split(b"\n")
        tick = int(scale[1]) * (1e-6 if scale[2] == b"u" else 1e-9)
        self.whole = start == 0
        self.times: list[float] = []
        self.levels: list[int] = []
        stamp = b"0"
        for line in lines:
            if line[:1] == b"#":
                stamp = line[1:]
            elif line[1:] == code:
                self.times.append(int(stamp) * tick)
                self.levels.append(int(line[:1]))

    def _level(self, time: float) -> int:
        return self.levels[bisect.bisect_right(self.times, time) - 1]

    def _decode(self, starts: list[float], rate: int, form: str
                ) -> Iterator[Character]:
        width, parity = int(form[0]), form[1]
        count = 1 + width + (parity != "N") + 1
        busy_until = -1.0
        for start in starts:
            if start < busy_until or self._level(start + 0.5 / rate):
                continue
            bits = [self._level(start + (n + 0.5) / rate)
                    for n in range(1, count)]
            busy_until = start + (count - 0.5) / rate
            odd = sum(bits[:width]) % 2
            right = {"N": bits[width], "E": odd, "O": 1 - odd, "M": 1, "S": 0}
            yield Character(
                start, sum(bit << n for n, bit in enumerate(bits[:width])),
                not bits[-1] or bits[width] != right[parity])

    def characters(self, rate: int, form: str) -> list[Character]:
        """Decode at a rate, and in a format such as 8N1."""
        falls = [time for time, level in zip(self.times, self.levels)
                 if not level]
        # In the middle of a stream, any of the first edges may be a start.
        tries = [list(self._decode(falls[skip:], rate, form))
                 for skip in range(1 if self.whole else LONGEST_FRAME // 2)]
        return min(tries, key=lambda found: sum(c.damaged for c in found))
