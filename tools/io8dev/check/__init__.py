# SPDX-License-Identifier: GPL-2.0-or-later
"""`make check`: the linters and every kind of test, under one count."""
