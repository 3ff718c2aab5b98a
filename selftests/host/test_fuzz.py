# SPDX-License-Identifier: GPL-2.0-or-later
"""The fuzzer's first rounds: under a minute, on the ordinary build."""

import unittest

from fuzz.session import fuzz

ROUNDS = 20


class Fuzz(unittest.TestCase):
    def test_rounds(self):
        for seed in range(ROUNDS):
            try:
                fuzz(seed)
            except AssertionError as harm:
                harm.add_note(f"make fuzz FUZZ_SEED={seed} FUZZ_MINUTES=0")
                raise
