# SPDX-License-Identifier: GPL-2.0-or-later
"""io8-vm from start to finish."""

import os
import shlex
import socket
import sys

from io8.line import runner
from io8.line.service import Service
from io8.vm import locate, options
from io8.vm.hardware import ends
from io8.vm.run import memfd, messages, qemu, terminal
from io8.vm.run.forward import Forwarder
from io8.vm.run.saved import Image, SavedGuest
from io8.vm.run.session import Job, NotResumed, Session, running
from io8.vm.world import guest, image, initramfs, steps

# The runner's own failures, apart from a command's as for env and timeout.
FAILURE = 125


def _run_qemu(chosen: options.Options, parts: locate.Parts, service: Service,
              streams: guest.Streams, plan: list[steps.Step],
              saved: Image | None) -> int:
    console, qemu_console = socket.socketpair()
    control, qemu_control = socket.socketpair()
    # Only through QMP can a resumed guest be made to boot again.
    may_boot = chosen.qmp or not saved
    archive = initramfs.build(parts) if may_boot else b"\0"
    with (console, qemu_console, control, qemu_control,
          Forwarder(chosen.forwarded, terminal.show) as forwarder,
          memfd.create("initramfs", archive) as initrd):
        fds = [initrd.fileno(), qemu_console.fileno(), qemu_control.fileno(),
               service.qemu_port.fileno(), service.qemu_monitor.fileno()]
        if chosen.forwarded:
            fds.append(forwarder.qemu_port.fileno())
        line = qemu.CommandLine(chosen, parts, *fds)
        if saved:
            line.argv += saved.arguments()
            fds.append(saved.file.fileno())
        with ends.claimed(chosen.host_ends), running(line.argv, fds) as child:
            qemu_console.close()
            qemu_control.close()
            if saved:
                saved.file.close()
            service.start()
            forwarder.start()
            job = Job(steps.encode(plan), streams, chosen.timeout,
                      chosen.grace, follows_host="-icount" not in line.argv,
                      resumed=bool(saved))
            return Session(child, job, control, service,
                           messages.Console(terminal.show, chosen.verbose),
                           messages.QemuOutput(terminal.show, line.origins)
                           ).run(console.fileno())


def run(chosen: options.Options) -> int:
    terminal.open_missing()
    service = Service(chosen.writable, chosen.links, chosen.channel)
    if chosen.qmp and chosen.qmp.creates and not chosen.dry_run:
        runner.announce(str(chosen.qmp.creates), lambda: service.settle())
    if chosen.root and not chosen.dry_run:
        image.check_arch(chosen.root, chosen.arch)
    parts = locate.find(chosen.kernel, not chosen.dry_run, chosen.arch)
    if chosen.dry_run:
        line = qemu.CommandLine(chosen, parts, *range(3, 8))
        terminal.write_all(1, os.fsencode(shlex.join(line.argv) + "\n"))
        return 0
    streams = terminal.streams()
    plan = guest.plan(chosen, parts, streams)
    saved = SavedGuest(chosen, parts)
    try:
        return _run_qemu(chosen, parts, service, streams, plan, saved.open())
    except NotResumed as error:
        saved.discard(error)
    service = Service(chosen.writable, chosen.links, chosen.channel)
    return _run_qemu(chosen, parts, service, streams, plan, None)


def main() -> int:
    return run(options.parse(sys.argv[1:]))
