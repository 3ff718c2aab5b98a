# SPDX-License-Identifier: GPL-2.0-or-later
"""Spare PCI slots, for a machine whose root bus cannot take a new device."""

from io8.errors import Error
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
    """The property that puts a device in an empty slot, if it needs one."""
    slots = [device for bus in monitor.execute("query-pci")
             for device in bus["devices"]
             if device["qdev_id"].startswith("spare")
             and "pci_bridge" in device]
    for slot in slots:
        if not slot["pci_bridge"].get("devices"):
            return {"bus": slot["qdev_id"]}
    if slots:
        raise Error(f"all {len(slots)} spare slots are in use")
    return {}
