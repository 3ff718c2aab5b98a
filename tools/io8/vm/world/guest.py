# SPDX-License-Identifier: GPL-2.0-or-later
"""The guest's world, as a plan for tools/guest/init.c."""

import grp
import os
import re
import shutil
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from io8.kernels.image import module_name
from io8.line.client import LINE_PORT, OWN_FILES
from io8.vm.locate import Parts
from io8.vm.options import Options
from io8.vm.world import inherited, mounts, nodes
from io8.vm.world.image import ImageTree
from io8.vm.world.mounts import ROOT, Tree
from io8.vm.world.steps import Step, bind, counted, mount

CONTROL_PORT = "io8.control"
FORWARD_PORT = "io8.forward"
SEED_BYTES = 32
# In this order, the adapters get their ttys one by one, from usb0.
USB_MODULES = ["ftdi_sio", "xhci_pci"]
BIN = ["/usr/local/bin", "/usr/bin", "/bin"]
SBIN = ["/usr/sbin", "/sbin"]
# These name places that the guest does not share.
HOST_VARIABLES = ("TMPDIR", "XDG_RUNTIME_DIR")
DEBIAN_DIALOUT = 20
OWN_BIN = f"{OWN_FILES}/bin"
# The address is one that tools/guest/network.c gives to lo.
HOSTS_LINE = "127.0.1.1 io8\n"
LINKS = {"/dev/fd": "/proc/self/fd", "/dev/stdin": "fd/0",
         "/dev/stdout": "fd/1", "/dev/stderr": "fd/2"}


@dataclass(frozen=True)
class Streams:
    terminal: bool      # The command runs on a pty.
    merged: bool        # stdout and stderr are one file.


def _host_name(tree: Tree) -> Iterator[Step]:
    """Let the guest's own name resolve, as the host's does."""
    hosts = Path("/etc/hosts")
    if isinstance(tree, ImageTree):
        text = tree.read(str(hosts)) or "127.0.0.1 localhost"
        if tree.is_own(place := tree.place(hosts)):
            yield ["file", f"{ROOT}{place}", f"{text}\n{HOSTS_LINE}"]
        return
    if hosts.is_symlink() or not os.access(hosts, os.R_OK):
        return
    text = os.fsdecode(hosts.read_bytes()).replace("\0", "")
    yield ["file", "/hosts", f"{text}\n{HOSTS_LINE}"]
    yield bind("/hosts", f"{ROOT}{hosts}")


def _line_tool(parts: Parts) -> Iterator[Step]:
    """Init is io8-line as well; see tools/guest/client.c."""
    yield ["file", f"{ROOT}{OWN_BIN}/io8-line", ""]
    yield bind("/init", f"{ROOT}{OWN_BIN}/io8-line")
    yield ["symlink", str(parts.line_tool), f"{ROOT}{OWN_FILES}/io8-line"]


def shell() -> list[str]:
    # Skip the user's rc files, which expect a writable home.
    bash = shutil.which("bash")
    return ["env", r"PS1=io8:\w\$ ", bash, "--norc"] if bash else ["/bin/sh"]


def _default_command(tree: Tree) -> list[str]:
    if isinstance(tree, ImageTree):
        return ["/bin/sh"] if tree.has("/bin/sh") else ["busybox", "sh"]
    return shell()


def _dialout(tree: Tree) -> int:
    if isinstance(tree, ImageTree):
        match = re.search(r"^dialout:[^:]*:([0-9]{1,9}):",
                          tree.read("/etc/group"), re.MULTILINE)
        return int(match[1]) if match else DEBIAN_DIALOUT
    try:
        return grp.getgrnam("dialout").gr_gid
    except KeyError:
        return DEBIAN_DIALOUT


def _path() -> list[str]:
    return os.environ.get("PATH", os.defpath).split(":")


def _parameters(options: Options, module: str) -> str:
    """What modprobe would find for a module on the kernel's command line."""
    line = " ".join([*options.hardware.kernel_arguments(), *options.append])
    words = (re.fullmatch(r'("?)([\w-]+)\.(.+)', word, re.DOTALL)
             for word in re.findall(r'(?:[^\s"]|"[^"]*"?)+', line))
    return " ".join(word[1] + word[3] for word in words
                    if word and module_name(word[2]) == module)


def _devices(options: Options, parts: Parts, tree: Tree) -> Iterator[Step]:
    yield from nodes.steps(parts.kernel)
    # The guest has no udev to answer the disk port's request for its driver.
    drivers = ["io8", "io8_h47"] if options.hardware.disks else ["io8"]
    for file in parts.kernel.module_files(drivers):
        yield ["insmod", tree.name_for(file),
               _parameters(options, module_name(file.name))]
    if options.hardware.adapters:
        # A resumed guest was saved without the USB controller.
        yield ["file", "/sys/bus/pci/rescan", "1"]
    for file in parts.kernel.module_files(USB_MODULES):
        yield ["defer", tree.name_for(file),
               _parameters(options, module_name(file.name))]
    for path, port in options.links.items():
        yield ["link", port, path]
    yield ["serve", f"/dev/virtio-ports/{LINE_PORT}", str(_dialout(tree)),
           str(len(options.hardware.adapters))]


def _forwarding(options: Options) -> Iterator[Step]:
    if options.forwarded:
        yield ["port", FORWARD_PORT]
        yield ["forward", f"/dev/virtio-ports/{FORWARD_PORT}",
               *counted([str(port) for port in options.forwarded])]


def _command(options: Options, streams: Streams, tree: Tree) -> Iterator[Step]:
    env = {name: value for name, value in inherited.environment().items()
           if name not in HOST_VARIABLES}
    env["PATH"] = ":".join(dict.fromkeys(
        [OWN_BIN, *_path(), *(BIN if options.root else ()), *SBIN]))
    yield ["environment", *counted([f"{k}={v}" for k, v in env.items()])]
    yield ["chdir", os.getcwd()]
    uid, gid, groups = ((os.geteuid(), os.getegid(), os.getgroups())
                        if options.user else (0, 0, []))
    # Root joins dialout too: cu gives up root's user ID, but keeps its groups.
    yield ["groups", *counted([str(group) for group in
                               sorted({*groups, _dialout(tree)})])]
    yield ["command", str(int(streams.terminal)), str(int(streams.merged)),
           str(uid), str(gid), *inherited.attributes(),
           *counted(options.command or _default_command(tree))]


def plan(options: Options, parts: Parts, streams: Streams) -> list[Step]:
    """The steps that differ from run to run, sent over the control port."""
    tree = (ImageTree(options.root, options.writable, parts.kernel)
            if options.root else mounts.host_tree(options, parts))
    # A resumed guest has the date and the random state of its saving.
    return [["date", str(time.time_ns())],
            ["seed", os.urandom(SEED_BYTES).hex()],
            *tree.steps(), *_host_name(tree), *_line_tool(parts),
            ["root", ROOT], mount("debugfs", "/sys/kernel/debug", "debugfs"),
            *(["symlink", target, link] for link, target in LINKS.items()),
            *_devices(options, parts, tree), *_forwarding(options),
            *_command(options, streams, tree)]
