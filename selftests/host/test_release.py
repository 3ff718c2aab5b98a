# SPDX-License-Identifier: GPL-2.0-or-later
"""The sdist's metadata, and the sources that go beside the wheel."""

import email
import sys
import tarfile
import tomllib

from io8.errors import Error
from io8.kernels.common import run
from io8dev.build import metadata, sources
from helpers.runner import TOP, RunnerTest

WITHOUT_TOMLLIB = """import sys
sys.modules["tomllib"] = None
from io8dev.build import backend
print(backend.build_sdist("."), end="")"""
LISTING = """"apt-get source NAME=VERSION" is no entry.

qemu-system-io8
    qemu=1:10.0+ds-1
    io8's own source
    zlib=1.2

saved/
    zlib=1.2
"""


class Mirror(dict):
    def source_versions(self, name):
        return self.get(name, [])

    def download_source(self, name, version, folder):
        return (folder / f"{name}.dsc").write_text(version)


class Release(RunnerTest):
    def test_the_sdist_needs_no_tomllib(self):
        name = run([sys.executable, "-c", WITHOUT_TOMLLIB], self.dir,
                   PYTHONPATH=str(TOP / "tools"))
        with tarfile.open(self.dir / name) as tar:
            info = email.message_from_binary_file(
                tar.extractfile(f"{metadata.NAME}/PKG-INFO"))
        self.assertEqual(info["Metadata-Version"], "2.2")
        self.assertEqual(info["Description-Content-Type"], "text/markdown")
        self.assertEqual(info.get_payload(decode=True),
                         (TOP / "README.md").read_bytes())

    def test_pyproject_is_read_as_toml_would_read_it(self):
        toml = tomllib.loads((TOP / "pyproject.toml").read_text())
        tables = metadata.tables()
        self.assertEqual(toml["project"], tables["project"] | {
            "scripts": tables["project.scripts"], "entry-points": {
                "pytest11": tables["project.entry-points.pytest11"]}})

    def test_each_source_has_exactly_the_wheels_version(self):
        file = self.dir / "s.tar"
        mirrors = [Mirror(qemu=["1:7.2"], zlib=["1.3", "1.2"]),
                   Mirror(qemu=["1:10.0+ds-1"])]
        sources.pack(LISTING, mirrors, file)
        with tarfile.open(file) as tar:
            self.assertEqual({member.name: tar.extractfile(member).read()
                              for member in tar if member.isfile()},
                             {"s/qemu_10.0+ds-1/qemu.dsc": b"1:10.0+ds-1",
                              "s/zlib_1.2/zlib.dsc": b"1.2"})
        with self.assertRaisesRegex(Error, "no source of qemu 1:10.0"):
            sources.pack(LISTING, mirrors[:1], file)


class Driver(RunnerTest):
    def test_a_tilde_is_the_home_even_after_an_equals_sign(self):
        run([sys.executable, "-c", "from io8.scripts import driver; driver()",
             "--dkms=~/usr"], self.dir, HOME=str(self.dir / "home"))
        self.assertTrue(any(self.dir.glob("home/usr/src/*/dkms.conf")))
