# SPDX-License-Identifier: GPL-2.0-or-later
"""The keywords that choose a cable, a plug or a bus."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, get_args

from io8.api import Error, Timing

TIMINGS = get_args(Timing)
UARTS = ("8250", "16550a", "usb")
# The board of io8-vm --ports.
FAST_BOARD = "ims-480,overclock=on,clock=192000000"
# A port's kind is either this, or its board as io8-vm --board takes it.
ADAPTER = "usb"


@dataclass(frozen=True)
class Choice:
    board: str | None = None
    uart: str | Sequence[str | None] | None = None
    timing: Timing = "paced"
    rts: bool = False
    echo: bool = False
    record: bool = True

    @classmethod
    def check_names(cls, args: Sequence[object], keywords: Mapping[str, Any]
                    ) -> None:
        names = [field.name for field in fields(cls)]
        if wrong := [*args, *(name for name in keywords if name not in names)]:
            raise Error(f"there are only the keywords {', '.join(names)}, "
                        f"not {wrong[0]!r}")

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "Choice":
        cls.check_names((), keywords)
        choice = cls(**keywords)
        if choice.timing not in TIMINGS:
            raise Error(f"the timing is one of {', '.join(TIMINGS)}, "
                        f"not {choice.timing!r}")
        if not isinstance(choice.board, str | None):
            raise Error("a board is a string, such as 'ssm-io8', not "
                        f"{choice.board!r}")
        return choice

    def _kind(self, uart: object) -> str:
        if uart is not None and uart not in UARTS:
            raise Error(f"the uart is one of {', '.join(map(repr, UARTS))}, "
                        f"not {uart!r}")
        if uart == "usb":
            return ADAPTER
        if uart is None or (uart == "8250" and not self.board):
            return self.board or FAST_BOARD
        return f"{self.board or FAST_BOARD},chip={uart}"

    def kinds(self, count: int) -> list[str]:
        """The kind of each of count ports."""
        if not isinstance(self.uart, (tuple, list)):
            kinds = [self._kind(self.uart)] * count
        elif len(self.uart) == count:
            kinds = list(map(self._kind, self.uart))
        else:
            raise Error(f"uart names {len(self.uart)} ports, not {count}")
        if self.board and set(kinds) == {ADAPTER}:
            raise Error(f"a USB adapter is not on the board {self.board}")
        return kinds
