# SPDX-License-Identifier: GPL-2.0-or-later
"""make deb, and its packages in a minimal Debian that is then thrown away."""

import os
import unittest

from io8.build import apt, install, kernels
from io8.build.common import BUILD, cache, make_once, run
from helpers.runner import RunnerTest

# Every change goes to a tmpfs that ends with the namespace.
ENTER = """
base=$1 cache=$2 debs=$3 script=$4
mount -t tmpfs -o mode=755 tmpfs "$PWD"
cd "$PWD"
mkdir upper work root
mount -t overlay -o "lowerdir=$base,upperdir=upper,workdir=work" overlay root
mkdir -p "root$cache"
mount --bind -o ro "$cache" "root$cache"
mount --rbind /dev root/dev
mount -t proc proc root/proc
cp -r "$debs" root/debs
cp /etc/resolv.conf /etc/hosts root/etc
exec env -i PATH=/usr/sbin:/usr/bin DEBIAN_FRONTEND=noninteractive \\
    CACHE="$cache" chroot root sh -ec "$script"
"""

# The user's cache starts with the kernel, and nothing else.
PREPARE = """
printf '#!/bin/sh\\nexit 101\\n' >/usr/sbin/policy-rc.d
chmod 755 /usr/sbin/policy-rc.d /root
useradd -m user
su user -c 'mkdir -p ~/.cache/io8 && ln -s $CACHE/linux-6.12 ~/.cache/io8'
apt-get -qq update
get() { apt-get -qq install --no-install-recommends "$@" >&2; }
"""

RUNNER = """
get /debs/io8-qemu_*.deb
su - user -c 'io8-vm -- sh -ec "
    stty -F /dev/ttyIO80 speed; io8-line 0 status format"'
"""

DKMS = """
get /debs/io8-dkms_*.deb gcc-12 libelf-dev pahole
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


def minimal(release):
    apt.install("debootstrap")
    return make_once(cache() / f"debian-{release}", lambda root: run(
        ["debootstrap", "--variant=minbase", release, root,
         apt.mirror(security=False)]))


class Packages(RunnerTest):
    @classmethod
    def setUpClass(cls):
        install.deb()

    def in_debian(self, release, script):
        if os.geteuid():
            raise unittest.SkipTest("only root can make a chroot")
        for name in kernels.TESTED:
            kernels.fetch(name)
        return run(["unshare", "--mount", "--pid", "--fork", "--kill-child",
                    "sh", "-ec", ENTER, "sh", minimal(release), cache(),
                    BUILD / "deb", PREPARE + script], self.dir)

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
        self.assertEqual(self.in_debian(release, RUNNER), "9600\n8N1\n")
