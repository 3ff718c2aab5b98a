# SPDX-License-Identifier: GPL-2.0-or-later
"""make deb, and its packages in a minimal Debian that is then thrown away."""

from io8.kernels.common import cache, run
from io8.kernels.debian import TESTED
from io8.manifest import BUILD
from io8dev.build import apt, driver, install
from helpers import debian
from helpers.runner import RunnerTest

# The user's cache starts with the kernel, and nothing else.
PREPARE = """
useradd -m user
su user -c 'mkdir -p ~/.cache/io8 && ln -s $CACHE/linux-6.12 ~/.cache/io8'
"""

RUNNER = """
get /files/io8-qemu_*.deb
su - user -c 'io8-vm -- sh -ec "
    stty -F /dev/ttyIO80 speed; io8-line 0 status format"'
get python3-pytest
pytest-3 --help | grep -c '^ *--io8 '
"""

DKMS = """
get /files/io8-dkms_*.deb gcc-12 libelf-dev pahole
for kernel in 6.1 6.12; do
    release=$(basename "$(readlink $CACHE/linux-$kernel/modules)")
    mkdir -p /lib/modules/$release
    ln -s $CACHE/linux-$kernel/headers /lib/modules/$release/build
    dkms autoinstall -k $release >&2 ||
        cat /var/lib/dkms/io8/*/build/make.log >&2
    for module in io8 io8_h47; do
        modinfo -k $release -F vermagic $module | cut -d. -f1,2
    done
done
apt-get -qq purge io8-dkms >&2
find /lib/modules /usr/src /var/lib/dkms -name 'io8*'
"""


class Packages(RunnerTest):
    @classmethod
    def setUpClass(cls):
        install.deb()

    def in_debian(self, release, script):
        for name in TESTED:
            driver.fetch(name)
        return debian.inside(release, PREPARE + script, BUILD / "deb",
                             self.dir, cache())

    def test_lintian_finds_no_error(self):
        apt.install("lintian")
        debs = sorted((BUILD / "deb").iterdir())
        self.assertEqual([deb.name for deb in debs],
                         ["io8-dkms_1.0_all.deb", "io8-qemu_1.0_amd64.deb"])
        self.assertNotIn("E: ", run(["lintian", "--fail-on=error", *debs]))

    def test_dkms_builds_both_modules_for_both_kernels(self):
        self.assertEqual(self.in_debian("bookworm", DKMS),
                         "6.1\n6.1\n6.12\n6.12\n")

    def test_an_ordinary_user_runs_a_guest(self):
        # The packages need a C library as new as this machine's.
        release = run(["sh", "-c", ". /etc/os-release; echo $VERSION_CODENAME"]
                      ).strip()
        self.assertEqual(self.in_debian(release, RUNNER), "9600\n8N1\n1\n")
