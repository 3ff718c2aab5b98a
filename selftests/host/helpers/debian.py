# SPDX-License-Identifier: GPL-2.0-or-later
"""A minimal Debian that is thrown away after one script."""

import os
import unittest

from io8.kernels.archive import mirror
from io8.kernels.common import cache, make_once, run
from io8dev.build import apt

# Every change goes to a tmpfs that ends with the namespace.
ENTER = """
base=$1 cache=$2 files=$3 script=$4
mount -t tmpfs -o mode=755 tmpfs "$PWD"
cd "$PWD"
mkdir upper work root
mount -t overlay -o "lowerdir=$base,upperdir=upper,workdir=work" overlay root
if [ "$cache" ]; then
    mkdir -p "root$cache"
    mount --bind -o ro "$cache" "root$cache"
fi
mount --rbind /dev root/dev
mount -t proc proc root/proc
cp -r "$files" root/files
cp /etc/resolv.conf /etc/hosts root/etc
exec env -i PATH=/usr/sbin:/usr/bin DEBIAN_FRONTEND=noninteractive \\
    CACHE="$cache" chroot root sh -ec "$script"
"""

PREPARE = """
printf '#!/bin/sh\\nexit 101\\n' >/usr/sbin/policy-rc.d
chmod 755 /usr/sbin/policy-rc.d /root
apt-get -qq update
get() { apt-get -qq install --no-install-recommends "$@" >&2; }
"""


def minimal(release):
    apt.install("debootstrap")
    return make_once(cache() / f"debian-{release}", lambda root: run(
        ["debootstrap", "--variant=minbase", release, root,
         mirror(security=False)]))


def inside(release, script, files, scratch, shared=""):
    """Run a script that finds files in /files, and shared in its own place."""
    if os.geteuid():
        raise unittest.SkipTest("only root can make a chroot")
    return run(["unshare", "--mount", "--pid", "--fork", "--kill-child",
                "sh", "-ec", ENTER, "sh", minimal(release), shared, files,
                PREPARE + script], scratch)
