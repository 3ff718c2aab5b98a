# SPDX-License-Identifier: GPL-2.0-or-later
"""`make bench`: run the measurements, and print them as a table."""

import argparse
import re

from io8.errors import Error
from io8dev.bench import work
from io8dev.build import programs


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="",
                        help="choose among " + ", ".join(work.GROUPS))
    parser.add_argument("--runs", type=int, choices=range(1, 100), default=3,
                        metavar="N", help="take the median of N (default: 3)")
    args = parser.parse_args()
    try:
        chosen = [name for name in work.GROUPS
                  if re.search(args.pattern, name)]
    except re.error as error:
        raise Error(f"{args.pattern}: {error}") from None
    if not chosen:
        raise Error(f"{args.pattern} matches none of "
                    + ", ".join(work.GROUPS))

    programs.build_load()
    row = "{:<46}" + " {:>18}" * len(work.CHIPS)
    print(row.format("", *(chip.name for chip in work.CHIPS)))
    for name in chosen:
        for title, cells in work.GROUPS[name](args.runs):
            blanks = [""] * len(work.CHIPS)
            print(row.format(title, *cells, *blanks).rstrip(), flush=True)
    return 0
