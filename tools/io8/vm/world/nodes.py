# SPDX-License-Identifier: GPL-2.0-or-later
"""The nodes, such as /dev/ppp, that load a module when they are opened.

A distribution makes them at boot, from the list that depmod writes.
"""

import os
import re
import stat
from collections.abc import Iterator

from io8.kernels.image import Kernel

KINDS = {"b": stat.S_IFBLK, "c": stat.S_IFCHR}
# udev's default rules open these to every user.
PUBLIC = ("fuse", "net/tun", "vfio/vfio")


def steps(kernel: Kernel) -> Iterator[list[str]]:
    listing = kernel.modules / "modules.devname"
    text = listing.read_text() if listing.exists() else ""
    for name, kind, major, minor in re.findall(
            r"^\w+ (\S+) ([bc])(\d+):(\d+)$", text, re.MULTILINE):
        mode = KINDS[kind] | (0o666 if name in PUBLIC else 0o600)
        yield ["mknod", f"/dev/{name}", str(mode),
               str(os.makedev(int(major), int(minor)))]
