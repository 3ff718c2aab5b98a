# SPDX-License-Identifier: GPL-2.0-or-later
"""The rates and formats that ports were asked for, and could not have."""

from io8.line import ports
from io8.line.qmp import Monitor

ADVICE = "--ports N gives ports that take any rate and format"


def report(monitor: Monitor) -> list[str]:
    """A line for each such port."""
    if not any(monitor.get(bus, "any-refused")
               for bus in ports.buses(monitor)):
        return []
    return [f"ttyIO8{port.number}: {refused}; {ADVICE}"
            for port in ports.discover(monitor)
            if (refused := monitor.get(port.path, "refused"))]
