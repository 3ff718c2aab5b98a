# SPDX-License-Identifier: GPL-2.0-or-later
"""All that differs between the processors that a guest can have."""

import os
from typing import NamedTuple

from io8.errors import Error


class Arch(NamedTuple):
    name: str               # As --arch and ARCH= spell it.
    uname: str              # As "uname -m", QEMU and a wheel's tag spell it.
    debian: str
    suffix: str             # For its folders in the cache and in build/.
    elf_machine: int
    memfd_create: int       # The system call's number.

    linux: str              # Kbuild's ARCH.
    image: str              # Where a built tree has its kernel.
    image_magic: tuple[int, bytes]
    wheel_kernel: str       # The name of the kernel that QEMU starts soonest.
    kernel_arguments: tuple[str, ...]
    # On virtual time, with one CPU and with several.
    clock_arguments: tuple[tuple[str, ...], tuple[str, ...]]

    machines: tuple[str, ...]       # The default is first.
    machine_properties: tuple[str, ...]
    emulated_cpu: str
    console: tuple[str, ...]    # QEMU's options for the chardev "console".
    isa: bool
    spare_slots: int        # For PCI hot-plug, where the root bus has none.
    kvm_flags: tuple[bytes, ...]    # KVM needs one of these in /proc/cpuinfo.
    qemu_devices: str       # QEMU's Kconfig symbols for the machines.
    qemu_options: tuple[str, ...]
    firmware: tuple[str, ...]       # Under /usr/share.

    @property
    def triplet(self) -> str:
        return f"{self.uname}-linux-gnu"

    @property
    def cross_prefix(self) -> str:
        """What this host puts before the names of gcc and binutils."""
        return "" if self is HOST else f"{self.triplet}-"

    @property
    def package_groups(self) -> list[str]:
        """The groups of tools/packages.txt that building for it needs."""
        return [self.name] + [f"cross-{self.name}"] * (self is not HOST)


# These spare Linux from measuring its clocks. It knows the HPET's rate, but
# that can be the timer of only one CPU. Once Linux has used and left the HPET,
# QEMU would still wake 250 times a second.
_KNOWN_TSC = ("tsc_early_khz=1000000", "tsc=reliable")

X86_64 = Arch(
    name="x86-64", uname="x86_64", debian="amd64", suffix="", elf_machine=62,
    memfd_create=319, linux="x86", image="arch/x86/boot/bzImage",
    image_magic=(0x202, b"HdrS"), wheel_kernel="vmlinux.pvh",
    kernel_arguments=(
        "console=ttyS0,115200", "i8042.nokbd", "i8042.noaux",
        "no_timer_check"),      # A busy host can make the check fail.
    clock_arguments=((*_KNOWN_TSC, "nolapic_timer"),
                     (*_KNOWN_TSC, "hpet=disable")),
    machines=("pc", "q35"), machine_properties=(),
    # QEMU's basic CPU, raised to x86-64-v3. TCG has much more to offer, but
    # Linux would use it all, and five-level paging and "fast" string moves are
    # slow. QEMU 10.0 needs xsaveopt with xsave.
    emulated_cpu="qemu64,+popcnt,+sse4.1,+sse4.2,+ssse3,+abm,+avx,+avx2,"
                 "+bmi1,+bmi2,+f16c,+fma,+movbe,+xsave,+xsaveopt",
    console=("-device", "isa-serial,chardev=console"),
    isa=True, spare_slots=0, kvm_flags=(b"vmx", b"svm"),
    qemu_devices="I440FX Q35 HPET SERIAL_ISA", qemu_options=("--disable-fdt",),
    firmware=("seabios/bios-256k.bin", "qemu/kvmvapic.bin",
              "qemu/linuxboot_dma.bin", "qemu/pvh.bin"))

ARM64 = Arch(
    name="arm64", uname="aarch64", debian="arm64", suffix="-arm64",
    elf_machine=183, memfd_create=279, linux="arm64",
    image="arch/arm64/boot/Image", image_magic=(0x38, b"ARM\x64"),
    wheel_kernel="Image", kernel_arguments=("console=ttyAMA0",),
    clock_arguments=((), ()), machines=("virt",),
    # With no firmware, Linux reads only the device tree. A random seed there
    # would move the kernel, and so vary the count of instructions.
    machine_properties=("acpi=off", "dtb-randomness=off"),
    # ARMv8.2. Pointer authentication and SVE are slow to emulate.
    emulated_cpu="neoverse-n1", console=("-serial", "chardev:console"),
    isa=False, spare_slots=4, kvm_flags=(), qemu_devices="ARM_VIRT",
    qemu_options=("--enable-fdt=system", "--disable-debug-info"), firmware=())

ALL = (X86_64, ARM64)
ELF_HEADER = 20     # Its bytes up to the end of e_machine.
HOST = ARM64 if os.uname().machine == ARM64.uname else X86_64


def named(text: str, option: str) -> Arch:
    """Take Debian's and uname's spellings too."""
    for arch in ALL:
        if text in (arch.name, arch.uname, arch.debian):
            return arch
    raise Error(f"{option}{text}: the architectures are "
                + " and ".join(arch.name for arch in ALL))


def of_program(header: bytes) -> Arch | None:
    machine = int.from_bytes(header[18:ELF_HEADER], "little")
    return next((arch for arch in ALL if header.startswith(b"\x7fELF")
                 and machine == arch.elf_machine), None)
