# SPDX-License-Identifier: GPL-2.0-or-later
"""The commands that pip installs. Each imports only what it needs."""

from io8.errors import run_tool


def vm() -> None:
    from io8.vm.main import FAILURE, main
    run_tool(main, FAILURE)


def line() -> None:
    from io8.line.main import main
    run_tool(main)
