# SPDX-License-Identifier: GPL-2.0-or-later
"""The rates and formats that ports were asked for, and could not have."""

from io8.line import ports
from io8.line.qmp import Monitor

ADVICE = "; the ports of --ports N take 50 to 4,000,000 baud"


def _advice(monitor: Monitor, port: ports.Port) -> str:
    """Nothing is better than an overclocked board, which --ports gives."""
    overclocked = ("overclock" in monitor.members(port.device, "bool")
                   and monitor.get(port.device, "overclock"))
    return "" if overclocked else ADVICE


def report(monitor: Monitor) -> list[str]:
    """A line for each such port."""
    if not any(monitor.get(bus, "any-refused")
               for bus in ports.buses(monitor)):
        return []
    return [f"ttyIO8{port.number}: {refused}{_advice(monitor, port)}"
            for port in ports.discover(monitor)
            if port.number is not None
            and (refused := monitor.get(port.path, "refused"))]
