# SPDX-License-Identifier: GPL-2.0-or-later
"""io8-vm from start to finish."""

import os
import shlex
import socket
import sys

from io8.line import runner
from io8.line.service import Service
from io8.vm import (ends, guest, initramfs, locate, messages, options, qemu,
                    terminal)
from io8.vm.session import Job, Session, running

# The runner's own failures, apart from a command's as for env and timeout.
FAILURE = 125


def run(chosen: options.Options) -> int:
    terminal.open_missing()
    service = Service(chosen.writable, chosen.links)
    if chosen.qmp and chosen.qmp.creates and not chosen.dry_run:
        runner.announce(str(chosen.qmp.creates), service.settle)
    parts = locate.find(chosen.kernel, build=not chosen.dry_run)
    # Descriptors in place of files leave nothing behind after a SIGKILL.
    console, qemu_console = socket.socketpair()
    control, qemu_control = socket.socketpair()
    with (console, qemu_console, control, qemu_control,
          open(os.memfd_create("initramfs"), "wb") as initrd):
        fds = [initrd.fileno(), qemu_console.fileno(), qemu_control.fileno(),
               service.qemu_port.fileno(), service.qemu_monitor.fileno()]
        line = qemu.CommandLine(chosen, parts, *fds)
        if chosen.dry_run:
            terminal.write_all(1, os.fsencode(shlex.join(line.argv) + "\n"))
            return 0
        streams = terminal.streams()
        plan = guest.plan(chosen, parts, streams)
        initrd.write(initramfs.build(parts, plan))
        initrd.flush()
        with ends.claimed(chosen.host_ends), running(line.argv, fds) as child:
            qemu_console.close()
            qemu_control.close()
            service.start()
            job = Job(guest.encode(plan), streams, chosen.timeout,
                      follows_host="-icount" not in line.argv)
            return Session(child, job, control, service,
                           messages.Console(terminal.show, chosen.verbose),
                           messages.QemuOutput(terminal.show, line.origins)
                           ).run(console.fileno())


def main() -> int:
    return run(options.parse(sys.argv[1:]))
