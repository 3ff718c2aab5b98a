# SPDX-License-Identifier: GPL-2.0-or-later
"""QEMU with the checkout's devices, and the qtest programs.

All checkouts share one build tree in the cache. Whoever holds its lock makes
hw/s100 equal to their own qemu-device/, builds, and copies the result out.
"""

import os
import re
import shutil
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from io8.build import apt
from io8.build.common import (BUILD, TOP, cache, digest, locked, make_once,
                              output_lines, read_tree, remake, run, say,
                              stamp_of, write_if_changed, write_tree)
from io8.errors import Error

RELEASE = "trixie"
SERIES = "10.0"
NEWEST_RELEASE = "sid"
BINARY = "qemu-system-x86_64"
INSTALLED_NAME = "qemu-system-io8"
PROGRAM = BUILD / BINARY
QTESTS = "tests/qtest/s100"
NEWEST = BUILD / "newest"
LAST_SOURCE = BUILD / "qemu-source"
FIRMWARE = "/usr/share/seabios:/usr/share/qemu"

CONFIGURE = """
    --target-list=x86_64-softmmu --without-default-features
    --without-default-devices --with-devices-x86_64=io8
    --enable-tcg --enable-kvm --enable-virtfs --enable-attr
    --enable-trace-backends=log --enable-debug-info --enable-coroutine-pool
    --disable-docs --disable-install-blobs --disable-download --disable-fdt
""".split()

# QEMU's own devices that the runner, the tests and the benchmark use.
DEVICES = """
    I440FX Q35 HPET PCI_BRIDGE PCIE_PORT PCIE_PCI_BRIDGE PCI_TESTDEV EDU
    SERIAL_ISA SERIAL_PCI SERIAL_PCI_MULTI
    VIRTIO_PCI VIRTIO_9P VIRTIO_SERIAL VIRTIO_BLK
""".split()

# The fuzzer's QEMU, made to compile quickly. It runs no guest code, but
# configure insists on one accelerator, and KVM is the smallest.
SANITIZED = """
    --disable-tcg --disable-virtfs --enable-asan --enable-ubsan
    --disable-debug-info --extra-cflags=-g1 -Doptimization=0 --disable-werror
""".split()

# The newest QEMU runs only the qtests, so it too is made to compile quickly.
# qemu-device/time/ and files/ need TCG and these virtio devices.
QUICK = "--disable-kvm --disable-debug-info -Doptimization=0".split()
QUICK_DEVICES = "I440FX Q35 VIRTIO_PCI VIRTIO_9P VIRTIO_SERIAL".split()

# File: the text to find, and the line to put after it.
DEVICE_HOOKS = {
    "hw/meson.build": ("subdir('rtc')\n", "subdir('s100')\n"),
    "hw/Kconfig": ("source rtc/Kconfig\n", "source s100/Kconfig\n"),
    "meson.build": ("    'hw/rtc',\n", "    'hw/s100',\n"),
}
HOOKS = DEVICE_HOOKS | {
    "tests/qtest/meson.build": ("qtest_executables = {}\n",
                                "subdir('s100')\n"),
    # Every object depends on this script's list of Kconfig symbols, so one
    # new symbol in qemu-device/ would otherwise rebuild all of QEMU.
    "scripts/make-config-poison.sh": ("/sh\n", "exit 0\n"),
}

# QEMU 10.2 does not link without CXL, as it lacks this stub.
CXL_STUBS = "hw/cxl/cxl-host-stubs.c"
CXL_FUNCTION = "GSList *cxl_fmws_get_all_sorted(void)"

RECIPE = (CONFIGURE, DEVICES, FIRMWARE, HOOKS)


def source_folder(release: str = RELEASE) -> Path:
    return cache() / f"qemu-{release}/src"


def debian_source(release: str = RELEASE) -> Path:
    """Debian's QEMU source, untouched, with a Meson for it in ../meson."""
    def fill(root: Path) -> None:
        apt.install("fetch")
        say(f"fetching the QEMU source from Debian {release}")
        archive = apt.Archive(release, sources=True)
        archive.unpack_source("qemu", root / "src")
        archive.unpack(["meson"], root / "meson")

    make_once(source_folder(release).parent, fill)
    return source_folder(release)


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]


def _version(source: Path) -> str:
    if not (source / "VERSION").is_file():
        raise Error(f"{source} is not a QEMU source tree")
    version = (source / "VERSION").read_text().strip()
    if _numbers(version) < _numbers(SERIES):
        raise Error(f"{source} is QEMU {version}; the devices need {SERIES} "
                    "or later")
    return version


def _hooked(source: Path, name: str) -> bytes:
    anchor, line = HOOKS[name]
    text = (source / name).read_text()
    if anchor not in text:
        raise Error(f"{source / name} lacks the line {anchor.strip()}")
    if line not in text:
        text = text.replace(anchor, anchor + line, 1)
    return text.encode()


def _cxl_stubs(source: Path) -> bytes:
    text = (source / CXL_STUBS).read_text()
    declared = (source / "include/hw/cxl/cxl_host.h").read_text()
    if CXL_FUNCTION in declared and CXL_FUNCTION not in text:
        text += CXL_FUNCTION + " { return NULL; }\n"
    return text.encode()


def _device_config(theirs: list[str], kconfig: bytes) -> bytes:
    ours = re.findall(r"^config (\w+)", kconfig.decode(), re.MULTILINE)
    return "".join(f"CONFIG_{name}=y\n" for name in theirs + ours).encode()


def _qtest_rules(programs: list[str], helpers: list[str]) -> bytes:
    return (f"s100_helpers = static_library('s100-helpers', {helpers} + genh,"
            " include_directories: '..', dependencies: qemuutil.partial_"
            "dependency(compile_args: true, includes: true, sources: true))\n"
            f"foreach name : {programs}\n"
            "  executable(name, name + '.c', include_directories: '..',\n"
            "             objects: s100_helpers.extract_all_objects("
            "recursive: false),\n"
            "             dependencies: [qemuutil, qos])\n"
            "endforeach\n").encode()


class Tree:
    """The shared tree for one source and one set of options."""

    def __init__(self, user_source: Path | None, options: Sequence[str] = (),
                 devices: list[str] = DEVICES, release: str = RELEASE) -> None:
        self.own = user_source is None
        self.release = release
        self.source = user_source or debian_source(release)
        self.options = CONFIGURE + (
            ["--enable-werror", f"--firmwarepath={FIRMWARE}"] if self.own else
            # Another distribution's compiler may warn about QEMU itself.
            ["--disable-werror",
             f"--firmwarepath={FIRMWARE}:{self.source}/pc-bios"])
        self.options += options
        self.devices = devices
        key = digest(str(self.source), self.options)
        self.top = cache() / f"qemu-{_version(self.source)}-{key}"
        self.src = self.top / "src"
        self.out = self.top / "build"

    def prepare(self, devices: dict[str, bytes]) -> None:
        """Bring the tree into line with these devices. Needs the lock."""
        apt.install("qemu")
        config = "configs/devices/x86_64-softmmu/io8.mak"
        configured = self.top / "configured"
        if not (self.own and configured.exists()):
            self.src.mkdir(parents=True, exist_ok=True)
            skip = [*HOOKS, CXL_STUBS, config, QTESTS, "hw/s100", "build",
                    ".git", ".pc"]
            run(["rsync", "-rlEc", "--delete", "--exclude=__pycache__",
                 *(f"--exclude=/{name}" for name in skip),
                 f"{self.source}/", self.src])
        for name in HOOKS:
            write_if_changed(self.src / name, _hooked(self.source, name),
                             (self.source / name).stat().st_mode)
        if (self.source / CXL_STUBS).exists():
            write_if_changed(self.src / CXL_STUBS, _cxl_stubs(self.source))
        write_tree(self.src / "hw/s100", devices)
        write_if_changed(self.src / config,
                         _device_config(self.devices, devices["Kconfig"]))
        if not configured.exists():
            say("configuring QEMU, which takes half a minute")
            write_tree(self.src / QTESTS, {"meson.build": b""})
            self._configure()
            configured.touch()
        elif not (self.out / "build.ninja").exists():
            # Ninja deletes it when stopped while Meson is rewriting it.
            write_if_changed(self.src / QTESTS / "meson.build", b"")
            run([self.out / "pyvenv/bin/meson", "setup", "--reconfigure",
                 self.out, self.src])

    def _configure(self) -> None:
        shutil.rmtree(self.out, ignore_errors=True)
        self.out.mkdir()
        # Upstream's tarballs bring a Meson; Debian's source does not.
        env = {}
        if not any((self.src / "python/wheels").glob("meson*")):
            meson = debian_source(self.release).parent / "meson"
            env["PYTHONPATH"] = f"{meson}/usr/lib/python3/dist-packages"
        # QEMU 11 would install the Python packages of its own tests.
        script = self.src / "configure"
        write_if_changed(script, script.read_bytes().replace(
            b"pythondeps.toml tooling", b"pythondeps.toml meson"), 0o755)
        run(["../src/configure", f"--python={sys.executable}", *self.options],
            self.out, **env)
        # Ninja runs Meson again later, without that environment.
        for site in self.out.glob("pyvenv/lib/python*/site-packages"):
            (site / "meson.pth").write_text(env.get("PYTHONPATH", ""))

    def ninja(self, targets: list[str]) -> None:
        shown = time.monotonic()
        loud = False
        for line in output_lines(
                ["env", "NINJA_STATUS=[%f/%t] ", "ninja", "-C", self.out,
                 *targets],
                {"../src/hw/s100/": "qemu-device/",
                 f"../src/{QTESTS}/": "selftests/qtest/"},
                f"the build in {self.out} failed"):
            if re.match(r"\[\d+/\d+\] ", line):
                loud = False
                if time.monotonic() - shown > 30:
                    shown = time.monotonic()
                    say(f"compiling {line.split()[0]}")
            elif line.startswith("FAILED:") or "ERROR" in line:
                loud = True
            elif line.startswith("ninja:"):
                loud = "error" in line
            elif re.search(r"\b(warning|error):", line):
                loud = True
            if loud and not line.startswith("cc "):
                sys.stderr.write(line)


def _devices() -> dict[str, bytes]:
    return read_tree(TOP / "qemu-device")


def copy_into(tree: Path) -> None:
    """Add the devices to a QEMU tree: a folder, and three lines."""
    _version(tree)
    hooked = {name: _hooked(tree, name) for name in DEVICE_HOOKS}
    write_tree(tree / "hw/s100", _devices())
    for name, text in hooked.items():
        write_if_changed(tree / name, text)


def chosen_source() -> Path | None:
    source = os.environ.get("QEMU_SRC")
    return Path(source).resolve() if source else None


def last_source() -> Path | None:
    """The QEMU_SRC that build/ was last made from, if any."""
    source = LAST_SOURCE.read_text() if LAST_SOURCE.exists() else ""
    return Path(source) if source else None


def _build(source: Path | None) -> None:
    devices = _devices()

    def make() -> None:
        tree = Tree(source)
        with locked(tree.top):
            tree.prepare(devices)
            say("compiling the devices" if (tree.out / BINARY).exists() else
                "compiling QEMU: about 5 minutes on two cores, once")
            tree.ninja([BINARY])
            write_if_changed(PROGRAM, (tree.out / BINARY).read_bytes(), 0o755)
        write_if_changed(LAST_SOURCE, str(source or "").encode())

    remake(PROGRAM, digest(devices, RECIPE, str(source)), make)


def build(source: Path | None) -> None:
    """Bring build/qemu-system-x86_64 up to date."""
    if source:      # The user's tree may have changed too.
        _version(source)
        stamp_of(PROGRAM).unlink(missing_ok=True)
    _build(source)


def build_sanitized(source: Path | None) -> None:
    """Build the same with ASan and UBSan, into build/sanitized/."""
    tree = Tree(source, SANITIZED, ["I440FX"])
    with locked(tree.top):
        tree.prepare(_devices())
        say("compiling QEMU with sanitizers")
        tree.ninja([BINARY])
        write_if_changed(BUILD / "sanitized" / BINARY,
                         (tree.out / BINARY).read_bytes(), 0o755)


def refresh() -> None:
    """Follow a change to the devices, with the QEMU source last chosen."""
    _build(chosen_source() or last_source())


def _qtests() -> dict[str, bytes]:
    return read_tree(TOP / "selftests/qtest")


def _make_qtests(tree: Tree, files: dict[str, bytes], folder: Path) -> None:
    """Build each *-test.c with the other C files, in a prepared tree."""
    units = sorted(name for name in files if name.endswith(".c"))
    programs = [name[:-2] for name in units if name.endswith("-test.c")]
    helpers = [name for name in units if not name.endswith("-test.c")]
    write_tree(tree.src / QTESTS,
               files | {"meson.build": _qtest_rules(programs, helpers)})
    say("compiling the qtests")
    tree.ninja([f"{QTESTS}/{name}" for name in programs])
    write_tree(folder, {name: (tree.out / QTESTS / name).read_bytes()
                        for name in programs}, 0o755)


def build_qtests(source: Path | None) -> None:
    """Bring build/qtest/ up to date."""
    files, devices = _qtests(), _devices()

    def make() -> None:
        tree = Tree(source)
        with locked(tree.top):
            tree.prepare(devices)
            _make_qtests(tree, files, BUILD / "qtest")

    remake(BUILD / "qtest", digest(files, devices, RECIPE, str(source)), make)


def build_newest() -> None:
    """Build Debian unstable's QEMU and the qtests, into build/newest/."""
    tree = Tree(None, QUICK, QUICK_DEVICES, NEWEST_RELEASE)
    with locked(tree.top):
        tree.prepare(_devices())
        say(f"compiling QEMU {_version(tree.source)}")
        tree.ninja([BINARY])
        write_if_changed(NEWEST / BINARY, (tree.out / BINARY).read_bytes(),
                         0o755)
        _make_qtests(tree, _qtests(), NEWEST / "qtest")
