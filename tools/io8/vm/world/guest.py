# SPDX-License-Identifier: GPL-2.0-or-later
"""The guest's world, as a plan for tools/guest/init.c."""

import grp
import os
import re
import shutil
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from io8.kernels.image import module_name
from io8.line.client import LINE_PORT, OWN_FILES
from io8.vm.locate import Parts
from io8.vm.options import Options
from io8.vm.world import nodes, pythons

CONTROL_PORT = "io8.control"
SEED_BYTES = 32
# In this order, the adapters get their ttys one by one, from usb0.
USB_MODULES = ["ftdi_sio", "xhci_pci"]
SBIN = ["/usr/sbin", "/sbin"]
# These name places that the guest does not share.
HOST_VARIABLES = ("TMPDIR", "XDG_RUNTIME_DIR")
DEBIAN_DIALOUT = 20
OWN_BIN = f"{OWN_FILES}/bin"
# The address is one that tools/guest/network.c gives to lo.
HOSTS_LINE = "127.0.1.1 io8\n"

MS_RDONLY = 1
MS_BIND = 4096
HOST = "/host"      # The host's tree with nothing mounted over it.
CACHED = "/cached"  # The same, but read only once.
ROOT = "/guest"
PLAIN_LIB = "/plain-lib"
BUSY_LIBS = ("python3*", "x86_64-linux-gnu")

# The guest's own file systems: place, type, options.
OWN = [("/proc", "proc", ""), ("/sys", "sysfs", ""), ("/dev", "devtmpfs", ""),
       ("/dev/pts", "devpts", "gid=5,mode=620,ptmxmode=666"),
       ("/dev/shm", "tmpfs", ""), ("/run", "tmpfs", "mode=755"),
       ("/run/lock", "tmpfs", ""), ("/tmp", "tmpfs", "")]
OWN_IF_PRESENT = ["/var/lock", "/var/tmp"]
LINKS = {"/dev/fd": "/proc/self/fd", "/dev/stdin": "fd/0",
         "/dev/stdout": "fd/1", "/dev/stderr": "fd/2"}

Step = list[str]


@dataclass(frozen=True)
class Share:
    tag: str
    path: Path
    writable: bool = False
    cache: str = "mmap"     # Coherent with the host, but for mapped files.


@dataclass(frozen=True)
class Streams:
    terminal: bool      # The command runs on a pty.
    merged: bool        # stdout and stderr are one file.


def shares(writable: list[Path]) -> list[Share]:
    return [Share("root", Path("/")),
            Share("cached", Path("/"), cache="loose"),
            # If write() goes through the cache, a stat() in mid-write loses
            # data on 6.12. On 6.1 it never does, and directio is ignored.
            *(Share(f"rw{index}", path, writable=True, cache="mmap,directio")
              for index, path in enumerate(writable))]


def share_device(options: Options) -> str:
    """The caller's files must belong to whoever the command runs as."""
    stands_in = os.geteuid() != 0 and not options.user
    return "virtio-9p-as-root-pci" if stands_in else "virtio-9p-pci"


def _mount(source: str, place: str, kind: str = "", options: str = "",
           flags: int = 0) -> Step:
    return ["mount", source, place, kind, str(flags), options]


def _mount_share(share: Share, place: str) -> Step:
    return _mount(share.tag, place, "9p",
                  "trans=virtio,version=9p2000.L,msize=262144,access=client,"
                  f"cache={share.cache}", 0 if share.writable else MS_RDONLY)


def _overlay(name: str, lower: str, place: Path) -> Iterator[Step]:
    """Make lower appear at place, with changes kept in /NAME/upper."""
    yield _mount("tmpfs", f"/{name}", "tmpfs")
    for part in ("upper", "work"):
        yield ["mkdir", f"/{name}/{part}", "1777"]
    yield _mount("overlay", f"{ROOT}{place}", "overlay", f"lowerdir={lower},"
                 f"upperdir=/{name}/upper,workdir=/{name}/work")


def _within(folder: Path, tops: Iterable[Path]) -> bool:
    return any(map(folder.is_relative_to, tops))


def _file_systems(writable: list[Path], keep: list[Path],
                  software: set[Path]) -> Iterator[Step]:
    """Mount the guest's tree. The folders in keep stay the host's.

    Software seldom changes, and starts much sooner if it is cached.
    """
    root, cached, *others = shares(writable)
    yield _mount_share(root, HOST)
    yield _mount_share(cached, CACHED)
    yield _mount(HOST, ROOT, flags=MS_BIND)

    own = OWN + [(place, "tmpfs", "") for place in OWN_IF_PRESENT
                 if os.path.isdir(place) and not os.path.islink(place)]
    mounts = {Path(place): [_mount(kind, ROOT + place, kind, options)]
              for place, kind, options in own}
    scratch = [Path(place) for place, kind, _ in own if kind == "tmpfs"]
    for folder in keep:
        if folder in scratch:
            mounts[folder] = list(_overlay(f"over{scratch.index(folder)}",
                                           f"{HOST}{folder}", folder))
        elif _within(folder, scratch) and not _within(folder, writable):
            mounts[folder] = [_mount(f"{HOST}{folder}", f"{ROOT}{folder}",
                                     flags=MS_BIND)]
    bound = set(keep) - set(scratch)
    for folder in software:
        read_only = _within(folder, bound) or not _within(folder, scratch)
        covered = _within(folder, [*writable, *software - {folder}])
        if read_only and not covered:
            mounts[folder] = [_mount(f"{CACHED}{folder}", f"{ROOT}{folder}",
                                     flags=MS_BIND)]
    for share in others:
        mounts[share.path] = [_mount_share(share, f"{ROOT}{share.path}")]
    for place in sorted(mounts):    # Parents first.
        yield from mounts[place]


def _module_folder(parts: Parts) -> Iterator[Step]:
    """Give modprobe this kernel's modules, whatever the host has there."""
    lib = Path("/lib").resolve()
    yield _mount("tmpfs", "/lib", "tmpfs")
    yield ["symlink", str(parts.kernel.modules),
           f"/lib/modules/{parts.kernel.release}"]
    if (lib / "modules").is_dir():
        yield _mount("/lib/modules", f"{ROOT}{(lib / 'modules').resolve()}",
                     flags=MS_BIND)
    else:
        yield _mount(f"{ROOT}{lib}", PLAIN_LIB, flags=MS_BIND)
        yield _mount("overlay", f"{ROOT}{lib}", "overlay",
                     f"lowerdir=/lib:{ROOT}{lib}", MS_RDONLY)
        # The overlay costs one more request to the host for each file.
        for folder in (path for name in BUSY_LIBS for path in lib.glob(name)):
            if folder.is_dir() and not folder.is_symlink():
                yield _mount(f"{PLAIN_LIB}/{folder.name}", f"{ROOT}{folder}",
                             flags=MS_BIND)


def _host_name() -> Iterator[Step]:
    """Let the guest's own name resolve, as the host's does."""
    hosts = Path("/etc/hosts")
    if hosts.is_symlink() or not os.access(hosts, os.R_OK):
        return
    text = os.fsdecode(hosts.read_bytes()).replace("\0", "")
    yield ["file", "/hosts", f"{text}\n{HOSTS_LINE}"]
    yield _mount("/hosts", f"{ROOT}{hosts}", flags=MS_BIND)


def _line_tool(parts: Parts) -> Iterator[Step]:
    """Init is io8-line as well; see tools/guest/client.c."""
    yield ["file", f"{ROOT}{OWN_BIN}/io8-line", ""]
    yield _mount("/init", f"{ROOT}{OWN_BIN}/io8-line", flags=MS_BIND)
    yield ["symlink", str(parts.line_tool), f"{ROOT}{OWN_FILES}/io8-line"]


def shell() -> list[str]:
    # A user's rc files expect a home that they can write to.
    bash = shutil.which("bash")
    return ["env", r"PS1=io8:\w\$ ", bash, "--norc"] if bash else ["/bin/sh"]


def _counted(words: list[str]) -> list[str]:
    return [str(len(words)), *words]


def _dialout() -> int:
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


def _devices(options: Options, parts: Parts) -> Iterator[Step]:
    yield from nodes.steps(parts.kernel)
    # The guest has no udev to answer the disk port's request for its driver.
    drivers = ["io8", "io8_h47"] if options.hardware.disks else ["io8"]
    for file in parts.kernel.module_files(drivers):
        yield ["insmod", str(file),
               _parameters(options, module_name(file.name))]
    for file in parts.kernel.module_files(USB_MODULES):
        yield ["defer", str(file),
               _parameters(options, module_name(file.name))]
    for path, port in options.links.items():
        yield ["link", port, path]
    yield ["serve", f"/dev/virtio-ports/{LINE_PORT}", str(_dialout()),
           str(len(options.hardware.adapters))]


def _command(options: Options, streams: Streams) -> Iterator[Step]:
    env = {name: value for name, value in os.environ.items()
           if name not in HOST_VARIABLES}
    env["PATH"] = ":".join(dict.fromkeys([OWN_BIN, *_path(), *SBIN]))
    yield ["environment", *_counted([f"{k}={v}" for k, v in env.items()])]
    yield ["chdir", os.getcwd()]
    uid, gid, groups = ((os.geteuid(), os.getegid(), os.getgroups())
                        if options.user else (0, 0, []))
    # Root too, for programs such as cu that give up its user but no group.
    yield ["groups", *_counted([str(group) for group in
                                sorted({*groups, _dialout()})])]
    yield ["command", str(int(streams.terminal)), str(int(streams.merged)),
           str(uid), str(gid), *_counted(options.command or shell())]


def plan(options: Options, parts: Parts, streams: Streams) -> list[Step]:
    """All that differs from run to run. It goes over the control port."""
    keep = [folder.resolve() for folder in (Path.cwd(), *parts.folders)]
    software = {Path("/etc"), Path("/usr"), *pythons.find(options.command)}
    # A resumed guest has the date and the random state of its saving.
    return [["date", str(time.time_ns())],
            ["seed", os.urandom(SEED_BYTES).hex()],
            *_file_systems(options.writable, keep, software),
            *_module_folder(parts), *_host_name(), *_line_tool(parts),
            ["root", ROOT], _mount("debugfs", "/sys/kernel/debug", "debugfs"),
            *(["symlink", target, link] for link, target in LINKS.items()),
            *_devices(options, parts), *_command(options, streams)]


def encode(steps: list[Step]) -> bytes:
    return b"".join(os.fsencode(word) + b"\0"
                    for step in steps for word in step)
