# SPDX-License-Identifier: GPL-2.0-or-later
"""The fuzzer's first rounds: under a minute, on the ordinary build."""

import unittest

from fuzz import adapters
from fuzz.session import EVERYTHING, WINDOWS, Session, fuzz

ROUNDS = 5
ADAPTER_ROUNDS = 1
DEEP_EVENTS = ("rs232_rx", "rs232_break", "rs232_chardev_write",
               "rs232_rfc2217_command", "i8259a_acknowledge", "h47_complete",
               "rs485_collision")


def rounds(seeds, adapter_seeds):
    for run, chosen in (fuzz, seeds), (adapters.fuzz, adapter_seeds):
        for seed in chosen:
            try:
                run(seed)
            except AssertionError as harm:
                harm.add_note(f"make fuzz FUZZ_SEED={seed} FUZZ_MINUTES=0")
                raise


class Fuzz(unittest.TestCase):
    def test_reach(self):
        """Most of what it tries may be refused, so see that enough is not."""
        session = Session(0, *(word for event in DEEP_EVENTS
                               for word in ("-trace", event)))
        with session.machine as machine:
            session.populate()
            windows = set()
            for _ in range(10):
                session.run(800, EVERYTHING)
                windows |= {board.window for board in session.boards.values()}
            log = machine.log.read_text()
        self.assertEqual(windows, set(WINDOWS.values()))
        for event in DEEP_EVENTS:
            self.assertGreater(log.count(event), 5, event)

    def test_reach_into_the_adapters(self):
        session = adapters.AdapterSession(0, "-trace", "ft232r_*")
        with session.machine as machine:
            session.populate()
            session.run(500, adapters.USB_EVERYTHING)
            log = machine.log.read_text()
        for text in "ft232r_set", "ft232r_packet_out", "and 62 characters":
            self.assertGreater(log.count(text), 5, text)

    def test_rounds(self):
        rounds(range(ROUNDS), range(ADAPTER_ROUNDS))
