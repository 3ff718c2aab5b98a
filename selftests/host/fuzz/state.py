# SPDX-License-Identifier: GPL-2.0-or-later
"""Snapshots: saving one, finding our devices' fields, altering, loading."""

import contextlib
import json
import re
import struct
from dataclasses import dataclass

OURS = re.compile(r"s100-|ssm-io8|compupro-|ims-480|heath-|scp-|usb-ft")
# A stream, and the description of its fields that QEMU puts after it.
STREAM = re.compile(rb'(QEVM.*\0\x06....)(\{"[ -~]*\})', re.DOTALL)
SNAPSHOT = {"tag": "it", "vmstate": "snapshots", "devices": ["snapshots"]}
FOOTER_SIZE = 5


@dataclass(frozen=True)
class Field:
    kind: str
    offset: int
    size: int


def _walk(description, offset, fields):
    """Add the fields of a structure at offset, and return where it ends."""
    name = description["vmsd_name"]
    if name in ("PCIDevice", "USBDevice"):
        # That part is QEMU's own, and the same in any such device.
        fields = []
    for field in description["fields"]:
        for _ in range(field.get("array_len", 1)):
            if "struct" in field:
                _walk(field["struct"], offset, fields)
            else:
                fields.append(Field(f"{name}/{field['name']}", offset,
                                    field["size"]))
            offset += field["size"]
    for subsection in description.get("subsections", ()):
        offset = _walk(subsection,
                       offset + 6 + len(subsection["vmsd_name"]), fields)
    return offset


class State(contextlib.ExitStack):
    """A snapshot in a new qcow2 image, where it lies in one piece."""

    def __init__(self, machine):
        super().__init__()
        self.machine = machine
        self._image = machine.dir / "snapshots"
        self._create_image()
        if error := machine.job("snapshot-save", **SNAPSHOT):
            raise machine.harm(f"could not save: {error}")
        found = STREAM.search(self._image.read_bytes())
        self._place = found.start()
        self.stream = found[1]
        self.fields = []
        self.sections = [
            self._section(device) for device in json.loads(found[2])["devices"]
            if OURS.match(device.get("vmsd_name", ""))]
        # By structure and member, such as "ins8250/ier".
        self.kinds = {}
        for field in self.fields:
            self.kinds.setdefault(field.kind, []).append(field)

    def _add_node(self, name, **options):
        self.machine.qmp("blockdev-add", **{"node-name": name}, **options)
        self.callback(self.machine.qmp, "blockdev-del", **{"node-name": name})

    def __exit__(self, kind, *rest):
        """After a failure there may be no QEMU to tidy."""
        return None if kind else super().__exit__(kind, *rest)

    def _create_image(self):
        self._image.write_bytes(b"")
        self._add_node("image", driver="file", filename=str(self._image),
                       cache={"no-flush": True})
        self.machine.job("blockdev-create", options={
            "driver": "qcow2", "file": "image", "size": 0})
        self._add_node("snapshots", driver="qcow2", file="image")

    def _section(self, device):
        name = device["name"].encode()
        label = (bytes([len(name)]) + name
                 + struct.pack(">II", device["instance_id"],
                               device["version"]))
        start = self.stream.index(label)
        end = _walk(device, start + len(label), self.fields)
        assert self.stream[end] == 0x7e, "the fields end at the footer"
        return self.stream[start - 5:end + FOOTER_SIZE]

    def load(self, stream):
        """Do a loadvm of this stream, and go on even if it fails half way.

        Returns whether it was accepted.
        """
        with self._image.open("r+b") as image:
            image.seek(self._place)
            image.write(stream.ljust(len(self.stream), b"\0"))
        error = self.machine.job("snapshot-load", **SNAPSHOT)
        self.machine.qmp("cont")
        return not error

    def mutated(self, random, prefixes=""):
        """A copy with a few fields or bytes changed, and perhaps cut short."""
        stream = self.stream
        kinds = [fields for kind, fields in self.kinds.items()
                 if kind.startswith(prefixes)]
        for _ in range(random.choice((1, 1, 2, 3, 8, 30))):
            field = random.choice(random.choice(kinds))
            stream = put(stream, [field], random.choice(
                [*odd_values(self.stream, field), random.getrandbits(4),
                 random.getrandbits(random.randint(1, 64))]))
        if random.random() < 0.2:
            anywhere = Field("", random.choice(self.fields).offset, 1)
            stream = put(stream, [anywhere], random.getrandbits(8))
        if random.random() < 0.1:
            stream = stream[:field.offset + random.randrange(40)]
        return stream


def get(stream, field):
    return int.from_bytes(stream[field.offset:][:min(field.size, 8)])


def put(stream, fields, value):
    """A copy of the stream with this value in each of the fields."""
    copy = bytearray(stream)
    for field in fields:
        size = min(field.size, 8)
        copy[field.offset:field.offset + size] = (
            value % 256 ** size).to_bytes(size)
    return copy


def odd_values(stream, field):
    top = 256 ** min(field.size, 8)
    was = get(stream, field)
    return sorted({0, 1, (was + 1) % top, (was - 1) % top, top // 8 - 2,
                   top // 2 - 1, top // 2, top - 1} - {was})
