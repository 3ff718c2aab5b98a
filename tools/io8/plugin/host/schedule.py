# SPDX-License-Identifier: GPL-2.0-or-later
"""Which guest runs which test."""

import collections
from collections.abc import Iterable

# A test's nodeid, and how many tests before it have the same.
Key = tuple[str, int]


class Schedule:
    """The tests that no guest has taken, in groups that stay together."""

    def __init__(self, tests: Iterable[tuple[Key, str | None]] = ()) -> None:
        groups: dict[object, list[Key]] = {}
        for key, group in tests:
            groups.setdefault(key if group is None else group, []).append(key)
        self._groups = collections.deque(groups.values())

    def __bool__(self) -> bool:
        return bool(self._groups)

    def take(self) -> list[Key]:
        return self._groups.popleft() if self._groups else []

    def give_back(self, keys: Iterable[Key]) -> None:
        if group := list(keys):
            self._groups.appendleft(group)
