# SPDX-License-Identifier: GPL-2.0-or-later
"""The report of --timeout: the guest's processes, and its open lines."""

import re
import threading

from io8.errors import Error
from io8.line.service import Service

QEMU_TIME = 10.0
OPEN_PORT = re.compile(r"    (?:has |blocked in \w+\()/dev/ttyIO8(\d+)")
# Settings that can explain a silent line, with their default values.
USUAL = {"plugged": "on", "tx-break": "off", "rx-break": "off", "noise": "0",
         "skew": "0", "invert": "off",
         **{f"force-{name}": "auto" for name in ("cts", "dsr", "dcd", "ri")}}


class Report:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._processes: list[str] = []

    def add(self, line: str) -> None:
        """Take a line from tools/guest/report.c."""
        self._processes.append(line)

    def lines(self, answered: bool) -> list[str]:
        """The report. Call this before the command's signal closes ports."""
        ports = ["QEMU does not answer"]

        def ask() -> None:
            try:
                ports[:] = self._open_ports()
            except (Error, OSError) as error:
                ports[:] = [str(error)]

        # A QEMU that hangs must not make the timeout hang as well.
        asking = threading.Thread(target=ask, daemon=True)
        asking.start()
        asking.join(QEMU_TIME)
        return [*self._processes,
                *([] if answered else ["  the guest does not answer"]),
                *(f"  {line}" for line in ports)]

    def _status(self, port: str, name: str) -> str:
        return self._service.run([port, "status", name]).strip()

    def _open_ports(self) -> list[str]:
        held = {match[1] for line in self._processes
                if (match := OPEN_PORT.match(line))}
        heading, *rows = self._service.run(["status"]).splitlines()
        table, remarks = [], []
        for row in rows:
            port = row.split()[0]
            # The guest cannot list a port that is opening or closing.
            if port in held or self._status(port, "receiving") == "on":
                table.append(row)
                remarks += [f"port {port}: {name} is {value}"
                            for name, usual in USUAL.items()
                            if (value := self._status(port, name)) != usual]
        return [heading, *table, *remarks] if table else ["no port is open"]
