# SPDX-License-Identifier: GPL-2.0-or-later
"""The rates and formats that ports were asked for, and could not have."""

from io8.line import ports
from io8.line.qmp import Monitor

ADVICE = "; the ports of --ports N take most rates and formats"


def _advice(monitor: Monitor, port: ports.Port) -> str:
    """Nothing is better than an overclocked board, which --ports gives."""
    board = port.path.rpartition("/")[0]
    overclocked = ("overclock" in monitor.members(board, "bool")
                   and monitor.get(board, "overclock"))
    return "" if overclocked else ADVICE


def report(monitor: Monitor) -> list[str]:
    """A line for each such port."""
    if not any(monitor.get(bus, "any-refused")
               for bus in ports.buses(monitor)):
        return []
    return [f"ttyIO8{port.number}: {refused}{_advice(monitor, port)}"
            for port in ports.discover(monitor)
            if (refused := monitor.get(port.path, "refused"))]
