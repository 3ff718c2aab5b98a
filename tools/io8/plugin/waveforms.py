# SPDX-License-Identifier: GPL-2.0-or-later
"""Recordings of a lent port: the test's own, and those of --io8-vcd."""

import os
import re
import shutil
import zlib
from collections.abc import Callable
from pathlib import Path

from io8.api import File, Port

LONGEST_NAME = 200


def file_name(nodeid: str, end: str) -> str:
    """The checksum keeps apart the tests whose names differ in punctuation."""
    test = re.sub(r"[^\w.-]+", "_", nodeid, flags=re.ASCII)[-LONGEST_NAME:]
    end = re.sub(r"[][]", "", end)
    return f"{test}-{zlib.crc32(nodeid.encode()):08x}.{end}.vcd"


class SpoolingPort(Port):
    """It records into a folder of the host, the only place that QEMU can."""

    def __init__(self, port: Port, spool: Path) -> None:
        vars(self).update(vars(port))
        self._file = spool / f"{self.name}.vcd"
        self._recorded = False
        self._copy: str | None = None

    def start_recording(self) -> None:
        super().record(self._file)
        self._recorded = True

    def record(self, file: File) -> None:
        self.stop_recording()
        self.start_recording()
        self._copy = os.path.abspath(file)

    def stop_recording(self) -> None:
        super().stop_recording()
        copy, self._copy = self._copy, None
        if copy:
            shutil.copyfile(self._file, copy)

    def hand_over(self, keep: Callable[[Path], None] | None) -> None:
        """End the recording, and give the last one to keep()."""
        if not self._recorded:
            return
        self._recorded = False
        self.stop_recording()
        if keep:    # The port may record again before the host has the file.
            keep(self._file.rename(self._file.with_stem(os.urandom(8).hex())))
        else:
            self._file.unlink()

    @property
    def records_for_test(self) -> bool:
        return self._copy is not None
