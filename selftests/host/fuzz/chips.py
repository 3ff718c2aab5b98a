# SPDX-License-Identifier: GPL-2.0-or-later
"""The three chips, as a guest sees them through any board's ports."""

from dataclasses import dataclass

from fuzz.machine import Machine

SYN = 0x16


@dataclass
class Style:
    """Settings that the ends of a cable can share, so that they talk."""

    mode: int       # In the layout of the 8251A and the 2651.
    rate: int       # 0 to 15.
    divisor: int
    command: int

    @classmethod
    def any(cls, random):
        return cls(
            # Synchronous, with one and two sync characters; 1x; 16x.
            random.choice((0x00, 0x0c, 0x8c, 0x80, 0xbc, 0xcc, 0x41, 0x4d,
                           0x4e, 0x4e, 0x7a, random.getrandbits(8))),
            random.choice((0, 14, 14, 15, 15, random.getrandbits(4))),
            random.choice((0, 1, 1, 2, 12, 13, 0xffff,
                           random.getrandbits(16))),
            # All on; with a break or DLE; echo; local and remote loopback.
            random.choice((0x27, 0x27, 0x37, 0x2f, 0x67, 0x67, 0xa7, 0xe7,
                           0x23, random.getrandbits(8))))


@dataclass
class Chip:
    machine: Machine
    data: int
    status: int
    select: tuple = ()      # A port and value that must be written first.
    rate_port: int = 0

    def choose(self):
        if self.select:
            self.machine.out(*self.select)

    def write(self, port, *values):
        for value in values:
            self.machine.out(port, value)

    def put(self, value):
        self.choose()
        self.write(self.data, value)

    burst = put

    def drain(self):
        self.choose()
        self.machine.queue(f"inb {self.status}")
        self.machine.queue(f"inb {self.data}")


class I8251A(Chip):
    RX_READY, ERRORS = 0x02, 0x38

    def set_up(self, style):
        if self.rate_port:
            self.write(self.rate_port, style.rate)
        self.write(self.status, 0, 0, 0, 0x40, style.mode)
        if not style.mode & 3:
            self.write(self.status, *[SYN] * (1 if style.mode & 0x80 else 2))
        self.command(style.command | 0x80)

    def command(self, value):
        self.write(self.status, value & ~0x40)


class Scn2651(Chip):
    RX_READY, ERRORS = 0x02, 0x38

    def set_up(self, style):
        self.choose()
        self.machine.queue(f"inb {self.data + 3}")
        # An odd divisor, of no other use here, asks for the cable's clocks.
        external = self.select[1] & 7 == 6 and style.divisor & 1
        self.write(self.data + 2, style.mode,
                   style.rate | (0 if external else 0x30))
        self.write(self.status, SYN, SYN, 0x10)
        self.command(style.command)

    def command(self, value):
        self.choose()
        self.write(self.data + 3, value)


class Ins8250(Chip):
    RX_READY, ERRORS = 0x01, 0x1e

    def set_up(self, style):
        self.write(self.data + 3, 0x80)
        self.write(self.data, style.divisor & 0xff)
        self.write(self.data + 1, style.divisor >> 8)
        # An overclocked board's extension, and a 16550A's FIFOs, mostly on.
        self.write(self.data + 7, style.mode if style.rate < 14 else 0)
        self.write(self.data + 2, style.rate << 6 & 0xc0 | bool(style.rate))
        self.write(self.data + 3,
                   style.mode >> 2 & 3 | style.mode >> 1 & 0x18
                   | (0x40 if style.command & 0x08 else 0))
        self.command(style.command)

    def burst(self, value):
        """Some values come in bursts, up to more than a FIFO holds."""
        self.write(self.data, *[value] * (value % 20 + 1 if value % 3 else 1))

    def command(self, value):
        self.write(self.data + 4, 0x13 if value & 0xc0 == 0x80 else value & 15)
        self.write(self.data + 1, 0x0f, 0x0f if value & 0x04 else 0)
