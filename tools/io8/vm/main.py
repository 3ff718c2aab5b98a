# SPDX-License-Identifier: GPL-2.0-or-later
"""io8-vm from start to finish."""

import os
import shlex
import socket
import sys

from io8.line.service import Service
from io8.vm import ends, guest, locate, messages, options, qemu, terminal
from io8.vm.session import Session, running

# The runner's own failures, apart from a command's as for env and timeout.
FAILURE = 125


def run(chosen: options.Options) -> int:
    terminal.open_missing()
    parts = locate.find(chosen.kernel, build=not chosen.dry_run)
    # Descriptors in place of files leave nothing behind after a SIGKILL.
    console, qemu_console = socket.socketpair()
    control, qemu_control = socket.socketpair()
    service = Service(chosen.writable)
    with (console, qemu_console, control, qemu_control,
          open(os.memfd_create("initramfs"), "wb") as initrd):
        fds = [initrd.fileno(), qemu_console.fileno(), qemu_control.fileno(),
               service.qemu_port.fileno(), service.qemu_monitor.fileno()]
        line = qemu.CommandLine(chosen, parts, *fds)
        if chosen.dry_run:
            terminal.write_all(1, os.fsencode(shlex.join(line.argv) + "\n"))
            return 0
        streams = terminal.streams()
        initrd.write(guest.initramfs(chosen, parts, streams))
        initrd.flush()
        with ends.claimed(chosen.host_ends), running(line.argv, fds) as child:
            qemu_console.close()
            qemu_control.close()
            service.start()
            return Session(child, streams, control,
                           messages.Console(terminal.show, chosen.verbose),
                           messages.QemuOutput(terminal.show, line.origins)
                           ).run(console.fileno())


def main() -> int:
    return run(options.parse(sys.argv[1:]))
