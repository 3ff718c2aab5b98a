# SPDX-License-Identifier: GPL-2.0-or-later
"""The host's record of one guest, and its answers to that guest's worker."""

import collections
import contextlib
import functools
import os
import selectors
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest

from io8.plugin import channel, covering
from io8.plugin.host.lease import Lease
from io8.plugin.host.output import Output
from io8.plugin.host.replay import Replay
from io8.plugin.host.runner import Runner
from io8.plugin.host.schedule import Key

CHUNK = 65536


class Guest:
    def __init__(self, name: str, runner: Runner | Lease, replay: Replay,
                 answer: Callable[..., Any]) -> None:
        """answer() gets this guest, a request's name and its arguments."""
        self.name = name
        self.runner = runner
        self.folder = Path(tempfile.mkdtemp(dir=runner.spool))
        self.output = Output()
        self.collected: set[Key] = set()
        self.queue: collections.deque[Key] = collections.deque()
        self.running: pytest.Item | None = None
        self.called = False     # The running test's call has been reported.
        self.finished: int | None = None    # The status of its pytest.
        self.idle = False       # It is kept, and has finished this run.
        self.last_words: list[tuple[str, str]] = []
        self._replay = replay
        self._answer = answer
        self._open = len(runner.outputs)

    @property
    def ended(self) -> bool:
        return self.idle or not self._open

    def watch(self, selector: selectors.BaseSelector) -> None:
        """Each key's data reads once, and returns False at the end."""
        server = channel.Server(self.runner.channel, self._serve)
        selector.register(self.runner.channel.fileno(), selectors.EVENT_READ,
                          server.serve)
        for stream, fd in enumerate(self.runner.outputs):
            selector.register(fd, selectors.EVENT_READ,
                              functools.partial(self._read, stream, fd))

    def end(self, selector: selectors.BaseSelector) -> int:
        """Take what the guest has left, and return its status."""
        runner = self.runner
        for fd in runner.channel.fileno(), *runner.outputs:
            with contextlib.suppress(KeyError):
                selector.unregister(fd)
        with contextlib.closing(runner):
            self.output.end()
            covering.merge(self.folder)
            shutil.rmtree(self.folder, ignore_errors=True)
            if self.idle and isinstance(runner, Lease):
                runner.give_back()
                return self.finished or 0
            return runner.wait()

    def _read(self, stream: int, fd: int) -> bool:
        data = os.read(fd, CHUNK)
        self.output.feed(stream, data)
        self._open -= not data
        return bool(data)

    def _serve(self, message: Any) -> Any:
        events, marked, request, arguments = message
        if marked:
            self.output.expect_mark()
        self.output.in_turn(lambda: self.play(events))
        return self._answer(self, request, *arguments)

    def begin(self, item: pytest.Item) -> None:
        self.running, self.called = item, False
        self.output.tail = ""
        self._replay.begin(item)

    def play(self, events: list[tuple[Any, ...]]) -> None:
        for name, *arguments in events:
            if name == "waveform":
                file, target = arguments
                self._replay.keep_waveform(self.folder / Path(file).name,
                                           target)
                continue
            if name == "report" and arguments[0]["when"] == "call":
                self.called = "context" not in arguments[0]     # A subtest.
            elif name == "finish":
                self.running = None
            getattr(self._replay, f"on_{name}")(*arguments)
