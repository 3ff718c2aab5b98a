# SPDX-License-Identifier: GPL-2.0-or-later
"""Fuzz the QEMU models in rounds, each with the next seed."""

import argparse
import random
import sys
import time

from fuzz import adapters, session
from fuzz.machine import Harm


def main():
    parser = argparse.ArgumentParser(prog="fuzz", description=__doc__)
    parser.add_argument("--minutes", type=float, default=10,
                        help="when to stop starting rounds; 0 runs one")
    parser.add_argument("--seed", type=int, default=random.getrandbits(32))
    args = parser.parse_args()
    began = shown = time.monotonic()
    seed, operations = args.seed, 0
    print(f"fuzzing from seed {seed}", flush=True)
    while True:
        try:
            operations += session.fuzz(seed) + adapters.fuzz(seed)
        except Harm as harm:
            sys.exit(f"{harm}\nTo repeat it: make fuzz FUZZ_SEED={seed} "
                     "FUZZ_MINUTES=0")
        now = time.monotonic()
        over = now - began >= 60 * args.minutes
        if over or now - shown >= 60:
            shown = now
            print(f"{(now - began) / 60:.1f} minutes, seeds {args.seed} to "
                  f"{seed}: {operations:,} operations, no harm", flush=True)
        if over:
            return
        seed += 1


main()
