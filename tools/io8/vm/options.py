# SPDX-License-Identifier: GPL-2.0-or-later
"""The runner's command line."""

import argparse
import contextlib
import os
import re
import stat
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from io8 import __version__, arch, manifest
from io8.errors import Error
from io8.vm import properties
from io8.vm.hardware import ends, links
from io8.vm.hardware.machine import BOARDS, Hardware, error_prefix

MAX_CPUS = 255
MAX_FORWARDED = 256     # As in tools/guest/forward.c.
MAX_TIMEOUT = 10_000_000
MIN_MEMORY = 128        # MiB. Debian's kernels need nearly that to start.
MAX_MEMORY = 512 << 10  # The emulated CPU has 40 address bits.


@dataclass(frozen=True)
class Options:
    hardware: Hardware
    arch: arch.Arch
    kernel: str
    append: list[str]
    machine: str
    cpus: int
    memory: int     # MiB
    accel: str
    virtual_time: bool
    writable: list[Path]
    root: Path | None
    links: dict[str, str]   # From a name in the guest to a port.
    forwarded: list[int]    # TCP ports.
    user: bool
    timeout: float | None
    grace: float
    qmp: ends.HostEnd | None
    channel: int | None
    qemu_args: list[str]
    boot: bool
    verbose: bool
    dry_run: bool
    command: list[str]

    @property
    def host_ends(self) -> list[ends.HostEnd]:
        ports = [port.host for port in self.hardware.all_ports]
        return [end for end in (*ports, self.qmp) if end]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise Error(message.removeprefix("argument "))


def _seconds(option: str, text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < float(text) <= MAX_TIMEOUT:
            return float(text)
    raise Error(f"{option} {text}: expected a number of seconds, above 0 and "
                f"up to {MAX_TIMEOUT}")


def _mebibytes(text: str) -> int:
    match = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?)(?:([MG])(?:i?B)?)?", text,
                         re.IGNORECASE)
    if not match:
        raise Error(f"--memory {text}: expected a size such as 512M or 2G")
    size = float(match[1]) * (1024 if match[2] in ("G", "g") else 1)
    if not MIN_MEMORY <= size <= MAX_MEMORY:
        raise Error(f"--memory {text}: the range is {MIN_MEMORY}M to "
                    f"{MAX_MEMORY >> 10}G")
    return round(size)


def _tcp_ports(texts: list[str]) -> list[int]:
    for text in texts:
        if not re.fullmatch("[0-9]{1,5}", text) or not 0 < int(text) < 65536:
            raise Error(f"--forward {text}: expected a TCP port from 1 to "
                        "65535")
    if len(ports := sorted(set(map(int, texts)))) > MAX_FORWARDED:
        raise Error(f"--forward: the limit is {MAX_FORWARDED} ports")
    return ports


def _socket(text: str) -> int:
    with contextlib.suppress(ValueError, OverflowError, OSError):
        if stat.S_ISSOCK(os.fstat(int(text)).st_mode):
            return int(text)
    raise Error(f"--channel {text}: expected the descriptor of a socket")


def _path(text: str) -> str:
    """Expand ~, which a shell does not do in --rw=~/out."""
    return os.path.expanduser(text)


def _folder(option: str, text: str) -> Path:
    try:
        if not stat.S_ISDIR(os.stat(text).st_mode):
            raise Error(f"{option} {text}: not a directory")
    except OSError as error:
        raise Error(f"{option} {text}: {error.strerror}") from None
    return Path(text).resolve()


def _writable(text: str) -> Path:
    folder = _folder("--rw", text)
    for own in ("/dev", "/proc", "/sys"):
        if folder.is_relative_to(own):
            raise Error(f"--rw {text}: the guest has its own {own}")
    return folder


def _root(text: str | None, writable: list[Path]) -> Path | None:
    if text is None:
        return None
    if Path("/") in writable:
        raise Error("--rw / would hide all of --root")
    return _folder("--root", text)


def _arch(args: argparse.Namespace, hardware: Hardware) -> arch.Arch:
    chosen = arch.named(args.arch, "--arch ")
    manifest.programs(chosen)   # A wheel has only one kind.
    if args.machine and args.machine not in chosen.machines:
        raise Error(f"--machine {args.machine}: an {chosen.name} guest takes "
                    + " or ".join(chosen.machines))
    if hardware.isa and not chosen.isa:
        raise Error(f"{hardware.isa[0].option}: an {chosen.name} guest has no "
                    "ISA bus; use --bridge pci")
    if chosen is not arch.HOST and args.root is None:
        raise Error(f"--arch {args.arch} needs --root DIR, as the host's "
                    f"programs are for {arch.HOST.name}")
    return chosen


def _parser() -> _Parser:
    parser = _Parser(
        prog="io8-vm", allow_abbrev=False,
        usage="%(prog)s [OPTION]... [-- COMMAND...]",
        description="Run COMMAND, or a shell, in a guest that has the serial "
        "boards and sees the host's files read-only.",
        epilog=f"DEVICE is one of {', '.join(BOARDS)}, or none. END is "
        f"{ends.FORMS}; M is another port, and PORT may be ADDRESS:PORT.")
    add = parser.add_argument
    add("--bridge", metavar="pci|isa", dest="devices", action="append",
        default=[], type=lambda text: ("--bridge", text),
        help="start a bridge for the boards that follow (default: pci)")
    add("--board", metavar="DEVICE[,PROP=VALUE...]", dest="devices",
        action="append", type=lambda text: ("--board", text),
        help="add a board (default: all five); DEVICE,help lists its "
        "properties")
    add("--ports", metavar="N", dest="devices", action="append",
        type=lambda text: ("--ports", text),
        help="N ports for today's rates, in place of the default boards")
    add("--uart", type=str.lower, choices=("8250", "16550a"),
        help="the chip of the ports of --ports (default: 8250)")
    add("--wire", metavar="N=END", action="append", default=[],
        help="connect port N (default: 0=1, 2=3 and so on)")
    add("--usb", metavar="END[,serial=TEXT]", action="append", default=[],
        help="add a USB adapter whose cable leads to END; they are the ports "
        "usb0, usb1 and so on")
    add("--link", metavar="N=/dev/NAME", action="append", default=[],
        help="give port N another name in the guest, such as /dev/ttyUSB0")
    add("--disk", metavar="IMAGE", dest="disks", action="append", default=[],
        type=lambda text: ("--disk", _path(text)),
        help="add an H47 drive with this raw or .logdisk image, or with none")
    add("--disk-ro", metavar="IMAGE", dest="disks", action="append",
        type=lambda text: ("--disk-ro", _path(text)),
        help="the same, write-protected; also takes ImageDisk files")
    add("--timing", choices=("paced", "exact", "turbo"), default="paced",
        help="how the lines keep time (default: paced)")
    add("--time", choices=("host", "virtual"), default="host",
        help="whether the guest's clock follows the host's, or moves only by "
        "the guest's own work and waits (default: host)")
    add("--kernel", metavar="6.1|6.12|rt|newest|debug|PATH", default="6.12",
        type=_path,
        help="Debian's kernel, a built tree or an image (default: 6.12)")
    add("--append", metavar="ARGS", action="append", default=[],
        help="add to the kernel's command line, such as io8.NAME=VALUE")
    add("--arch", metavar="x86-64|arm64", default=arch.HOST.name,
        help="the guest's processor; any but the host's needs --root")
    add("--machine", choices=[name for each in arch.ALL
                              for name in each.machines],
        help="QEMU's machine type (default: pc, or virt on arm64)")
    add("--cpus", metavar="N", type=int, default=1,
        help="the guest's CPUs (default: 1)")
    add("--memory", metavar="SIZE", default="512M",
        help="the guest's memory, such as 2G (default: 512M)")
    add("--accel", choices=("auto", "kvm", "tcg"), default="auto",
        help="run under KVM, or emulate (default: KVM where it can be used)")
    add("--rw", metavar="DIR", action="append", default=[], type=_path,
        help="let the guest write to this directory of the host")
    add("--root", metavar="DIR", type=_path,
        help="run COMMAND in this root file system, and not in the host's")
    add("--forward", metavar="PORT", action="append", default=[],
        help="let the guest reach this TCP port of the host's 127.0.0.1")
    add("--user", action="store_true",
        help="run COMMAND as the caller, in dialout, and not as root")
    add("--timeout", metavar="SECONDS",
        type=lambda text: _seconds("--timeout", text),
        help="stop COMMAND after this much of the host's time, show what it "
        "was waiting for, and exit with 124")
    add("--grace", metavar="SECONDS", default="5",
        type=lambda text: _seconds("--grace", text),
        help="how long COMMAND has to end after a signal or a timeout, before "
        "it is killed (default: 5)")
    add("--qmp", metavar="SOCKET", help="listen for QMP on a Unix socket")
    add("--channel", metavar="FD", type=_socket,
        help="relay the guest's requests to this socket, as pytest does")
    add("--qemu-arg", metavar="ARG", action="append", default=[],
        help="add one argument to QEMU's command line")
    add("--boot", action="store_true",
        help="boot the guest, and neither resume nor save one")
    add("--verbose", action="store_true",
        help="show the kernel's messages on stderr")
    add("--dry-run", action="store_true",
        help="print QEMU's command line and stop")
    add("--version", action="version", version=f"io8-vm {__version__}")
    return parser


def _split(argv: list[str]) -> tuple[list[str], list[str]]:
    """Split the options from the command, and let ARG start with a dash."""
    options = []
    words = iter(argv)
    for word in words:
        if word == "--":
            break
        if word == "--qemu-arg":
            value = next(words, "--")
            if value == "--":
                raise Error("--qemu-arg: expected one argument")
            word += f"={value}"
        options.append(word)
    return options, list(words)


def parse(argv: list[str]) -> Options:
    options, command = _split(argv)
    args, unknown = _parser().parse_known_args(options)
    if unknown:
        raise Error(f"{unknown[0]}: " + (
            "no such option; see --help" if unknown[0].startswith("-")
            else "put -- before the command"))
    if answer := properties.help_text(args.devices):
        print(answer, end="")
        sys.exit()
    if not 1 <= args.cpus <= MAX_CPUS:
        raise Error(f"--cpus {args.cpus}: the range is 1 to {MAX_CPUS}")
    if args.time == "virtual" and args.accel == "kvm":
        raise Error("--time virtual counts instructions, which --accel kvm "
                    "cannot do")
    try:
        os.getcwd()
    except FileNotFoundError:
        raise Error("the working directory has been deleted") from None
    writable = sorted(set(map(_writable, args.rw)))
    if args.qmp == "" or not args.kernel:
        raise Error(f"{'--qmp' if args.kernel else '--kernel'} is empty")
    with error_prefix(f"--qmp {args.qmp}"):
        qmp = ends.parse(f"unix:{args.qmp}") if args.qmp else None
    hardware = Hardware(args.devices, args.wire, args.timing, args.disks,
                        args.usb, args.uart or "")
    chosen = _arch(args, hardware)
    return Options(
        arch=chosen, machine=args.machine or chosen.machines[0],
        hardware=hardware, links=links.parse(args.link, hardware),
        user=args.user, timeout=args.timeout, grace=args.grace, boot=args.boot,
        kernel=args.kernel, append=args.append,
        cpus=args.cpus, qmp=qmp, qemu_args=args.qemu_arg,
        channel=args.channel, forwarded=_tcp_ports(args.forward),
        memory=_mebibytes(args.memory), accel=args.accel,
        virtual_time=args.time == "virtual",
        writable=writable, root=_root(args.root, writable),
        verbose=args.verbose, dry_run=args.dry_run, command=command)
