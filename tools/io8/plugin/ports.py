# SPDX-License-Identifier: GPL-2.0-or-later
"""A port that is lent to a test."""

import os
import shutil
import time
from pathlib import Path

from io8.api import File, Port


class LentPort(Port):
    """It records into a folder of the host, the only place that QEMU can."""

    def __init__(self, number: int, name: str, spool: Path) -> None:
        super().__init__(number)
        self.name = name
        self.recording = spool / f"{number}.vcd"
        self.recording_began = 0.0
        self._copy: str | None = None

    def start_recording(self) -> None:
        super().record(self.recording)
        self.recording_began = time.monotonic()

    def record(self, file: File) -> None:
        self.stop_recording()
        self._copy = os.path.abspath(file)
        self.start_recording()

    def stop_recording(self) -> None:
        super().stop_recording()
        copy, self._copy = self._copy, None
        if copy:
            shutil.copyfile(self.recording, copy)
