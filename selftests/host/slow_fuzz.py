# SPDX-License-Identifier: GPL-2.0-or-later
"""The fuzzer's rounds after those of test_fuzz, on the ordinary build."""

import unittest

from test_fuzz import ADAPTER_ROUNDS, ROUNDS, rounds


class MoreRounds(unittest.TestCase):
    def test_rounds(self):
        rounds(range(ROUNDS, 16), range(ADAPTER_ROUNDS, 4))
