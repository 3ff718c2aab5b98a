# SPDX-License-Identifier: GPL-2.0-or-later
"""The test harness must see every failure, and the build every change."""

import os
import signal
import sys
import textwrap
from unittest import mock

from io8.errors import Error
from io8.kernels import debian, intree, modules, packages
from io8.kernels.archive import Archive
from io8.kernels.common import read_tree, remake, write_tree
from io8dev.build import apt, refresh
from io8dev.check import jobs, skips
from helpers.runner import TOP, RunnerTest


class Harness(RunnerTest):
    def tally(self, command, **more):
        job = jobs.Job(f"harness@{os.getpid()}", command, **more)
        self.enterContext(mock.patch.object(skips, "_table", lambda: {
            "harness": {"x": 1}, job.name: {"no board": 1}}))
        self.addCleanup(job.log.unlink, missing_ok=True)
        return str(next(jobs.run([job], 1)).tally)

    def test_tap(self):
        for output, status, expected in (
                ("1..2;ok 1;ok 2 # SKIP x", 0,
                 "1 passed, 0 failed, 1 skipped"),
                ("1..0 # SKIP no board", 0, "0 passed, 0 failed, 1 skipped"),
                ("1..1;ok 1 # SKIP y", 0, "0 passed, 1 failed, 1 skipped"),
                ("1..2;ok 1 # SKIP x;ok 2 # SKIP x", 0,
                 "0 passed, 1 failed, 2 skipped"),
                ("1..1;ok 1;ok 1;1..1", 0, "2 passed, 0 failed"),
                ("1..1;  1..1;  ok 1;# ok 1;ok 1", 0, "1 passed, 0 failed"),
                ("1..2;not ok 1;not ok 2", 1, "0 passed, 2 failed"),
                ("1..1;ok 1", 1, "1 passed, 1 failed"),
                ("1..2;ok 1", 0, "1 passed, 1 failed"),
                ("1..1;ok 1;Bail out!", 0, "1 passed, 1 failed"),
                ("ok 1", 0, "1 passed, 1 failed"),
                ("1..0", 0, "0 passed, 1 failed"),
                ("", 0, "0 passed, 1 failed")):
            with self.subTest(output):
                self.assertEqual(self.tally(
                    ["sh", "-c", f'echo "$0"; exit {status}',
                     output.replace(";", "\n")]), expected)

    def test_exit_status_and_timeout(self):
        for command, timeout, expected in (
                (["true"], 240, "1 passed, 0 failed"),
                (["false"], 240, "0 passed, 1 failed"),
                (["sleep", "1000"], 0.1, "0 passed, 1 failed")):
            self.assertEqual(self.tally(command, speaks_tap=False,
                                        timeout=timeout), expected)

    def test_a_job_inherits_no_ignored_signal(self):
        self.addCleanup(signal.signal, signal.SIGINT,
                        signal.signal(signal.SIGINT, signal.SIG_IGN))
        self.assertEqual(self.tally(["sh", "-c", "kill -INT $$"],
                                    speaks_tap=False), "0 passed, 1 failed")

    def unittest_tally(self, source):
        file = self.dir / "test_sample.py"
        file.write_text(textwrap.dedent(source))
        return self.tally([sys.executable, "-Bm", "io8dev.check.unittests",
                           file],
                          env={"PYTHONPATH": str(TOP / "tools")})

    def test_unittest_outcomes(self):
        self.assertEqual(self.unittest_tally("""
            import unittest
            class A(unittest.TestCase):
                def test_passes(self): pass
                def test_fails(self): self.fail()
                def test_raises(self): 1 / 0
                def test_skips(self): self.skipTest("x")
                def test_subtest_fails(self):
                    with self.subTest(): self.fail()
            class B(unittest.TestCase):
                @classmethod
                def setUpClass(cls): 1 / 0
                def test_never_runs(self): pass
            """), "1 passed, 4 failed, 1 skipped")

    def test_a_broken_or_empty_file_fails(self):
        for source in ("import no_such_module", ""):
            self.assertEqual(self.unittest_tally(source), "0 passed, 1 failed")


class Build(RunnerTest):
    def test_a_missing_package_is_named_when_it_cannot_be_installed(self):
        with (mock.patch.object(packages, "_wanted",
                                lambda _: ["dpkg", "io8-x"]),
              mock.patch("os.geteuid", lambda: 1000),
              mock.patch("shutil.which", lambda name: name != "sudo"),
              self.assertRaisesRegex(Error, "apt-get install io8-x$")):
            apt.install("any")

    def test_the_runner_names_a_missing_package_and_installs_none(self):
        with (mock.patch.object(packages, "_wanted", lambda _: ["io8-x"]),
              mock.patch.object(apt, "run", self.fail),
              mock.patch.object(refresh, "MARK", self.dir / "mark")):
            for step in (refresh.for_runner,
                         lambda: modules.build(modules.target("6.1"))):
                with self.assertRaisesRegex(Error, "apt-get install io8-x$"):
                    step()

    def test_what_kbuild_leaves_in_the_driver_is_not_source(self):
        source = {"Kbuild": b"", "main.c": b"", "bus/pci.h": b""}
        write_tree(self.dir / "driver", source | dict.fromkeys(
            ("main.o", "io8.ko", "io8.mod", "io8.mod.c", "bus/.pci.o.cmd",
             "modules.order", "Module.symvers"), b""))
        with mock.patch.object(intree, "TOP", self.dir):
            self.assertEqual(intree.driver_source(), source)

    def test_the_newest_source_that_the_mirror_has_is_taken(self):
        served = {"qemu=1:9.2-1", "qemu=1:10.2-1"}
        asked, unpacked = [], []

        def run(command, folder=None):
            if command[0] == "apt-cache":
                return "".join(f"Version: 1:{version}-1\n" for version in (
                    "10.2", "11.1~rc1", "9.2", "11.1"))
            if command[0] == "dpkg-source":
                return unpacked.append(command[-2].stem)
            asked.append(command[-1])
            if command[-1] not in served:
                raise Error("404")
            (folder / f"{command[-1]}.dsc").touch()

        archive = object.__new__(Archive)
        archive.state, archive.options = self.dir, []
        with mock.patch.multiple("io8.kernels.archive", run=run,
                                 say=mock.DEFAULT):
            archive.unpack_source("qemu", self.dir / "tree")
            self.assertEqual(asked, ["qemu=1:11.1-1", "qemu=1:11.1~rc1-1",
                                     "qemu=1:10.2-1"])
            self.assertEqual(unpacked, ["qemu=1:10.2-1"])
            served.clear()
            with self.assertRaisesRegex(Error, "any source of qemu"):
                archive.unpack_source("qemu", self.dir / "tree")

    def test_a_kernel_is_found_while_debian_has_yet_to_sign_it(self):
        names = [f"linux-{name}" for name in """
            headers-6.12-amd64 image-6.12-amd64 image-6.12.121+deb12-amd64
            headers-6.12.99+deb12-amd64 image-6.12.99+deb12-amd64
            headers-6.12.122+deb12-amd64 image-6.12.122+deb12-amd64-unsigned
            headers-6.12.123+deb12-amd64
            headers-6.12.124+deb12-cloud-amd64 image-6.12.124+deb12-cloud-amd64
            headers-6.1.0-9-amd64 image-6.1.0-9-amd64 headers-6.1.0-59-amd64
            image-6.1.0-59-amd64-unsigned image-6.1.0-59-amd64""".split()]
        archive = mock.Mock(names=lambda prefix: names)
        self.assertEqual(debian.choose(archive, "6.12"), (
            "6.12.122+deb12-amd64",
            "linux-image-6.12.122+deb12-amd64-unsigned"))
        self.assertEqual(debian.choose(archive, "6.1"),
                         ("6.1.0-59-amd64", "linux-image-6.1.0-59-amd64"))
        with self.assertRaisesRegex(Error, "no Linux rt with its headers"):
            debian.choose(archive, "rt")

    def test_a_current_product_is_left_alone_and_needs_no_lock(self):
        product = self.dir / "product"
        remake(product, "a", lambda: product.write_text("first"))
        with mock.patch("fcntl.flock", self.fail):
            remake(product, "a", self.fail)
        remake(product, "b", lambda: product.write_text("second"))
        self.assertEqual(product.read_text(), "second")

    def test_only_content_decides(self):
        write_tree(self.dir, {"same.c": b"1", "sub/changed.c": b"1",
                              "stray.h": b"1", "kept.o": b"1"})
        for path in self.dir.rglob("*"):
            os.utime(path, (5, 5))
        wanted = {"same.c": b"1", "sub/changed.c": b"2"}
        write_tree(self.dir, wanted, products=r".*\.o")
        self.assertEqual(read_tree(self.dir), wanted | {"kept.o": b"1"})
        self.assertEqual((self.dir / "same.c").stat().st_mtime, 5)
        self.assertGreater((self.dir / "sub/changed.c").stat().st_mtime, 5)
