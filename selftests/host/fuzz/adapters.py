# SPDX-License-Identifier: GPL-2.0-or-later
"""A round of fuzzing with USB adapters among the boards."""

import copy

from fuzz.peers import Peer, hostile_input
from fuzz.session import (BUSES, CONVERTERS, EVERYTHING, TIMINGS, WATCHED,
                          Session)
from helpers import usb

ADAPTERS = 3
FIELDS = ("ft232r/", "usb-ft232r/", "rs232-event/")
# Values that a driver might give to each request.
USUAL = {
    usb.RESET: (0, 1, 2), usb.MODEM: (0x303, 0x303, 0x300, 0x100, 0x202),
    usb.FLOW: (0x1311, 0), usb.DIVISOR: (0, 1, 3, 0x1a, 0x4138),
    usb.FORMAT: (8, 8, 0x207, 0x1408, 0x4008), usb.EVENT_CHAR: (0, 0x111),
    usb.ERROR_CHAR: (0,), usb.LATENCY: (0, 1, 16, 255), usb.BIT_MODE: (0,),
}


class AdapterSession(Session):
    def __init__(self, seed, *args):
        super().__init__(seed, *usb.CONTROLLER, *args)
        self.host = usb.Controller(self.machine)
        self.adapters = [usb.Adapter(self.host, n) for n in range(ADAPTERS)]
        self.adapter_peers = {}
        self.saved_driver = None

    def adapter(self):
        return self.random.choice(self.adapters)

    def line(self):
        return self.adapter().path

    def watch_adapter(self):
        """It lacks the properties that hold the notes of the io8 driver."""
        self.machine.attempt("qom-get", path=self.line(),
                             property=self.random.choice(WATCHED))

    def populate(self):
        super().populate()
        for number in range(ADAPTERS):
            self.plug_adapter(number)

    def plug_adapter(self, number):
        """Try far ends until one is free."""
        random, adapter = self.random, self.adapters[number]
        while True:
            wiring = {"wire": random.choice((
                "loopback", self.adapter().name, self.adapter().name,
                "%s.%d" % random.choice(self.ends()),
                random.choice(BUSES) + random.choice(CONVERTERS)))}
            if random.random() < 0.2:
                peer = Peer(self.machine, next(self.names), "socket")
                self.adapter_peers[number] = peer
                wiring = random.choice(({}, {"protocol": "rfc2217"})) | {
                    "chardev": peer.name}
            elif random.random() < 0.3:
                wiring = {}
            if "return" in self.machine.attempt(
                    "device_add", driver="usb-ft232r", id=adapter.name,
                    port=str(number + 1), timing=random.choice(TIMINGS),
                    **wiring):
                break
        self.open(adapter)

    def replug_adapter(self):
        number = self.random.randrange(ADAPTERS)
        self.machine.qmp("device_del", id=self.adapters[number].name)
        if peer := self.adapter_peers.pop(number, None):
            self.discard(peer)
        self.plug_adapter(number)

    def open(self, adapter=None):
        adapter = adapter or self.adapter()
        # Faults that lasted would keep data from the adapter's deeper paths.
        for name, value in (("clear", True), ("inserted", True), ("skew", 0),
                            ("invert", False), ("plugged", True)):
            self.machine.attempt("qom-set", path=adapter.path, property=name,
                                 value=value)
        adapter.enumerate()
        adapter.set(usb.DIVISOR, self.random.choice((3, 3, 3, 0x4138)))
        adapter.set(usb.MODEM, 0x303)
        adapter.receive()

    def restart_controller(self):
        self.host.start()
        for adapter in self.adapters:
            self.open(adapter)

    def request(self):
        request = self.random.choice(list(USUAL))
        self.adapter().set(request, self.random.choice(USUAL[request]),
                           self.random.randrange(8) << 8)

    def wild_request(self):
        random = self.random
        self.adapter().control(
            random.choice((0x40, 0x40, 0xc0, 0xc0, 0x80, 0x02, 0x21)),
            random.choice((random.randrange(13), 0x90, random.getrandbits(8))),
            random.getrandbits(16), random.getrandbits(random.choice((4, 16))),
            random.choice((0, 0, 1, 2, 64, 4096)))

    def stream(self):
        random = self.random
        self.adapter().send(random.randbytes(
            random.choice((0, 1, 64, 65, 256, 1000))))
        for _ in range(random.randrange(4)):
            self.machine.step(random.choice((50_000, 700_000, 3_000_000)))
            self.adapter().receive(random.choice((512, 512, 64, 65, 3, 2, 0)))

    def cancel(self):
        self.adapter().cancel(self.random.choice((usb.BULK_IN, usb.BULK_OUT)))

    def use_adapter_peer(self):
        for peer in self.adapter_peers.values():
            self.machine.flush()
            peer.receive()
            peer.send(hostile_input(self.random))

    def snapshot_adapters(self):
        """The driver's idea of the rings must go back with the machine."""
        with self.save() as saved:
            driver = copy.deepcopy(self.host.state)
            self.run(10, USB_GUEST)
            self.host.state = copy.deepcopy(driver)
            if not (saved.load(saved.stream) or self.tainted):
                raise self.machine.harm("refused a state that it had saved")
            self.run(20, USB_GUEST)
            for _ in range(6):
                self.tainted = True
                # QEMU's controller asserts if a failed load leaves it with a
                # device that it has not reset.
                self.restart_controller()
                self.host.state = copy.deepcopy(driver)
                saved.load(saved.mutated(self.random, FIELDS))
                self.map_pci()
                self.run(20, USB_GUEST)
        self.restart_controller()


USB_GUEST = {
    AdapterSession.request: 150, AdapterSession.wild_request: 40,
    AdapterSession.stream: 300, AdapterSession.cancel: 30,
    AdapterSession.use_adapter_peer: 30, Session.step: 100,
}
USB_EVERYTHING = EVERYTHING | USB_GUEST | {
    Session.use_disk: 0, Session.watch: 0, AdapterSession.watch_adapter: 2,
    Session.fault: 60, Session.aim: 30, Session.change_cables: 3,
    AdapterSession.open: 20,
    AdapterSession.replug_adapter: 5, AdapterSession.restart_controller: 2,
}


def fuzz(seed):
    """Run one round, and return its number of operations."""
    session = AdapterSession(seed)
    with session.machine as machine:
        session.populate()
        for _ in range(2):
            session.run(1000, USB_EVERYTHING)
            session.snapshot_adapters()
        machine.quit()
        return machine.operations
