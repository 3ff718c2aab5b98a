# SPDX-License-Identifier: GPL-2.0-or-later
"""One round of fuzzing: a new QEMU, and operations that follow from a seed."""

import itertools
from random import Random

from fuzz.boards import BOARDS, Heath, Io8
from fuzz.chips import SYN, Style
from fuzz.disk import SIZES, DiskPort
from fuzz.machine import Harm, Machine
from fuzz.peers import Peer, hostile_input
from fuzz.state import State

TIMINGS = ("paced", "exact", "turbo")
# The control block of each follows its window.
WINDOWS = {"isa0": 0x1000, "isa1": 0x2000, "card": 0xc000}
CONTROL = 0x100
NOTE = 0x20
PCI_SLOT = 4
ACPI_EJECT = 0xae08

MAX_BOARDS = 10
MAX_GROWTH = 64 << 20

FAULTS = {
    "inject": ("parity-error", "framing-error", "overrun", "drop", "break",
               "break", "", 7),
    **{f"force-{line}": ("on", "off", "auto", "auto", True)
       for line in ("cts", "dsr", "dcd", "ri")},
    "plugged": (True, True, False),
    "noise": (0, 0, 0.01, 0.5, 1, -1, 1e300),
    "noise-seed": (0, 2 ** 64 - 1, -1),
    "inserted": (True, True, False, "no"),
    "refused": ("", "", "text", 0),
    "skew": (0, 0, 0, 2, -6, 50, -50, 51, 1e300),
    "invert": (False, False, True),
    "timing": (*TIMINGS, ""),
    "clear": (True, False),
}
WATCHED = ("format", "rate", "far-end", "receiving", "rx-break", "cts",
           "rx-chars", "noise", "record", "plugged", "collisions",
           "inserted", "refused", "driver", "status", "log", "wire", "order")
AIMED = ("parity-error", "framing-error 2", "overrun", "drop 3", "flip 0x01 2",
         "flip 255", "break", "break", "pull", "remove", "flip", "drop 0")
AIMS = ("after=1", "after=2", "after=9", "match=00", "match=ff after=1",
        "match=1616 nth=2", "match=" + "00" * 32, "", "nth=1", "match=0")
BUSES = ("rs485:a", "rs485:a", "rs485:b")
CONVERTERS = ("", "", ",rts", ",echo", ",rts,echo")


def path(end):
    return "/machine/peripheral/%s/line[%d]" % end


class Session:
    def __init__(self, seed, *args):
        self.random = random = Random(seed)
        self.machine = Machine(*args, *itertools.chain(*(
            ("-device", f"s100-isa,id={name},iobase={WINDOWS[name]},"
             f"timing={random.choice(TIMINGS)}")
            for name in ("isa0", "isa1"))))
        self.names = (f"x{n}" for n in itertools.count())
        self.boards = {}
        self.disks = {}
        self.peers = {}     # These three are by (board, channel).
        self.cables = {}
        self.stations = {}
        self.focus = []
        self.tainted = False    # By a corrupt snapshot.
        self.style = Style.any(random)

    def populate(self):
        self.plug_pci()
        for kind in BOARDS:
            while not self.plug(kind):
                pass
        self.refocus()

    def chip(self, end=None):
        name, channel = end or self.random.choice(self.focus)
        return self.boards[name].channels[channel]

    def ends(self):
        return [(name, n) for name, board in self.boards.items()
                for n in range(len(board.channels))]

    def refocus(self):
        """Choose a channel and its far ends, more often one with clocks."""
        ends = self.ends()
        end = self.random.choice(ends + [end for end in ends if end[1] >= 6]
                                 + 2 * list(self.peers))
        self.focus = [end, self.cables.get(end, end)]
        if end in self.stations:
            self.focus[1:] = self.random.choices(
                [other for other, bus in self.stations.items()
                 if bus == self.stations[end]], k=2)
        if self.random.random() < 0.7:
            self.style = Style.any(self.random)
            for end in self.focus:
                self.chip(end).set_up(self.style)

    # What the guest does.

    def set_up(self):
        self.chip().set_up(Style.any(self.random))

    def command(self):
        self.chip().command(Style.any(self.random).command)

    def send(self):
        self.chip().burst(self.random.choice(
            (0, 0xff, SYN, 0x10, 0x11, 0x13, self.random.getrandbits(8))))

    def receive(self):
        self.chip().drain()

    def converse(self):
        gap = self.random.choice((20_000, 100_000, 600_000, 1_100_000))
        for _ in range(self.random.randrange(20)):
            self.send()
            self.machine.step(gap)
            self.receive()

    def exercise(self):
        self.random.choice(list(self.boards.values())).exercise(self.random)

    def access(self, port, value=None):
        width, bits = self.random.choice([("b", 8)] * 6 + [("w", 16),
                                                           ("l", 32)])
        if value is None and self.random.random() < 0.5:
            self.machine.queue(f"in{width} {port}")
        else:
            self.machine.queue(f"out{width} {port} "
                               f"{value or self.random.getrandbits(bits)}")

    def poke_chip(self):
        chip = self.chip()
        chip.choose()
        self.access(chip.data + self.random.randrange(-1, 7))

    def poke_board(self):
        self.access(self.random.choice(self.boards[self.focus[0][0]].ports()))

    def poke_anywhere(self):
        self.access(self.random.choice(list(WINDOWS.values()))
                    + self.random.randrange(CONTROL + 0x80))

    def poke_control(self):
        control = self.boards[self.focus[0][0]].window + CONTROL
        self.access(control + 0x0a)
        self.access(control + 7, self.random.randrange(1, 34))
        for offset in 8, self.random.randrange(0x40, 0x80):
            self.access(control + offset)
        acknowledge = control + 0x10 + self.random.randrange(8)
        for _ in range(self.random.randrange(4)):
            self.machine.queue(f"inb {acknowledge}")

    def send_note(self):
        """Send a driver's note about a channel, which need not exist."""
        random = self.random
        note = self.boards[self.focus[0][0]].window + CONTROL + NOTE
        rate = random.choice((0, 9600, 2 ** 32 - 1, random.getrandbits(32)))
        # The format, the slot, the channel, and the kind that sends it.
        rest = [random.randrange(random.choice((usual, usual, usual, 256)))
                for usual in (256, 4, 8, 4)]
        for offset, byte in enumerate([*rate.to_bytes(4, "little"), *rest]):
            self.machine.out(note + offset, byte)

    def use_disk(self):
        if self.disks:
            disk = self.random.choice(list(self.disks.values()))
            disk.command(self.random)
            if self.random.random() < 0.2:
                # Perhaps with a request on its way.
                disk.wait(drain=False)
                disk.meddle(self.random)

    def resume_disks(self):
        """Carry on with whatever command each is in the middle of."""
        for disk in self.disks.values():
            disk.transfer(self.random)
            disk.wait(2)

    def reset_bus(self):
        self.machine.out(
            self.boards[self.focus[0][0]].window + CONTROL + 6, 3)

    def step(self):
        self.machine.step(int(10 ** self.random.uniform(0, 6.7)))

    def step_to_deadline(self):
        self.machine.queue("clock_step")

    def step_far(self):
        self.machine.step(int(10 ** self.random.uniform(7, 9)))

    # What the host does.

    def line(self):
        return path(self.random.choice(self.focus))

    def aim(self):
        text = f"{self.random.choice(AIMED)} {self.random.choice(AIMS)}"
        self.machine.attempt("qom-set", path=self.line(), property="inject",
                             value=text.strip())

    def rewire(self):
        random, line = self.random, self.line()
        wire = random.choice((
            "none", "loopback", "host", "host", "nobody.0", "/machine",
            random.choice(BUSES) + random.choice(CONVERTERS), self.line(),
            "%s.%d" % random.choice(self.ends()),
            "%s.%d" % random.choice(self.ends())))
        self.machine.attempt("qom-set", path=line, property="wire", value=wire)

    def far_ends(self):
        """By path. This also checks that each cable has two ends."""
        ports = self.machine.qmp("qom-get", path="/machine",
                                 property="rs232-ports")
        wires = {port["path"]: self.machine.qmp("qom-get", path=port["path"],
                                                property="wire")
                 for port in ports}
        if any(wires.get(far) != near for near, far in wires.items()
               if far.startswith("/")):
            raise Harm(f"a cable has only one end: {wires}")
        return wires

    def change_cables(self):
        """Rewire a port, and have refocus() know of it."""
        self.rewire()
        wires = self.far_ends()
        ends = {path(end): end for end in self.ends()}
        self.cables = {end: end if wires[at] == "loopback" else ends[wires[at]]
                       for at, end in ends.items()
                       if wires[at] in ("loopback", *ends)}
        self.stations = {end: wires[at].partition(",")[0]
                         for at, end in ends.items()
                         if wires[at].startswith(BUSES)}
        self.refocus()

    def fault(self):
        name = self.random.choice([*FAULTS, "inject", "inject"])
        self.machine.attempt("qom-set", path=self.line(), property=name,
                             value=self.random.choice(FAULTS[name]))

    def watch(self):
        self.machine.qmp("qom-get", path=self.line(),
                         property=self.random.choice(WATCHED))

    def record(self):
        file = str(self.machine.dir / "recording")
        self.machine.attempt("qom-set", path=self.line(), property="record",
                             value=self.random.choice((file, "", "")))

    def use_peer(self):
        if not (peer := self.peers.get(self.focus[0])):
            return
        self.machine.flush()
        self.machine.operations += 1
        match self.random.randrange(20):
            case 0:
                peer.send(hostile_input(self.random))
                peer.close()
            case 1 | 2:
                peer.connect()
            case 3:
                self.machine.qmp("chardev-send-break", id=peer.name)
            case 4 | 5:
                peer.receive()
            case 6:
                peer.intrude(hostile_input(self.random))
            case _:
                peer.send(hostile_input(self.random))
        # Turns of the main loop, so that a seed keeps its order of events.
        for _ in range(2):
            self.machine.inb(WINDOWS["isa0"] + CONTROL)

    def wiring(self, name, count):
        """Properties that connect a new board, and its peers and cables."""
        random = self.random
        free = [end for end in self.ends()
                if end not in self.cables | self.peers | self.stations]
        mine = [(name, n) for n in range(count)]
        properties, peers, cables = {}, {}, {}
        while mine:
            end = mine.pop()
            n, choice = end[1], random.random()
            if choice < 0.25:
                kind = random.choice(["socket"] * 5 + ["pty", "serial",
                                                       "null"])
                peers[end] = Peer(self.machine, next(self.names), kind)
                properties[f"chardev{n}"] = peers[end].name
                if kind == "socket" and random.random() < 0.7:
                    properties[f"protocol{n}"] = "rfc2217"
            elif choice < 0.35:
                cables[end] = end
                properties[f"wire{n}"] = "loopback"
            elif choice < 0.55:
                properties[f"wire{n}"] = (random.choice(BUSES)
                                          + random.choice(CONVERTERS))
            elif choice < 0.9 and (pool := random.choice((free, free, mine))):
                far = pool.pop(random.choice((-1, 0)))
                cables |= {end: far, far: end}
                properties[f"wire{n}"] = "%s.%d" % far
        if random.random() < 0.1:
            properties[f"wire{random.randrange(count)}"] = random.choice(
                ("nobody.0", f"{name}.9", f"{name}.0", "rs485:", "rs485:a,"))
            cables = {}
        return properties, peers, cables

    def plug(self, kind=None):
        """Try a board. Its jumpers may clash, or be refused."""
        random = self.random
        if len(self.boards) >= MAX_BOARDS:
            return False
        kind = kind or random.choice(BOARDS)
        name, bridge = next(self.names), random.choice(list(WINDOWS))
        jumpers = kind.USUAL | {jumper: random.choice(values)
                                for jumper, values in kind.JUMPERS.items()
                                if random.random() < 0.4}
        if kind is Io8 and self.boards and random.random() < 0.3:
            jumpers["daisy-in"] = random.choice(list(self.boards))
        board = kind(self.machine, WINDOWS[bridge], jumpers)
        wiring, peers, cables = self.wiring(name, len(board.channels))
        if "error" in self.machine.attempt(
                "device_add", driver=kind.TYPE, id=name, bus=f"{bridge}.0",
                **jumpers, **wiring):
            for peer in peers.values():
                self.discard(peer)
            return False
        self.boards[name] = board
        self.peers |= peers
        self.cables |= cables
        self.stations |= {(name, int(key[-1])): wire.partition(",")[0]
                          for key, wire in wiring.items()
                          if wire.startswith(BUSES)}
        if kind is Heath:
            self.disks[name] = DiskPort(self.machine, name, board.disk_port())
            for unit in 0, 1:
                self.disks[name].add_drive(unit)
                self.disks[name].insert(unit, random.choice(SIZES))
        return True

    def discard(self, peer):
        peer.close()
        # It stays busy until the board has been freed.
        self.machine.attempt("chardev-remove", id=peer.name)

    def forget(self, name):
        del self.boards[name]
        self.disks.pop(name, None)
        for end in [end for end in self.peers if end[0] == name]:
            self.discard(self.peers.pop(end))
        self.cables = {a: b for a, b in self.cables.items()
                       if name not in (a[0], b[0])}
        self.stations = {end: bus for end, bus in self.stations.items()
                         if end[0] != name}

    def restock(self):
        while len(self.boards) < 3:
            self.plug()
        self.refocus()

    def unplug(self):
        name = self.random.choice(self.focus)[0]
        self.machine.qmp("device_del", id=name)
        self.forget(name)
        self.restock()

    def map_pci(self):
        self.machine.map_pci(PCI_SLOT, WINDOWS["card"])

    def plug_pci(self):
        self.machine.qmp("device_add", driver="s100-pci", id="card",
                         addr=str(PCI_SLOT),
                         timing=self.random.choice(TIMINGS))
        self.map_pci()

    def replug_pci(self):
        self.machine.queue(f"outl {ACPI_EJECT} {1 << PCI_SLOT}")
        for name, board in list(self.boards.items()):
            if board.window == WINDOWS["card"]:
                self.forget(name)
        self.plug_pci()
        self.restock()

    def reset_machine(self):
        self.machine.qmp("system_reset")
        self.machine.wait_for("RESET")
        self.map_pci()

    def pause(self):
        self.machine.qmp("stop")
        self.use_peer()
        self.fault()
        self.machine.qmp("cont")

    def save(self):
        # QEMU itself aborts if a load fails between a PCI bus and a device
        # that was interrupting, whichever device that is.
        self.machine.queue(f"outw {WINDOWS['card'] + CONTROL + 0x0a} 0")
        return State(self.machine)

    def image_sizes(self):
        return {file: file.stat().st_size
                for file in self.machine.dir.glob("*.img")}

    def snapshot(self):
        """Any state that was saved must load. A corrupt one must be safe."""
        with self.save() as saved:
            # It leaves the images out, so a reformat is a reason to refuse it.
            sizes = self.image_sizes()
            wires = self.far_ends()
            self.run(10, GUEST | {Session.rewire: 300})
            if not (saved.load(saved.stream) or self.tainted
                    or self.image_sizes() != sizes):
                raise self.machine.harm("refused a state that it had saved")
            if (not self.tainted and self.image_sizes() == sizes
                    and self.far_ends() != wires):
                raise self.machine.harm("did not restore the cables")
            for _ in range(self.random.choice((0, 0, 3, 8))):
                self.tainted = True
                saved.load(saved.mutated(self.random))
                self.map_pci()
                self.run(40, GUEST)
                self.resume_disks()

    def run(self, count, weights):
        for action in self.random.choices(list(weights), weights.values(),
                                          k=count):
            action(self)


GUEST = {
    Session.refocus: 40, Session.set_up: 30, Session.command: 50,
    Session.send: 120, Session.receive: 100, Session.converse: 20,
    Session.exercise: 50, Session.poke_chip: 60, Session.poke_board: 30,
    Session.poke_anywhere: 20, Session.poke_control: 20, Session.reset_bus: 1,
    Session.step: 200, Session.step_to_deadline: 40, Session.step_far: 0.5,
    Session.use_peer: 60, Session.send_note: 5,
}
EVERYTHING = GUEST | {
    Session.fault: 10, Session.watch: 2, Session.record: 0.5,
    Session.aim: 10, Session.change_cables: 0.5,
    Session.plug: 1, Session.unplug: 0.4, Session.replug_pci: 0.05,
    Session.reset_machine: 0.05, Session.pause: 0.5, Session.use_disk: 5,
}


def fuzz(seed):
    """Run one round, and return its number of operations."""
    session = Session(seed)
    with session.machine as machine:
        session.populate()
        session.run(2000, EVERYTHING)
        session.snapshot()
        settled = machine.resident_bytes()
        for _ in range(session.random.choice((2, 2, 2, 12))):
            session.run(3000, EVERYTHING)
            session.snapshot()
        if (growth := machine.resident_bytes() - settled) > MAX_GROWTH:
            raise Harm(f"QEMU grew by {growth >> 20} MiB")
        # QEMU waits five seconds for a peer that does not read, so most leave.
        if seed % 16 != 2:
            for peer in session.peers.values():
                peer.close()
        machine.quit()
        return machine.operations
