# SPDX-License-Identifier: GPL-2.0-or-later
"""Unpacking Debian's packages in the cache, without root."""

import functools
import re
import subprocess
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

from io8.arch import HOST, Arch
from io8.errors import Error
from io8.kernels.common import cache, locked, run, say
from io8.kernels.packages import KEYRING, is_debian

SUITES = ("bookworm", "trixie", "forky", "sid",
          "oldstable", "stable", "testing", "unstable")
INDEX_LIFETIME = 3600
NOT_DEBIAN = (
    "fetching QEMU and kernels needs Debian's apt. On another system, pip "
    "install the wheel of a release, or run 'make wheel' in a debian:12 "
    "container as the README shows; or give QEMU_SRC=, KDIR= and "
    "--kernel PATH")


def mirror(security: bool) -> str:
    """The system's own Debian mirror."""
    suffix = "-security" if security else ""
    if not is_debian():
        raise Error(NOT_DEBIAN)
    # Only the downloaded indexes tell Debian from a third party's archive.
    for choice in ("Origin: Debian", "--no-release-info"):
        for line in run(["apt-get", "indextargets", "--format",
                         "$(RELEASE) $(REPO_URI)", "Component: main", choice]
                        ).splitlines():
            suite, uri = line.split(maxsplit=1)
            if suite in (name + suffix for name in SUITES):
                return uri
    if security:
        return mirror(False).rstrip("/") + suffix
    raise Error(f"apt's sources name no Debian mirror, and {NOT_DEBIAN}")


def _compare(one: str, other: str) -> int:
    """Order two different versions as Debian does."""
    older = subprocess.run(["dpkg", "--compare-versions", one, "lt", other])
    return 1 if older.returncode else -1


def newest_first(versions: Iterable[str]) -> list[str]:
    return sorted(set(versions), key=functools.cmp_to_key(_compare),
                  reverse=True)


class Archive:
    """A Debian release, seen through an apt state that needs no root."""

    def __init__(self, release: str, sources: bool = False,
                 security: bool = False, arch: Arch = HOST) -> None:
        # Each set of sources needs its own index, so it is part of the name.
        self.state = cache() / "apt" / (
            release + arch.suffix + "+sources" * sources
            + "+security" * security)
        kinds = "deb deb-src" if sources else "deb"
        suites = {release: mirror(False)}
        if security:
            suites[f"{release}-security"] = mirror(True)
        self.options = [f"-o{option}" for option in (
            "Dir::Etc::SourceList=/dev/null",
            f"Dir::Etc::SourceParts={self.state}/sources",
            "Dir::Etc::Preferences=/dev/null",
            "Dir::Etc::PreferencesParts=/dev/null",
            f"Dir::State::Lists={self.state}/lists",
            "Dir::State::Status=/dev/null",
            f"Dir::Cache={self.state}", "Dir::Cache::pkgcache=pkgcache.bin",
            f"APT::Architecture={arch.debian}",
            f"APT::Architectures={arch.debian}",
            "APT::Default-Release=", "Acquire::Languages=none",
            "Acquire::Retries=3")]
        with locked(self.state):
            stamp = self.state / "updated"
            if (stamp.exists() and
                    time.time() - stamp.stat().st_mtime < INDEX_LIFETIME):
                return
            for folder in ("sources", "lists/partial"):
                (self.state / folder).mkdir(parents=True, exist_ok=True)
            (self.state / "sources/debian.sources").write_text("\n".join(
                f"Types: {kinds}\nURIs: {uri}\nSuites: {suite}\n"
                f"Components: main\nArchitectures: {arch.debian}\n"
                f"Signed-By: {KEYRING}\n" for suite, uri in suites.items()))
            run(["apt-get", *self.options, "update", "--error-on=any"])
            stamp.touch()

    def names(self, prefix: str) -> list[str]:
        return run(["apt-cache", *self.options, "pkgnames", prefix]).split()

    def dependencies(self, package: str) -> list[str]:
        lines = run(["apt-cache", *self.options, "depends", "--important",
                     package], LC_ALL="C").splitlines()
        return [line.split()[-1] for line in lines[1:]]

    def closure(self, *packages: str) -> list[str]:
        """What installing the packages on an empty system would bring."""
        lines = run(["apt-get", *self.options, "--simulate", "install",
                     "--no-install-recommends", *packages]).splitlines()
        return [line.split()[1] for line in lines if line.startswith("Inst ")]

    def dependency(self, package: str, prefix: str) -> str:
        """This package's first dependency whose name has the prefix."""
        for name in self.dependencies(package):
            if name.startswith(prefix):
                return name
        raise Error(f"{package} no longer depends on a {prefix}* package")

    def unpack(self, packages: Iterable[str], root: Path) -> dict[str, str]:
        """Return the package of each file."""
        with tempfile.TemporaryDirectory(dir=self.state) as folder:
            run(["apt-get", *self.options, "download", *packages],
                Path(folder))
            return {file.removeprefix("./"): deb.name.partition("_")[0]
                    for deb in Path(folder).glob("*.deb")
                    for file in run(["dpkg", "-X", deb, root]).splitlines()}

    def source_versions(self, package: str) -> list[str]:
        """The versions in the index, the newest first."""
        text = run(["apt-cache", *self.options, "showsrc", "--only-source",
                    package])
        return newest_first(re.findall(r"^Version: (\S+)", text, re.MULTILINE))

    def download_source(self, package: str, version: str,
                        folder: Path) -> bool:
        try:
            run(["apt-get", *self.options, "source", "--download-only",
                 "--only-source", f"{package}={version}"], folder)
        except Error:
            say(f"cannot fetch {package} {version} from the mirror")
            return False
        return True

    def unpack_source(self, package: str, tree: Path) -> None:
        """Take the newest version whose files the mirror has."""
        for version in self.source_versions(package):
            with tempfile.TemporaryDirectory(dir=self.state) as folder:
                if self.download_source(package, version, Path(folder)):
                    run(["dpkg-source", "--no-copy", "-x",
                         next(Path(folder).glob("*.dsc")), tree])
                    return
        raise Error(f"cannot fetch any source of {package}")
