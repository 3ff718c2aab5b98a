# SPDX-License-Identifier: GPL-2.0-or-later
"""QEMU with the checkout's devices, and the qtest programs.

All checkouts share one build tree in the cache. Whoever holds its lock copies
their own files and patches in, runs ninja, and copies the result out.
"""

import os
import re
import shutil
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from io8.arch import HOST, Arch
from io8.errors import Error
from io8.kernels.archive import Archive
from io8.kernels.common import (cache, digest, locked, make_once, output_lines,
                                read_tree, run, say, write_if_changed,
                                write_tree)
from io8.manifest import BUILD, TOP, programs
from io8dev.build import apt, patches

RELEASE = "trixie"
SERIES = "10.0"
NEWEST_RELEASE = "trixie-backports"
BINARY = f"qemu-system-{HOST.uname}"
INSTALLED_NAME = "qemu-system-io8"
MODELS = "hw/s100"
QTESTS = "tests/qtest/s100"
# Where each folder of the checkout goes in QEMU's source.
PLACES = {"qemu-device": MODELS, "tools/qemu": "hw/io8-runner",
          "selftests/qtest": QTESTS}
DEVICE_CONFIG = "configs/devices/{0}-softmmu/io8.mak"
NEWEST = BUILD / "newest"
SANITIZED_QEMU = BUILD / "sanitized" / BINARY
LAST_SOURCE = BUILD / "qemu-source"
FIRMWARE = "/usr/share/seabios:/usr/share/qemu"

CONFIGURE = """
    --target-list={0}-softmmu --without-default-features
    --without-default-devices --with-devices-{0}=io8
    --enable-tcg --enable-kvm --enable-virtfs --enable-attr
    --enable-trace-backends=log --enable-debug-info --enable-coroutine-pool
    --disable-docs --disable-install-blobs --disable-download
"""

# QEMU's own devices that the runner, the tests and the benchmark use.
DEVICES = """
    PCI_BRIDGE PCIE_PORT PCIE_PCI_BRIDGE PCI_TESTDEV EDU
    SERIAL_PCI SERIAL_PCI_MULTI
    VIRTIO_PCI VIRTIO_9P VIRTIO_SERIAL VIRTIO_BLK USB_XHCI_PCI
""".split()
# These are for a user's own image, driven by ssh. The runner uses none.
DEVICES += ["VIRTIO_NET", "VIRTIO_RNG"]
NETWORK = ["--enable-slirp"]

# These builds are only for tests, so their options favour compile time.
QUICK = "--disable-kvm --disable-debug-info -Doptimization=0".split()
SANITIZED = QUICK + """
    --enable-asan --enable-ubsan --extra-cflags=-g1 --disable-werror
""".split()


def source_folder(release: str = RELEASE) -> Path:
    return cache() / f"qemu-{release}/src"


def debian_source(release: str = RELEASE) -> Path:
    """Debian's QEMU source, untouched."""
    def fill(root: Path) -> None:
        apt.install("fetch")
        say(f"fetching the QEMU source from Debian {release}")
        Archive(release, sources=True).unpack_source("qemu", root / "src")

    make_once(source_folder(release).parent, fill)
    return source_folder(release)


def _meson() -> Path:
    """A folder to import Meson from, and the pycotap that QEMU 11 wants too.

    Debian 12's own Meson is too old, and it has no pycotap.
    """
    return make_once(
        cache() / "meson-pycotap",
        lambda root: Archive(RELEASE, sources=True).unpack(
            ["meson", "python3-pycotap"], root)
    ) / "usr/lib/python3/dist-packages"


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


def _device_config(kconfig: bytes, arch: Arch) -> bytes:
    ours = re.findall(r"^config (\w+)", kconfig.decode(), re.MULTILINE)
    return "".join(f"CONFIG_{name}=y\n"
                   for name in arch.qemu_devices.split() + DEVICES + ours
                   if arch.isa or name != "S100_ISA").encode()


class Tree:
    """The shared tree for one source and one set of options."""

    def __init__(self, user_source: Path | None, options: Sequence[str] = (),
                 release: str = RELEASE, arch: Arch = HOST) -> None:
        self.arch = arch    # That of the guests.
        self.binary = f"qemu-system-{arch.uname}"
        self.own = user_source is None
        self.source = user_source or debian_source(release)
        self.options = CONFIGURE.format(arch.uname).split()
        self.options += arch.qemu_options
        self.options += (
            ["--enable-werror", f"--firmwarepath={FIRMWARE}"] if self.own else
            # Another distribution's compiler may warn about QEMU itself.
            ["--disable-werror",
             f"--firmwarepath={FIRMWARE}:{self.source}/pc-bios"])
        self.options += options or (NETWORK if self.own else [])
        key = digest(str(self.source), self.options)
        self.version = _version(self.source)
        self.top = cache() / f"qemu-{self.version}-{key}"
        self.src = self.top / "src"
        self.out = self.top / "build"

    def _copy_source(self, ours: dict[str, bytes]) -> None:
        """Make src/ QEMU's source, but with our version of these files."""
        listing = self.top / "changed-files"
        before = listing.read_text().split() if listing.exists() else None
        if not self.own or before is None or set(before) - set(ours):
            self.src.mkdir(parents=True, exist_ok=True)
            skip = [*ours, *PLACES.values(), "build", ".git", ".pc"]
            run(["rsync", "-rlEc", "--delete", "--exclude=__pycache__",
                 *(f"--exclude=/{name}" for name in skip),
                 f"{self.source}/", self.src])
        write_if_changed(listing, "\n".join(ours).encode())
        for name, text in ours.items():
            write_if_changed(self.src / name, text,
                             0o755 if text.startswith(b"#!") else 0o644)

    def prepare(self) -> None:
        """Copy this checkout's files into the tree, which must be locked."""
        apt.install("fetch", "qemu", self.arch.name)
        folders = {place: read_tree(TOP / folder)
                   for folder, place in PLACES.items()}
        self._copy_source({
            **patches.apply(patches.for_version(self.version), self.source),
            DEVICE_CONFIG.format(self.arch.uname): _device_config(
                folders[MODELS]["Kconfig"], self.arch)})
        for place, files in folders.items():
            write_tree(self.src / place, files)
        configured = self.top / "configured"
        if not configured.exists():
            say("configuring QEMU, which takes half a minute")
            self._configure()
            configured.touch()
        elif not (self.out / "build.ninja").exists():
            # Ninja deletes it when stopped while Meson is rewriting it.
            run([self.out / "pyvenv/bin/meson", "setup", "--reconfigure",
                 self.out, self.src])

    def _configure(self) -> None:
        shutil.rmtree(self.out, ignore_errors=True)
        self.out.mkdir()
        # Upstream's tarballs bring a Meson; Debian's source does not.
        env = {}
        if not any((self.src / "python/wheels").glob("meson*")):
            env["PYTHONPATH"] = str(_meson())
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
                {f"../src/{place}/": f"{folder}/"
                 for folder, place in PLACES.items()},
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

    def compile(self) -> Path:
        """Prepare the tree, which must be locked, and build QEMU in it."""
        self.prepare()
        if not (self.out / self.binary).exists():
            say(f"compiling QEMU {self.version} for {self.arch.name} guests: "
                "about 5 minutes on two cores, once")
        self.ninja([self.binary])
        return self.out / self.binary


def copy_into(tree: Path) -> None:
    """Add the devices to a QEMU tree: a folder, and three lines."""
    _version(tree)
    changed = patches.apply([patches.ADD_MODELS], tree)
    write_tree(tree / MODELS, read_tree(TOP / "qemu-device"))
    for name, text in changed.items():
        write_if_changed(tree / name, text)


def chosen_source() -> Path | None:
    source = os.environ.get("QEMU_SRC")
    return Path(source).resolve() if source else None


def last_source() -> Path | None:
    """The QEMU_SRC that build/ was last made from, if any."""
    source = LAST_SOURCE.read_text() if LAST_SOURCE.exists() else ""
    return Path(source) if source else None


def _build(tree: Tree, program: Path) -> None:
    with locked(tree.top):
        write_if_changed(program, tree.compile().read_bytes(), 0o755)


def build(source: Path | None, arch: Arch = HOST) -> None:
    """Bring the runner's QEMU for guests of that architecture up to date."""
    _build(Tree(source, arch=arch), programs(arch)[0])
    if arch is HOST:
        write_if_changed(LAST_SOURCE, str(source or "").encode())


def build_sanitized(source: Path | None) -> None:
    """Build the same with ASan and UBSan, into build/sanitized/."""
    _build(Tree(source, SANITIZED), SANITIZED_QEMU)


def _build_qtests(tree: Tree, folder: Path) -> None:
    programs = [file.stem for file in TOP.glob("selftests/qtest/*-test.c")]
    with locked(tree.top):
        tree.prepare()
        tree.ninja([f"{QTESTS}/{name}" for name in programs])
        write_tree(folder, {name: (tree.out / QTESTS / name).read_bytes()
                            for name in programs}, 0o755)


def build_qtests(source: Path | None) -> None:
    """Bring build/qtest/ up to date."""
    _build_qtests(Tree(source), BUILD / "qtest")


def build_newest() -> None:
    """Build the newest QEMU and its qtests, into build/newest/."""
    tree = Tree(None, QUICK, NEWEST_RELEASE)
    _build(tree, NEWEST / BINARY)
    _build_qtests(tree, NEWEST / "qtest")
