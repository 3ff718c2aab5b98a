# SPDX-License-Identifier: GPL-2.0-or-later
"""Just enough of an xHCI driver to use adapters from a fuzz.machine.Machine.

All state is in one dictionary, so that it can go back with a snapshot.
"""

import struct

PCI_SLOT = 6
CONTROLLER = ("-device", f"qemu-xhci,id=xhci,p2=4,p3=0,addr={PCI_SLOT}")
REGISTERS = 0xe0000000
USBCMD, CRCR, DCBAAP = 0x40, 0x58, 0x70
ERSTSZ, ERSTBA, ERDP = 0x1028, 0x1030, 0x1038
DOORBELLS = 0x2000

# Guest memory. Each adapter has a block, with a page for each endpoint's ring
# and one for its buffer.
SLOTS, SEGMENTS, INPUT, COMMANDS, EVENTS, BLOCKS = range(0x100000, 0x106000,
                                                         0x1000)
BLOCK = 0x10000
RING = 256          # TRBs, of 16 bytes each.

NORMAL, SETUP, DATA, STATUS, LINK = 1, 2, 3, 4, 6
ENABLE_SLOT, DISABLE_SLOT, ADDRESS, CONFIGURE = 9, 10, 11, 12
RESET_ENDPOINT, STOP_ENDPOINT, SET_DEQUEUE = 14, 15, 16
TRANSFER_EVENT, COMMAND_EVENT = 32, 33
SUCCESS, STALL, SHORT = 1, 6, 13
ON_SHORT, ON_COMPLETION, IMMEDIATE, INWARD = 1 << 2, 1 << 5, 1 << 6, 1 << 16
# Each endpoint's index in a device context, and its type.
CONTROL, BULK_IN, BULK_OUT = 1, 3, 4
TYPES = {CONTROL: 4, BULK_IN: 6, BULK_OUT: 2}

# The FT232R's requests.
(RESET, MODEM, FLOW, DIVISOR, FORMAT, GET_STATUS, EVENT_CHAR, ERROR_CHAR, _,
 LATENCY, GET_LATENCY, BIT_MODE) = range(12)


class Controller:
    def __init__(self, machine):
        self.machine = machine
        self.start()

    def write(self, address, data):
        self.machine.queue(f"write {address} {len(data)} 0x{data.hex()}")

    def read(self, address, size):
        if not size:
            return b""
        self.machine.queue(f"read {address} {size}")
        return bytes.fromhex(self.machine.flush().split()[1][2:])

    def _set(self, register, *words):
        for index, word in enumerate(words):
            self.machine.queue(
                f"writel {REGISTERS + register + 4 * index} {word}")

    def start(self):
        self.state = {EVENTS: 0}
        for register, value in (0x10, REGISTERS), (0x14, 0), (4, 6):
            self.machine.queue(
                f"outl 0xcf8 {1 << 31 | PCI_SLOT << 11 | register}")
            self.machine.queue(f"outl 0xcfc {value}")
        self._set(USBCMD, 2)
        self.machine.queue(f"memset {SLOTS} {BLOCKS - SLOTS} 0")
        self.write(SEGMENTS, struct.pack("<QQ", EVENTS, RING))
        self._set(DCBAAP, SLOTS, 0)
        self._set(CRCR, self.new_ring(COMMANDS), 0)
        self._set(ERSTSZ, 1)
        self._set(ERDP, EVENTS, 0)
        self._set(ERSTBA, SEGMENTS, 0)
        self._set(USBCMD, 1)

    def new_ring(self, ring):
        """Empty a ring, and return its dequeue pointer."""
        self.machine.queue(f"memset {ring} {16 * RING} 0")
        self.state[ring] = 0
        return ring | 1

    def push(self, ring, kind, parameter=0, length=0, flags=0):
        laps, index = divmod(self.state[ring], RING)
        flags |= kind << 10 | ~laps & 1
        self.write(ring + 16 * index,
                   struct.pack("<QII", parameter, length, flags))
        self.state[ring] += 1
        if index == RING - 2:
            self.push(ring, LINK, ring, flags=2)

    def ring_doorbell(self, slot, endpoint):
        self._set(DOORBELLS + 4 * slot, endpoint)

    def take(self, key):
        """The last event of the commands, or of a slot's endpoint, if any."""
        while True:
            laps, index = divmod(self.state[EVENTS], RING)
            _, status, flags = struct.unpack(
                "<QII", self.read(EVENTS + 16 * index, 16))
            if flags & 1 == laps & 1:
                return self.state.pop(key, None)
            self.state[EVENTS] += 1
            self._set(ERDP, EVENTS + 16 * ((index + 1) % RING) | 8, 0)
            slot, kind = flags >> 24, flags >> 10 & 63
            if kind == COMMAND_EVENT:
                self.state["command"] = status >> 24, slot
            elif kind == TRANSFER_EVENT:
                self.state[slot, flags >> 16 & 31] = (status >> 24,
                                                      status & 0xffffff)

    def command(self, kind, slot=0, endpoint=0, parameter=0):
        """Returns the completion code and the slot."""
        self.push(COMMANDS, kind, parameter, flags=slot << 24 | endpoint << 16)
        self.ring_doorbell(0, 0)
        return self.take("command") or (0, 0)


class Adapter:
    """usbN, with at most one transfer on each endpoint."""

    def __init__(self, controller, number):
        self._host = controller
        self._number = number
        self._block = BLOCKS + BLOCK * number
        self.name = f"usb{number}"
        self.path = f"/machine/peripheral/{self.name}/line[0]"

    @property
    def _slot(self):
        return self._host.state.get(self.name, 0)

    def _ring(self, endpoint):
        return self._block + 0x2000 * endpoint

    def _buffer(self, endpoint):
        return self._ring(endpoint) + 0x1000

    def _describe(self, endpoints, size):
        context = bytearray(32 * 6)
        struct.pack_into("<I", context, 4, sum(1 << n for n in endpoints) | 1)
        struct.pack_into("<II", context, 32, BULK_OUT << 27,
                         self._number + 1 << 16)
        for endpoint in endpoints:
            struct.pack_into("<IQ", context, 32 * (endpoint + 1) + 4,
                             size << 16 | TYPES[endpoint] << 3,
                             self._host.new_ring(self._ring(endpoint)))
            self._forget(endpoint)
        self._host.write(INPUT, context)

    def enumerate(self):
        """Returns whether the adapter is there."""
        host = self._host
        if self._slot:
            host.command(DISABLE_SLOT, self._slot)
        host.state[self.name] = slot = host.command(ENABLE_SLOT)[1]
        host.write(self._block, bytes(32 * 32))
        host.write(SLOTS + 8 * slot, struct.pack("<Q", self._block))
        self._describe([CONTROL], 8)
        if host.command(ADDRESS, slot, parameter=INPUT)[0] != SUCCESS:
            return False
        self._describe([BULK_IN, BULK_OUT], 64)
        host.command(CONFIGURE, slot, parameter=INPUT)
        return self.control(0x00, 9, 1) is not None

    def _forget(self, endpoint):
        self._host.take((self._slot, endpoint))
        self._host.state.pop((self.name, endpoint), None)

    def cancel(self, endpoint, command=STOP_ENDPOINT):
        self._host.command(command, self._slot, endpoint)
        self._host.command(SET_DEQUEUE, self._slot, endpoint,
                           self._host.new_ring(self._ring(endpoint)))
        self._forget(endpoint)

    def _result(self, endpoint):
        """What a transfer has moved; None if it has failed or is not over."""
        event = self._host.take((self._slot, endpoint))
        if not event:
            return None
        size = self._host.state.pop((self.name, endpoint), 0)
        if event[0] not in (SUCCESS, SHORT):
            self.cancel(endpoint, RESET_ENDPOINT)
            return None
        return self._host.read(self._buffer(endpoint), max(size - event[1], 0))

    def control(self, kind, request, value=0, index=0, size=0):
        """Returns the reply, padded to size, or None for a stall."""
        host, ring = self._host, self._ring(CONTROL)
        host.push(ring, SETUP, kind | request << 8 | value << 16 | index << 32
                  | size << 48, 8, IMMEDIATE)
        if size:
            host.write(self._buffer(CONTROL), bytes(size))
            host.push(ring, DATA, self._buffer(CONTROL), size,
                      INWARD if kind & 0x80 else 0)
        host.push(ring, STATUS, flags=ON_COMPLETION)
        host.state[self.name, CONTROL] = size
        host.ring_doorbell(self._slot, CONTROL)
        return self._result(CONTROL)

    def set(self, request, value=0, index=0):
        return self.control(0x40, request, value, index) is not None

    def get(self, request, index=0, size=2):
        return self.control(0xc0, request, 0, index, size)

    def _submit(self, endpoint, size):
        self._host.push(self._ring(endpoint), NORMAL, self._buffer(endpoint),
                        size, ON_SHORT | ON_COMPLETION)
        self._host.state[self.name, endpoint] = size
        self._host.ring_doorbell(self._slot, endpoint)

    def _busy(self, endpoint):
        return (self.name, endpoint) in self._host.state

    def receive(self, size=512):
        """A transfer's bytes, or None, which leaves the transfer waiting."""
        if not self._busy(BULK_IN):
            self._submit(BULK_IN, size)
        return self._result(BULK_IN)

    def sending(self):
        self._result(BULK_OUT)
        return self._busy(BULK_OUT)

    def send(self, data):
        """Start a transfer, unless the last one is still going on."""
        if self.sending():
            return False
        if data:
            self._host.write(self._buffer(BULK_OUT), data)
        self._submit(BULK_OUT, len(data))
        return True
