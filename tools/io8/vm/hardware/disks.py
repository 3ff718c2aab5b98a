# SPDX-License-Identifier: GPL-2.0-or-later
"""The diskette drives that --disk and --disk-ro describe."""

import os
from dataclasses import dataclass

from io8.device import Device
from io8.errors import Error

UNITS = 4     # On one disk port.


@dataclass
class Disk:
    option: str             # What the user typed, for messages.
    drive: dict[str, str]   # The properties of a heath-h47.
    image: dict[str, str]   # The options of a -blockdev, if it has an image.

    def arguments(self) -> list[tuple[str, str, dict[str, str]]]:
        """QEMU's options, each as a flag, a driver and its properties."""
        image = [("-blockdev", "raw", self.image)] if self.image else []
        return [*image, ("-device", "heath-h47", self.drive)]


def attach(boards: list[Device], wanted: list[tuple[str, str]]) -> list[Disk]:
    """Fill each board's disk port before the next one's.

    Each wanted drive is a flag and a path.
    """
    ports = [board.id for board in boards if board.name == "heath-wh8-47"
             and not board.is_off("disk-enable")]
    disks = []
    for index, (flag, path) in enumerate(wanted):
        disk = Disk(f"{flag} {path}", {"id": f"disk{index}"}, {})
        if index >= UNITS * len(ports):
            raise Error(f"{disk.option}: every {UNITS} drives need a "
                        "heath-wh8-47 with its disk port enabled")
        disk.drive["bus"] = f"{ports[index // UNITS]}.0"
        if path != "none":
            if not os.path.isfile(path):
                raise Error(f"{disk.option}: not a file")
            disk.drive["drive"] = f"image{index}"
            disk.image = {"node-name": f"image{index}", "file.driver": "file",
                          "file.filename": os.path.abspath(path),
                          "read-only": "on" if flag == "--disk-ro" else "off"}
        disks.append(disk)
    return disks
