# SPDX-License-Identifier: GPL-2.0-or-later
"""The five boards: their jumpers, and where those put their registers."""

from fuzz.chips import I8251A, Ins8250, Scn2651

VI = [*"01234567", "none"]
FLAG = (False, True)
UARTS = ("8250", "16550a")
STRAPS = ("110", "134", "1200", "9600", "19200", "19200", "none")


def each(name, channels, values):
    return {f"{name}{n}": values for n in channels}


class Board:
    """Subclasses give TYPE, JUMPERS with their choices, and chips()."""

    # Where the board's own default would leave a part of it unused.
    USUAL = {}

    def __init__(self, machine, window, jumpers=None):
        self.machine = machine
        self.window = window
        self.jumpers = jumpers or {}
        self.base = window + self.jumpers.get("base", self.BASE)
        self.channels = list(self.chips())

    def ports(self):
        return range(self.base, self.base + self.SPAN)

    def exercise(self, random):
        """Use whatever the board has besides its serial chips."""


class Io8(Board):
    TYPE, BASE, SPAN = "ssm-io8", 0x20, 18
    JUMPERS = {
        "base": range(0, 256, 32), "baud": STRAPS, "timer-hz": (50, 60),
        **each("baud", range(8), STRAPS), "vi": VI,
        **dict.fromkeys(("status-first", "txc-in7", "rxc-in7", "timer",
                         "timer-access", "int-enable", "int"), FLAG),
        "priority": ("HGFEDCBA", "A-------", "--------", "-C-A-H-B"),
        "code": ("0xff", "1:1:P2:P1:P0:1:1:1"), "priority-number": range(8),
        "arbitration": ("daisy", "vi", "address"),
    }

    def chips(self):
        first = self.jumpers.get("status-first", True)
        for port in range(self.base, self.base + 16, 2):
            yield I8251A(self.machine, port + first, port + (not first))

    def exercise(self, random):
        self.machine.out(self.base + 16, 0)


class If3(Board):
    TYPE, BASE, SPAN = "compupro-if3", 0x10, 8
    JUMPERS = {
        "base": (0, 0x10, 0x10, 0xf8), "users": (0, 8, 16, 24), "tx-vi": VI,
        "rx-vi": VI, "enable": (True, True, True, False),
        **each("tx-vi", range(8), VI), **each("rx-vi", range(8), VI),
        **each("dschg", (6, 7), ("none", "tx", "rx", "both")),
        **each("txc", (6, 7), ("none", "in", "out")),
        **each("rxc", (6, 7), ("none", "in", "out")),
    }

    def chips(self):
        for n in range(8):
            yield Scn2651(self.machine, self.base, self.base + 1,
                          (self.base + 7, self.jumpers.get("users", 0) + n))

    def exercise(self, random):
        self.channels[0].choose()
        for port in self.base + 4, self.base + 5:
            self.machine.out(port, random.choice((0, 0xff, 0x55)))


class Ims(Board):
    TYPE, BASE, SPAN = "ims-480", 0x40, 32
    JUMPERS = {"base": range(0, 256, 32), "vi": VI, **each("vi", range(4), VI),
               "clock": (153600, 1843200, 3100000, 192000000),
               "overclock": (True, True, False), "channels": (1, 3, 4, 4),
               "chip": UARTS}
    USUAL = {"chip": "16550a", "overclock": True}

    def chips(self):
        for port in self.ports()[::8][:self.jumpers.get("channels", 4)]:
            yield Ins8250(self.machine, port, port + 5)


class Heath(Board):
    TYPE, BASE = "heath-wh8-47", 0
    JUMPERS = {**each("base", (0, 1), range(0, 256, 8)),
               **each("enable", (0, 1), (True, True, False)),
               **each("vi", (0, 1), VI[3:]), "disk-vi": VI[3:],
               "disk-base": range(0, 256, 4), "disk-switches": range(16),
               "disk-enable": (True, True, True, False), "chip": UARTS}

    def disk_port(self):
        return self.window + self.jumpers.get("disk-base", 0x78)

    def chips(self):
        for name, default in ("base0", 0xe8), ("base1", 0xe0):
            port = self.window + self.jumpers.get(name, default)
            yield Ins8250(self.machine, port, port + 5)

    def ports(self):
        return [self.window + 0o362, *(self.disk_port() + n for n in range(4)),
                *(chip.data + n for chip in self.channels for n in range(8))]


class Scp(Board):
    TYPE, BASE, SPAN = "scp-multiport", 0x60, 16
    JUMPERS = {"base": range(0, 256, 16), "channels": (2, 4), "slave": FLAG,
               "vectored": FLAG, "vi": [*VI, "int", "nmi"],
               **each("header", range(4), ("terminal", "modem"))}
    USUAL = {"vectored": True}

    def chips(self):
        for n in range(self.jumpers.get("channels", 4)):
            yield I8251A(self.machine, self.base + 2 * n,
                         self.base + 2 * n + 1, rate_port=self.base + 8 + n)

    def exercise(self, random):
        """Initialise the 8259A or not, and then command and acknowledge it."""
        if random.random() < 0.3:
            self.machine.out(self.base + 12, 0x10 | random.getrandbits(8))
            for value in *random.randbytes(3), 0:
                self.machine.out(self.base + 13, value)
        self.machine.out(self.base + 12, random.choice(
            (0x0c, 0x20, random.getrandbits(8) & ~0x10)))
        self.machine.queue(f"inb {self.base + 12}")
        acknowledge = self.window + 0x110 + random.randrange(8)
        for _ in range(random.randrange(7)):
            self.machine.queue(f"inb {acknowledge}")


BOARDS = (Io8, If3, Ims, Heath, Scp)
