# SPDX-License-Identifier: GPL-2.0-or-later
"""The guest's world: an initramfs with a plan for tools/guest/init.c."""

import gzip
import lzma
import os
import shutil
import stat
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from io8.errors import Error
from io8.line.client import LINE_PORT
from io8.vm.kernel import module_name
from io8.vm.locate import Parts
from io8.vm.options import Options

CONTROL_PORT = "io8.control"
PORTS = [CONTROL_PORT, LINE_PORT]
BOOT_MODULES = ["virtio_pci", "virtio_console", "9pnet_virtio", "9p"]
DRIVERS = ["io8"]
# The guest has no udev to answer the disk port's request for its driver.
DISK_ALIAS = "auxiliary:io8.h47"
SBIN = ["/usr/sbin", "/sbin"]
# These name places that the guest does not share.
HOST_VARIABLES = ("TMPDIR", "XDG_RUNTIME_DIR")

MS_RDONLY = 1
MS_BIND = 4096
HOST = "/host"      # The host's tree with nothing mounted over it.
ROOT = "/guest"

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
    # Caching /usr, which seldom changes, makes programs start much sooner.
    return [Share("root", Path("/")),
            Share("usr", Path("/usr"), cache="loose"),
            # With any cache, a stat() in mid-write loses data on 6.12.
            *(Share(f"rw{index}", path, writable=True, cache="none")
              for index, path in enumerate(writable))]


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
        yield ["mkdir", f"/{name}/{part}"]
    yield _mount("overlay", f"{ROOT}{place}", "overlay", f"lowerdir={lower},"
                 f"upperdir=/{name}/upper,workdir=/{name}/work")


def _file_systems(writable: list[Path], keep: list[Path]) -> Iterator[Step]:
    """Mount the guest's tree. The folders in keep stay the host's."""
    root, *others = shares(writable)
    yield _mount_share(root, HOST)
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
        elif (any(map(folder.is_relative_to, scratch))
              and not any(map(folder.is_relative_to, writable))):
            mounts[folder] = [_mount(f"{HOST}{folder}", f"{ROOT}{folder}",
                                     flags=MS_BIND)]
    for share in others:
        if share.writable or not any(map(share.path.is_relative_to, writable)):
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
        yield _mount("overlay", f"{ROOT}{lib}", "overlay",
                     f"lowerdir=/lib:{ROOT}{lib}", MS_RDONLY)


def shell() -> list[str]:
    # A user's rc files expect a home that they can write to.
    bash = shutil.which("bash")
    return ["env", r"PS1=io8:\w\$ ", bash, "--norc"] if bash else ["/bin/sh"]


def _counted(words: list[str]) -> list[str]:
    return [str(len(words)), *words]


def _command(options: Options, streams: Streams) -> Iterator[Step]:
    env = {name: value for name, value in os.environ.items()
           if name not in HOST_VARIABLES}
    path = env.get("PATH", os.defpath).split(":")
    env["PATH"] = ":".join(dict.fromkeys(path + SBIN))
    modprobe = shutil.which("modprobe", path=":".join(SBIN + path))
    if not modprobe:
        raise Error("modprobe is missing: install the package kmod")
    for driver in DRIVERS + [DISK_ALIAS] * bool(options.hardware.disks):
        yield ["spawn", *_counted([modprobe, driver])]
    yield ["environment", *_counted([f"{k}={v}" for k, v in env.items()])]
    yield ["chdir", os.getcwd()]
    yield ["command", f"/dev/virtio-ports/{CONTROL_PORT}",
           str(int(streams.terminal)), str(int(streams.merged)),
           *_counted(options.command or shell())]


def _plan(options: Options, parts: Parts, streams: Streams) -> list[Step]:
    keep = [folder.resolve() for folder in (Path.cwd(), *parts.folders)]
    return [*_file_systems(options.writable, keep), *_module_folder(parts),
            ["root", ROOT], _mount("debugfs", "/sys/kernel/debug", "debugfs"),
            *(["symlink", target, link] for link, target in LINKS.items()),
            ["ifup", "lo"], *(["port", name] for name in PORTS),
            *_command(options, streams)]


def _read_module(path: Path) -> bytes:
    match path.suffix:
        case ".xz":
            return lzma.decompress(path.read_bytes())
        case ".gz":
            return gzip.decompress(path.read_bytes())
        case ".zst":
            return subprocess.check_output(["zstd", "-dcf", path])
    return path.read_bytes()


def _cpio(files: dict[str, bytes]) -> bytes:
    """An archive in the "newc" format of the kernel's buffer-format.rst."""
    archive = bytearray()
    for inode, (name, data) in enumerate({**files, "TRAILER!!!": b""}.items()):
        fields = (inode, stat.S_IFREG | 0o755, 0, 0, 1, 0, len(data),
                  0, 0, 0, 0, len(name) + 1, 0)
        header = "070701" + "".join(f"{field:08x}" for field in fields)
        for part in (f"{header}{name}\0".encode(), data):
            archive += part
            archive += bytes(-len(archive) % 4)
    return bytes(archive)


def archive(parts: Parts, files: dict[str, bytes], plan: list[Step]) -> bytes:
    return _cpio({"init": parts.init.read_bytes(), **files,
                  "plan": b"".join(os.fsencode(word) + b"\0"
                                   for step in plan for word in step)})


def initramfs(options: Options, parts: Parts, streams: Streams) -> bytes:
    plan = _plan(options, parts, streams)
    overlay = any(step[:2] == ["mount", "overlay"] for step in plan)
    modules = {
        f"{module_name(path.name)}.ko": _read_module(path) for path in
        parts.kernel.module_files(BOOT_MODULES + ["overlay"] * overlay)}
    plan = [["insmod", f"/{name}", ""] for name in modules] + plan
    return archive(parts, modules, plan)
