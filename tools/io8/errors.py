# SPDX-License-Identifier: GPL-2.0-or-later
"""How every tool reports a failure: one line, and no traceback."""

import os
import signal
import sys
from collections.abc import Callable
from typing import NoReturn

# The pure-Python wheel may be on Windows, which lacks two of them.
STOP_SIGNALS = tuple(getattr(signal, name) for name in (
    "SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM") if hasattr(signal, name))


class Error(Exception):
    """A failure whose text tells the user the cause."""


class Stopped(BaseException):
    """A signal, as an exception so that everything cleans up."""


def _stop(number: int, _frame: object) -> NoReturn:
    for other in STOP_SIGNALS:
        signal.signal(other, lambda *_: None)
    raise Stopped(number)


def run_tool(main: Callable[[], int], failure: int = 1) -> NoReturn:
    name = os.path.basename(sys.argv[0])
    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:     # As under nohup.
            signal.signal(number, _stop)
    try:
        sys.exit(main())
    except Error as error:
        print(f"{name}: {error}", file=sys.stderr)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"{name}: {where}{error.strerror or error}", file=sys.stderr)
    except Stopped as stopped:
        # Exit by the signal, so that a calling shell or make stops as well.
        signal.signal(stopped.args[0], signal.SIG_DFL)
        signal.raise_signal(stopped.args[0])
    sys.exit(failure)
