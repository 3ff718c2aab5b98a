# SPDX-License-Identifier: GPL-2.0-or-later
"""A worker's link to the host: requests, and events that ride on them."""

import io
import os
import sys
import time
from collections.abc import Callable
from typing import Any

from io8.errors import Error
from io8.plugin import channel

RETRY_TIME = 0.001


class Link:
    def __init__(self) -> None:
        self.live = False   # The tests' output is shown as it comes.
        self._events: list[tuple[Any, ...]] = []
        self._streams = sys.stdout, sys.stderr
        self._stdout = os.dup(1)    # pytest's capture will replace 1.

    def post(self, *event: Any) -> None:
        """Send an event with the next request."""
        self._events.append(event)

    def take_events(self) -> list[tuple[Any, ...]]:
        events, self._events = self._events, []
        return events

    def ask(self, request: str, *arguments: Any) -> Any:
        marked = request == "mark" or self.live and request != "read_line"
        for stream in self._streams:
            if not stream.closed:
                stream.flush()
        try:
            answer = channel.ask((self.take_events(), marked, request,
                                  arguments))
        except Error:
            os._exit(1)     # The host's pytest has died.
        if marked:
            os.write(self._stdout, channel.MARK)
        return answer

    def ask_after_output(self, request: str) -> Any:
        """The host answers None until it has shown all that we printed.

        It cannot wait for that, as the guest stands still until it answers.
        """
        self.ask("mark")
        while (answer := self.ask(request)) is None:
            time.sleep(RETRY_TIME)
        return answer


class Keyboard(io.TextIOBase):
    """The host's sys.stdin, for the debugger."""

    def __init__(self, link: Link) -> None:
        self._link = link

    def readline(self, size: int | None = -1, /) -> Any:
        line = self._link.ask_after_output("read_line")
        if line is False:
            raise KeyboardInterrupt
        return line


class Stream(io.StringIO):
    """A text file that hands what is written to a function."""

    def __init__(self, write: Callable[[str], None]) -> None:
        super().__init__()
        self._write = write

    def write(self, text: str) -> int:
        self._write(text)
        return len(text)
