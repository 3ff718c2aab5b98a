# SPDX-License-Identifier: GPL-2.0-or-later
"""The form of a plan: steps for the guest's init, each a list of words."""

import os

MS_RDONLY = 1
MS_BIND = 4096

Step = list[str]


def mount(source: str, place: str, kind: str, options: str = "",
          flags: int = 0) -> Step:
    return ["mount", source, place, kind, str(flags), options]


def bind(source: str, place: str) -> Step:
    return mount(source, place, "", flags=MS_BIND)


def counted(words: list[str]) -> list[str]:
    return [str(len(words)), *words]


def encode(steps: list[Step]) -> bytes:
    return b"".join(os.fsencode(word) + b"\0"
                    for step in steps for word in step)
