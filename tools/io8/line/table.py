# SPDX-License-Identifier: GPL-2.0-or-later
"""Rows of text, lined up."""

from collections.abc import Sequence


def columns(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "".join(" ".join(map(str.ljust, row, widths)).rstrip() + "\n"
                   for row in rows)
