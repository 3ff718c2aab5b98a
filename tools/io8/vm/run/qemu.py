# SPDX-License-Identifier: GPL-2.0-or-later
"""QEMU's command line."""

import os
import stat
from collections.abc import Mapping

from io8.arch import HOST, Arch
from io8.errors import Error
from io8.line import adapters, slots
from io8.line.client import LINE_PORT
from io8.vm.hardware.ends import HostEnd
from io8.vm.locate import Parts
from io8.vm.options import Options
from io8.vm.run import terminal
from io8.vm.world import guest, mounts

MAX_KERNEL_COMMAND_LINE = 2047
KERNEL_ARGUMENTS = [
    "hostname=io8", "mitigations=off",
    "oops=panic", "panic=-1",   # With -no-reboot, an oops ends the run.
    "cryptomgr.notests",        # The tests would run on beside the command.
    "psi=0",                    # PSI is 5 % of each character's cost.
]


class CommandLine:
    """The arguments, and which of the user's options each came from."""

    def __init__(self, options: Options, parts: Parts, initrd: int,
                 console: int, control: int, line: int, monitor: int,
                 forward: int = 8, *, blank: bool = False) -> None:
        """The numbers are file descriptors that QEMU inherits.

        A blank machine has only what Linux sees before init asks for its plan.
        """
        self.argv = [str(parts.qemu), "-nodefaults", "-no-user-config",
                     "-display", "none", "-no-reboot",
                     "-m", f"{options.memory}M",
                     "-machine", ",".join([options.machine,
                                           *options.arch.machine_properties]),
                     "-smp", str(options.cpus),
                     *_accelerator(options),
                     "-kernel", str(parts.kernel.boot_file),
                     "-initrd", f"/dev/fd/{initrd}",
                     "-append", _kernel_command_line(options)]
        self.origins: dict[str, str] = {}

        virtual = options.virtual_time
        if virtual:
            self._virtual_time(options, blank)
        self._chardev("console", HostEnd("socket", {"fd": str(console)}))
        self.argv += options.arch.console
        for properties in slots.spares(options.arch.spare_slots):
            self._add("-device", slots.TYPE, properties)
        # Each possible port is two more files for every turn of QEMU's main
        # loop to poll, and a busy line needs a turn for every character.
        self._add("-device", "virtio-serial-pci", {"ioeventfd": "off"})
        self._virtio_port(guest.CONTROL_PORT, control, virtual)
        self._virtio_port(LINE_PORT, line, virtual)
        if options.forwarded:
            self._virtio_port(guest.FORWARD_PORT, None if blank else forward,
                              virtual)
        self._chardev("monitor", HostEnd("socket", {"fd": str(monitor)}))
        self.argv += ["-qmp", "chardev:monitor"]
        for share in mounts.shares(options.writable):
            self._add("-fsdev", "local", {
                "id": share.tag, "path": "/" if blank else str(share.path),
                "security_model": "none", "multidevs": "remap",
                "readonly": "off" if share.writable and not blank else "on"})
            self._add("-device", "virtio-9p-pci",
                      {"fsdev": share.tag, "mount_tag": share.tag}
                      | mounts.share_properties(options))
        if blank:
            for bridge in options.hardware.bridges:
                self._add("-device", bridge.name, {
                    key: value for key, value in bridge.properties.items()
                    if key != "timing"})
        else:
            self._users_devices(options)

    def _users_devices(self, options: Options) -> None:
        if options.qmp:
            self._chardev("qmp", options.qmp, "--qmp")
            self.argv += ["-qmp", "chardev:qmp"]

        for port in options.hardware.all_ports:
            if port.host:
                self._chardev(f"port{port.name}", port.host,
                              f"--wire {port.name}={port.far}" if port.channel
                              else port.board.option)
        for bridge in options.hardware.bridges:
            for device in (bridge, *bridge.boards):
                self._add("-device", device.name, device.properties,
                          device.option)
        # It follows the bridges, so that they keep their PCI addresses.
        if options.hardware.adapters:
            self._add("-device", adapters.CONTROLLER_TYPE, {
                key: str(value) for key, value in adapters.CONTROLLER.items()},
                "--usb")
        for port in options.hardware.adapters:
            self._add("-device", port.board.name, port.board.properties,
                      port.board.option)
        for disk in options.hardware.disks:
            for flag, name, properties in disk.arguments():
                self._add(flag, name, properties, disk.option)
        self.argv += options.qemu_args

    def _add(self, flag: str, name: str, properties: Mapping[str, str],
             origin: str = "") -> None:
        value = name + "".join(f",{key}={text.replace(',', ',,')}"
                               for key, text in properties.items())
        self.argv += [flag, value]
        if origin:
            self.origins[f"{flag} {value}"] = origin

    def _chardev(self, name: str, end: HostEnd, origin: str = "") -> None:
        self._add("-chardev", end.backend, {"id": name} | end.options, origin)

    def _virtual_time(self, options: Options, blank: bool) -> None:
        """An instruction takes 2**shift ns; see Documentation/time.rst."""
        exact = any(bridge.properties["timing"] == "exact"
                    for bridge in options.hardware.bridges)
        self.argv += ["-icount", f"shift={-2 if exact else 0},sleep=off",
                      "-rtc", "clock=vm"]
        paced = (terminal.streams().terminal or options.forwarded
                 or any(port.host for port in options.hardware.all_ports))
        self._add("-device", "virtual-time", {} if blank else {
            "paced": "on" if paced else "off",
            "input-certain": "on" if _stdin_never_blocks() else "off"},
            "--time virtual")

    def _virtio_port(self, name: str, fd: int | None, virtual: bool) -> None:
        """The guest finds it under /dev/virtio-ports/."""
        self._chardev(name, HostEnd("null") if fd is None
                      else HostEnd("socket", {"fd": str(fd)}))
        self._add("-device",
                  "virtual-time-port" if virtual else "virtserialport",
                  {"chardev": name, "name": name})


def _stdin_never_blocks() -> bool:
    """Whether a read of stdin never has to wait for another program."""
    stdin = os.fstat(0)
    return (stat.S_ISREG(stdin.st_mode)
            or os.path.samestat(stdin, os.stat(os.devnull)))


def _kvm_obstacle(arch: Arch) -> str:
    if arch is not HOST:
        return f"the host is not {arch.name}"
    try:
        os.close(os.open("/dev/kvm", os.O_RDWR))
        with open("/proc/cpuinfo", "rb") as cpus:
            flags = next((line for line in cpus if line.startswith(b"flags")),
                         b"").split()
    except OSError as error:
        return f"{error.filename}: {error.strerror}"
    # Some cloud machines have a KVM made of software alone (PVM). It opens
    # like any other, but runs only kernels that were built for it.
    if arch.kvm_flags and set(flags).isdisjoint(arch.kvm_flags):
        return "/dev/kvm: the CPU has neither VT-x nor AMD-V"
    return ""


def _accelerator(options: Options) -> list[str]:
    flags = {argument.lstrip("-") for argument in options.qemu_args}
    if flags & {"accel", "enable-kvm"} or any("accel=" in f for f in flags):
        if options.accel != "auto":
            raise Error(f"--accel {options.accel}: a --qemu-arg chooses the "
                        "accelerator too")
        return ["-cpu", "max"]
    if options.accel == "kvm":
        if not options.dry_run and (obstacle := _kvm_obstacle(options.arch)):
            raise Error(f"--accel kvm: {obstacle}")
        return ["-accel", "kvm", "-cpu", "max"]
    if (options.accel == "tcg" or options.virtual_time or "icount" in flags
            or _kvm_obstacle(options.arch)):
        return ["-accel", "tcg", "-cpu", options.arch.emulated_cpu]
    return ["-accel", "kvm", "-accel", "tcg", "-cpu", "max"]


def emulates(options: Options) -> bool:
    return _accelerator(options)[:2] == ["-accel", "tcg"]


def _clock_arguments(options: Options) -> list[str]:
    if not options.virtual_time:
        return []
    return ["io8_virtual_time=1",   # This one is for init.
            "norandmaps",   # Random addresses vary the count of instructions.
            *options.arch.clock_arguments[options.cpus > 1]]


def _kernel_command_line(options: Options) -> str:
    # Level 5 lets warnings through, and little else.
    line = " ".join([*options.arch.kernel_arguments, *KERNEL_ARGUMENTS,
                     *_clock_arguments(options),
                     f"loglevel={7 if options.verbose else 5}",
                     *options.hardware.kernel_arguments(), *options.append])
    if len(os.fsencode(line)) > MAX_KERNEL_COMMAND_LINE:
        raise Error("--append: the kernel's command line would be over "
                    f"{MAX_KERNEL_COMMAND_LINE} bytes")
    return line
