# SPDX-License-Identifier: GPL-2.0-or-later
"""io8-line from start to finish."""

import os
import signal
import stat
import sys

from io8 import __version__, names
from io8.errors import Error
from io8.line import client

HELP = """\
usage: io8-line [SOCKET] PORT COMMAND
       io8-line [SOCKET] status

Watch a serial line, or break it. On the host, SOCKET is the one given to
io8-vm --qmp; in a guest of io8-vm, leave it out. PORT is N, ttyIO8N or
/dev/ttyIO8N, or a board's id, a dot and a channel.

commands:
  status [NAME]          show format, lines and counts, or one of them
  parity-error [COUNT]   spoil the next characters that PORT receives
  framing-error [COUNT]
  overrun [COUNT]        lose them, and have the chip say so
  drop [COUNT]           lose them silently
  break                  make PORT receive a break
  force cts|dsr|dcd|ri on|off|auto
                         hold an input, or give it back to the cable
  pull, plug             take the cable out, or put it back
  remove, insert         unplug PORT like a USB adapter, or put it back
  noise RATE [SEED]      flip bits both ways, each with probability RATE
  noise off
  clear                  end every fault, plug the cable in, count from zero
  record FILE            write the wires to FILE, as a VCD
  record off             finish the file
"""


def _is_port(word: str) -> bool:
    return names.port_number(word) is not None


def _is_socket(word: str) -> bool:
    try:
        return "/" in word and stat.S_ISSOCK(os.stat(word).st_mode)
    except OSError:
        return False


def wants_help(words: list[str]) -> bool:
    return bool({"-h", "--help"} & set(words))


def on_host(path: str, words: list[str]) -> str:
    # A guest is spared these imports, which are slow under emulation.
    from io8.line import commands, qmp, runner

    with runner.await_qmp(path) as connection:
        output = commands.run_to_the_end(qmp.Monitor(connection), words)
    if words[1:] in (["remove"], ["insert"]):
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
        print(client.ask(words), end="")
    elif words[0] == "status" or _is_port(words[0]):
        raise Error("outside a guest, name the socket of io8-vm --qmp first")
    else:
        print(on_host(os.path.expanduser(words[0]), words[1:]), end="")
    return 0
