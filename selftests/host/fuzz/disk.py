# SPDX-License-Identifier: GPL-2.0-or-later
"""The WH8-47's disk port and its H47 drives."""

from fuzz import images

STEP_NS = 50_000
RESET_NS = 1_000_000
# The smallest format; two sides of it; the largest; and none at all.
SIZES = (256256, 256256, 512512, 1261568, 1000)
SHORTS = ("short-dtr", "short-busy", "short-error", "short-ddout")


class DiskPort:
    def __init__(self, machine, name, port):
        self.machine = machine
        self.name = name
        self.status, self.data = port, port + 1

    def wait(self, steps=1, drain=True):
        """Let the controller take steps, each perhaps a request to an image.

        A request that is not drained ends when it likes, seed or no seed.
        """
        for _ in range(steps):
            self.machine.step(STEP_NS)
            if drain:
                self.machine.qmp("stop")
                self.machine.qmp("cont")

    def reset(self, control=0x02, drain=True):
        self.machine.out(self.status, control)
        self.machine.step(RESET_NS)
        self.wait(2, drain)

    def send(self, command, *parameters):
        self.machine.out(self.data, command)
        self.wait(drain=False)
        for value in parameters:
            self.machine.out(self.data, value)

    def transfer(self, random, reading=True, writing=True):
        for _ in range(random.choice((1, 100, 128, 128, 128, 256, 1024))):
            if reading:
                self.machine.queue(f"inb {self.data}")
            if writing:
                self.machine.out(self.data, 0x55)

    def command(self, random):
        def address():
            if random.random() < 0.7:
                return random.choice((0, 1, 76)), random.choice((1, 8, 15, 26))
            return (random.choice((0, 1, 76, 77, 255)),
                    random.choice((1, 1, 8, 15, 26, 27, 0))
                    | random.choice((0, 0, 0, 0x20, 0x80, 0xa0, 0x60)))

        if random.random() < 0.2:
            self.add_drive(0)
            self.insert(0, random.choice(SIZES[:-1]))
        elif random.random() < 0.2:
            self.insert_any(0, random)
        if random.random() < 0.8:
            self.reset(random.choice((0x02, 0x42)), drain=False)
        command = random.choice([*range(18), 3, 5, 6, 7, 8, 11, 255])
        if command == 3:
            self.send(3, *random.choice((0, 2, 27, 0xffff)).to_bytes(2))
            self.wait(drain=False)
            command = random.randrange(5, 12)
        if command in (5, 6, 7, 8, 9, 10):
            self.send(command, *address())
        elif command == 11:
            self.send(command, *address(), *address())
        else:
            self.send(command, address()[1])
        writing = command in (6, 8, 9, 10)
        for _ in range(random.randrange(4)):
            if not writing:
                self.wait(drain=random.random() < 0.9)
            self.transfer(random, not writing, writing)
            self.wait(random.randrange(3), drain=random.random() < 0.8)

    def image(self, unit, content):
        """A new file, in place of the unit's last: bytes, or so many zeros."""
        file = self.machine.dir / f"{self.name}-{unit}.img"
        file.unlink(missing_ok=True)
        with file.open("wb") as image:
            if isinstance(content, int):
                image.truncate(content)
            else:
                image.write(content)
        return str(file)

    def add_drive(self, unit):
        self.machine.attempt("device_add", driver="heath-h47", unit=unit,
                             id=f"{self.name}-{unit}", bus=f"{self.name}.0")

    def insert(self, unit, content, mode="read-write"):
        """Returns QEMU's reason if it refuses the image."""
        reply = self.machine.attempt(
            "blockdev-change-medium", id=f"{self.name}-{unit}", format="raw",
            filename=self.image(unit, content), **{"read-only-mode": mode})
        return reply.get("error", {}).get("desc")

    def insert_any(self, unit, random):
        """An image of any kind, and most likely a damaged one."""
        content = images.mutated(random)
        writable = random.random() < (0.1 if content[:3] == b"IMD" else 0.9)
        return self.insert(unit, content,
                           "read-write" if writable else "read-only")

    def meddle(self, random):
        """Change a drive, a diskette or a shorting wire, at any moment."""
        unit = random.choice((0, 0, 1, 3))
        match random.randrange(8):
            case 0:
                self.machine.attempt("device_del", id=f"{self.name}-{unit}")
            case 1:
                self.machine.attempt("eject", id=f"{self.name}-{unit}")
            case 2 | 3:
                self.machine.qmp(
                    "qom-set", path=f"/machine/peripheral/{self.name}/disk",
                    property=random.choice(SHORTS),
                    value=random.random() < 0.2)
            case 4:
                self.insert_any(unit, random)
            case _:
                self.add_drive(unit)
                self.insert(unit, random.choice(SIZES), random.choice(
                    ("read-write", "read-write", "read-only")))
