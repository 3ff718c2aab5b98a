# SPDX-License-Identifier: GPL-2.0-or-later
"""`make run`: list the ports and send a line across every cable."""

import contextlib
import dataclasses
import os
import select
import shlex
import sys
import termios
import tty
from collections.abc import Iterator
from pathlib import Path

from io8.errors import Error

IN_GUEST = "--in-guest"
READ_TIMEOUT = 30.0
RATES = {getattr(termios, name): name[1:] for name in dir(termios)
         if name[0] == "B" and name[1:].isdecimal()}


def _tty(port: int | str) -> str:
    return f"ttyIO8{port}"


def _fact(port: int, name: str) -> str:
    return Path("/sys/class/tty", _tty(port), name).read_text().strip()


@contextlib.contextmanager
def _opened(port: int) -> Iterator[int]:
    """Open a port raw, and leave its settings as they were."""
    fd = os.open(f"/dev/{_tty(port)}",
                 os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    saved = termios.tcgetattr(fd)
    try:
        tty.setraw(fd)
        yield fd
    finally:
        termios.tcsetattr(fd, termios.TCSANOW, saved)
        os.close(fd)


def _print_ports(far_ends: list[str]) -> None:
    row = "{:<10} {:<14} {:<6} {:>7} {:>6}  {}".format
    print(row("tty", "board", "chip", "channel", "rate", "far end"))
    for port, far in enumerate(far_ends):
        with _opened(port) as fd:
            rate = RATES.get(termios.tcgetattr(fd)[5], "other")
        print(row(_tty(port), _fact(port, "board"), _fact(port, "chip"),
                  _fact(port, "channel"), rate,
                  _tty(far) if far.isdecimal() else far))


def _try_cable(port: int, other: int) -> bool:
    sent = (f"Hello from channel {_fact(port, 'channel')} of the "
            f"{_fact(port, 'board')}\n").encode()
    arrived = b""
    with _opened(other) as receiver, _opened(port) as sender:
        os.write(sender, sent)
        # Ends that disagree on the rate get garbage, then silence.
        while (arrived != sent and len(arrived) < 4096 and select.select(
                [receiver], [], [], READ_TIMEOUT if sent.startswith(arrived)
                else 0.5)[0]):
            arrived += os.read(receiver, 4096)
    text = ascii(arrived.decode("latin-1").removesuffix("\n"))
    print(f"{_tty(port):<9} -> {_tty(other):<9} {text}"
          + ("" if arrived == sent else "  WRONG"))
    return arrived == sent


def _in_guest(far_ends: list[str]) -> int:
    _print_ports(far_ends)
    print()
    cables = [(port, port if far == "loopback" else int(far))
              for port, far in enumerate(far_ends)
              if far == "loopback" or (far.isdecimal() and int(far) > port)]
    wrong = [cable for cable in cables if not _try_cable(*cable)]
    if os.isatty(0) and os.isatty(1):
        print("\nThis shell runs in the guest, with your files read-only. "
              "Leave it with exit.")
    elif wrong:
        raise Error(f"{len(wrong)} of {len(cables)} lines did not arrive")
    return 0


def _on_host(argv: list[str]) -> int:
    # Imported here, as the guest needs none of it and is slow to load it.
    from io8.vm import options
    from io8.vm.main import run
    from io8.vm.run import terminal
    from io8.vm.world import guest
    from io8dev.build import driver, refresh

    chosen = options.parse(argv)
    if not chosen.dry_run:
        refresh.build()
        driver.build(chosen.kernel)
    command = [sys.executable, os.path.realpath(sys.argv[0]), IN_GUEST,
               *(port.far or "none" for port in chosen.hardware.ports)]
    if terminal.streams().terminal:
        then = shlex.join(guest.shell())
        command = ["sh", "-c", f'"$@"; {then}; exit 0', "sh", *command]
    return run(dataclasses.replace(chosen, command=command))


def main() -> int:
    if sys.argv[1:2] == [IN_GUEST]:
        return _in_guest(sys.argv[2:])
    return _on_host(sys.argv[1:])
