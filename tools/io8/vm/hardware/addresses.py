# SPDX-License-Identifier: GPL-2.0-or-later
"""Free addresses on a bus, for the boards whose own are taken."""

from collections.abc import Iterator
from dataclasses import dataclass

from io8.device import Device
from io8.errors import Error

BUS_SIZE = 0x100
USERS = (0, 8, 16, 24)      # Interfacer 3s at one address differ in these.


@dataclass(frozen=True)
class Place:
    base: int
    size: int
    users: int | None

    def clashes(self, other: "Place") -> bool:
        if len({self.users, other.users} - {None}) == 2:
            return False
        return (self.base < other.base + other.size
                and other.base < self.base + self.size)


@dataclass(frozen=True)
class Decoder:
    """A run of ports that one of a board's properties moves."""

    board: Device
    key: str
    default: int
    size: int
    step: int

    def places(self) -> list[Place]:
        """All that the user's properties leave open, the default first."""
        board = self.board
        bases = ([board.number(self.key)] if self.key in board.properties
                 else [self.default, *range(0, BUS_SIZE, self.step)])
        users: list[int | None] = [None]
        if board.name == "compupro-if3":
            users = ([board.number("users")] if "users" in board.properties
                     else [*USERS])
        return [Place(base, self.size, first)
                for base in bases for first in users]

    def move(self, place: Place) -> None:
        if place.base != self.default:
            self.board.properties.setdefault(self.key, hex(place.base))
        if place.users:
            self.board.properties.setdefault("users", str(place.users))


def _decoders(board: Device) -> Iterator[Decoder]:
    match board.name:
        case "ssm-io8":
            size = 16 if board.is_off("timer-access") else 18
            yield Decoder(board, "base", 0x20, size, 32)
        case "compupro-if3" if not board.is_off("enable"):
            yield Decoder(board, "base", 0x10, 8, 8)
        case "ims-480":
            yield Decoder(board, "base", 0x40, 32, 32)
        case "scp-multiport":
            yield Decoder(board, "base", 0x60, 14, 16)
        case "heath-wh8-47":
            for key, switch, default, size in (
                    ("base0", "enable0", 0o350, 8),
                    ("base1", "enable1", 0o340, 8),
                    ("disk-base", "disk-enable", 0o170, 4)):
                if not board.is_off(switch):
                    yield Decoder(board, key, default, size, size)


def _plan(boards: list[Device]) -> list[tuple[Decoder, Place | None]]:
    """Place explicit addresses first, then defaults, then the others."""
    plan: list[tuple[Decoder, Place | None]] = []

    def free(place: Place) -> bool:
        return not any(taken and place.clashes(taken) for _, taken in plan)

    displaced = []
    for decoder in sorted((d for board in boards for d in _decoders(board)),
                          key=lambda d: len(d.places())
                          if d.key in d.board.properties else BUS_SIZE):
        first, *others = decoder.places()
        if free(first) or not others:       # QEMU reports a clash.
            plan.append((decoder, first))
        else:
            displaced.append(decoder)
    # Place small ranges last, or they would fragment the address space.
    for decoder in sorted(displaced, key=lambda d: -d.step):
        left = [place for place in decoder.places() if free(place)]
        plan.append((decoder, left[0] if left else None))
    return plan


def fit(boards: list[Device]) -> bool:
    return all(place for _, place in _plan(boards))


def assign(boards: list[Device]) -> None:
    for decoder, place in _plan(boards):
        if not place:
            raise Error(f"{decoder.board.option}: its bus has no free address "
                        "for it; put a --bridge before it")
        decoder.move(place)
