# SPDX-License-Identifier: GPL-2.0-or-later
"""Pass on what a guest prints, in order with its worker's events."""

import codecs
import collections
import sys
from collections.abc import Callable

from io8.plugin.channel import MARK

# A failure's report has this much of what was printed as the guest ended.
TAIL = 32768


class Output:
    def __init__(self) -> None:
        self._decoders = [codecs.getincrementaldecoder("utf-8")("replace")
                          for _ in range(2)]
        self._held = b""
        # For each mark that has yet to come, what to do once it has.
        self._waiting: collections.deque[list[Callable[[], None]]] = (
            collections.deque())
        self.tail = ""

    @property
    def caught_up(self) -> bool:
        return not self._waiting

    def expect_mark(self) -> None:
        self._waiting.append([])

    def in_turn(self, action: Callable[[], None]) -> None:
        """Act once all that was printed before the last mark is shown."""
        if self._waiting:
            self._waiting[-1].append(action)
        else:
            action()

    def _show(self, stream: int, data: bytes) -> None:
        if text := self._decoders[stream].decode(data):
            self.tail = (self.tail + text)[-TAIL:]
            file = (sys.stdout, sys.stderr)[stream]
            encoding = file.encoding or "utf-8"
            file.write(text.encode(encoding, "replace").decode(encoding))
            file.flush()

    def _reach_mark(self) -> None:
        for action in self._waiting.popleft():
            action()

    def feed(self, stream: int, data: bytes) -> None:
        """Stream 0 is stdout, and 1 is stderr."""
        if stream:
            self._show(stream, data)
            return
        data, self._held = self._held + data, b""
        while self._waiting and MARK in data:
            before, _, data = data.partition(MARK)
            self._show(0, before)
            self._reach_mark()
        for size in range(len(MARK) - 1, 0, -1) if self._waiting else ():
            if data.endswith(MARK[:size]):
                data, self._held = data[:-size], data[-size:]
                break
        self._show(0, data)

    def end(self) -> None:
        while self._waiting:
            self._reach_mark()
