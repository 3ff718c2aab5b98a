# SPDX-License-Identifier: GPL-2.0-or-later
"""The host's side of pytest --io8: hand tests to guests, and report."""

import platform
import sys
from pathlib import Path

import pytest

import io8


def take_charge(config: pytest.Config, environment: dict[str, str],
                path: list[str]) -> None:
    if not Path(io8.__file__).with_name("manifest.json").exists():
        raise pytest.UsageError(
            "--io8 needs io8's wheel for x86-64 Linux or arm64 Linux, which "
            "has the guest. This is the pure-Python wheel, on "
            f"{platform.machine()} {sys.platform}; try --io8-pty")
    from io8.plugin.host.controller import Controller
    from io8.plugin.host.settings import Settings
    config.pluginmanager.register(
        Controller(Settings(config, environment, path)), "io8-controller")
