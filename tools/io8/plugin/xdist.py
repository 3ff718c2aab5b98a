# SPDX-License-Identifier: GPL-2.0-or-later
"""Under --io8, -n counts guests, so pytest-xdist must start no worker."""

import argparse


def switch_off(options: argparse.Namespace) -> None:
    vars(options).update(numprocesses=0, dist="no", distload=False, tx=[])
