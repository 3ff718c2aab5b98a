# SPDX-License-Identifier: GPL-2.0-or-later
"""The commands that pip installs. Each imports only what it needs."""

from io8.errors import run_tool


def vm() -> None:
    from io8.vm.main import FAILURE, main
    run_tool(main, FAILURE)


def line() -> None:
    from io8.line.main import main
    run_tool(main)


def driver() -> None:
    from io8.kernels.export import main
    run_tool(main)


def qemu() -> None:
    import os
    import signal
    import sys

    from io8.manifest import QEMU

    # Python ignores these two, and QEMU would inherit that.
    for number in signal.SIGPIPE, signal.SIGXFSZ:
        signal.signal(number, signal.SIG_DFL)
    os.execv(QEMU, [str(QEMU), *sys.argv[1:]])
