# SPDX-License-Identifier: GPL-2.0-or-later
"""io8-line from start to finish."""

import contextlib
import os
import re
import signal
import stat
import sys

from io8 import __version__, names
from io8.errors import Error
from io8.line import client

NO_SOCKET = ("outside a guest, name the socket of io8-vm --qmp first, as in "
             "'io8-line SOCKET 0 status'")
HELP = """\
usage: io8-line [SOCKET] PORT COMMAND
       io8-line [SOCKET] status [--json]
       io8-line [SOCKET] add TYPE[,PROP=VALUE...]
       io8-line [SOCKET] delete ID

Watch a serial line, break it or rewire it. On the host, SOCKET is the one
given to io8-vm --qmp; in a guest of io8-vm, leave it out. PORT is N, ttyIO8N
or /dev/ttyIO8N, or usbN for an adapter, or a board's id, a dot and a channel.
add plugs in a board or a usb-ft232r adapter, and prints its ID and its ports.

commands:
  status [NAME] [--json] show format, lines and counts, or one of them
  log [ROWS | --json]    show what has happened on the line
  parity-error [COUNT]   spoil the next characters that PORT receives
  framing-error [COUNT]
  flip MASK [COUNT]      flip these bits of their data, with no error
  overrun [COUNT]        lose them, and have the chip say so
  drop [COUNT]           lose them silently
  break                  make PORT receive a break
  pull, plug             take the cable out, or put it back
  remove, insert         unplug PORT like a USB adapter, or put it back
  force cts|dsr|dcd|ri on|off|auto
                         hold an input, or give it back to the cable
  noise RATE [SEED]      flip bits both ways, each with probability RATE
  noise off
  skew PERCENT           make PORT's clock run fast, or slow if negative
  invert on|off          invert PORT's data lines
  clear                  end every fault, plug the cable in, count from zero
  wire END               cable PORT to a port, loopback, none or rs485:NAME
  timing paced|exact|turbo
                         set the timing of PORT's line
  record FILE            write the wires to FILE, as a VCD
  record off             finish the file

The commands from parity-error to pull, and remove, can be aimed:
  match=HEX [nth=N]      wait until PORT has received these bytes N times
  after=K                then let K more characters in
"""


def _is_socket(word: str) -> bool:
    try:
        return "/" in word and stat.S_ISSOCK(os.stat(word).st_mode)
    except OSError:
        return False


def wants_help(words: list[str]) -> bool:
    return bool({"-h", "--help"} & set(words))


def on_host(path: str, words: list[str]) -> str:
    # Import these only here, as they are slow in an emulated guest.
    from io8.line import commands, qmp, runner

    # Do not wait for a socket that the user cannot have meant.
    if not os.path.exists(path):
        if path in commands.OF_A_PORT or re.fullmatch(
                r"--.*|(/dev/)?ttyUSB\d+|board\d+\.\d+", path):
            raise Error(NO_SOCKET)
    elif not _is_socket(os.path.abspath(path)):
        raise Error(f"{path}: not a socket; {NO_SOCKET}")
    with contextlib.closing(qmp.Monitor(runner.await_qmp(path))) as monitor:
        if words[1:] == ["insert"]:     # An aimed removal may be under way.
            runner.settle(path)
        output = commands.run_to_the_end(monitor, words)
    if commands.changes_ports(words):
        runner.settle(path)
    return output


def main() -> int:
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    words = sys.argv[1:]
    if wants_help(words):
        print(HELP, end="")
    elif words == ["--version"]:
        print("io8-line", __version__)
    elif not words:
        raise Error("expected a port and a command; see --help")
    elif client.in_guest() and not _is_socket(words[0]):
        for i in (0, 2) if words[1:2] == ["wire"] and words[2:] else (0,):
            words[i] = client.adapter_at(words[i]) or words[i]
        print(client.ask(words), end="")
    elif words[0] in ("status", "add", "delete") or names.is_port(words[0]):
        raise Error(NO_SOCKET)
    else:
        print(on_host(os.path.expanduser(words[0]), words[1:]), end="")
    return 0
