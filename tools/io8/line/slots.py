# SPDX-License-Identifier: GPL-2.0-or-later
"""Spare PCI slots, for a machine whose root bus cannot take a new device."""

from io8.line.qmp import Monitor

TYPE = "pcie-root-port"
# They share the last address, so that the bridges keep theirs.
ADDRESS = "1f"


def spares(count: int) -> list[dict[str, str]]:
    """The properties of each."""
    return [{"id": f"spare{number}", "chassis": str(number + 1),
             "addr": f"{ADDRESS}.{number}", "multifunction": "on"}
            for number in range(count)]


def free(monitor: Monitor) -> dict[str, object]:
    """The property that puts a device in an empty slot, if there is one."""
    return next(({"bus": device["qdev_id"]}
                 for bus in monitor.execute("query-pci")
                 for device in bus["devices"]
                 if device["qdev_id"].startswith("spare")
                 and not device["pci_bridge"].get("devices")), {})
