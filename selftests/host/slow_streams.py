# SPDX-License-Identifier: GPL-2.0-or-later
"""test_streams.py, with a paste of a megabyte at the line's pace."""

import test_streams


class Pty(test_streams.Pty):
    paste = 1 << 20


class Unix(test_streams.Unix):
    paste = 1 << 20


class Tcp(test_streams.Tcp):
    paste = 1 << 20
