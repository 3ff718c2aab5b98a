# SPDX-License-Identifier: GPL-2.0-or-later
"""io8-driver: write out the driver's source, for a guest of the user's own."""

import argparse
from os.path import expanduser
from pathlib import Path

from io8 import __version__
from io8.kernels import intree
from io8.kernels.common import write_if_changed, write_tree
from io8.manifest import TOP

DKMS_CONF = "dkms.conf"
RULES = "tools/70-io8.rules"


def for_dkms(prefix: Path) -> None:
    """The source for DKMS, and the udev rules."""
    config = (TOP / DKMS_CONF).read_text().replace("#MODULE_VERSION#",
                                                   __version__)
    write_tree(prefix / f"src/io8-{__version__}",
               intree.driver_source() | {DKMS_CONF: config.encode()})
    write_if_changed(prefix / "lib/udev/rules.d" / Path(RULES).name,
                     (TOP / RULES).read_bytes(), 0o644)


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="io8-driver", description="Write out the source of io8's driver.")
    place = parser.add_mutually_exclusive_group(required=True)
    place.add_argument(
        "--dkms", metavar="PREFIX", type=Path,
        help=f"to PREFIX/src/io8-{__version__}/ with dkms.conf, and the udev "
        "rules to PREFIX/lib/udev/rules.d/")
    place.add_argument("--kernel-tree", metavar="DIR", type=Path,
                       help="into the Linux source in DIR")
    parser.add_argument("--version", action="version",
                        version=f"io8-driver {__version__}")
    args = parser.parse_args()
    # A shell does not expand a ~ that follows "--dkms=".
    if args.dkms:
        for_dkms(Path(expanduser(args.dkms)))
    else:
        intree.install(Path(expanduser(args.kernel_tree)))
    return 0
