# SPDX-License-Identifier: GPL-2.0-or-later
"""Keep a worker's copies of the reporting plugins from reporting."""

import argparse
import os
from types import SimpleNamespace
from typing import Any

import pytest
from _pytest.junitxml import xml_key
from _pytest.terminal import TerminalReporter

from io8.plugin.worker.link import Link, Stream

# The host calls these hooks, so that each plugin sees each report once.
REPORT_HOOKS = {
    "pytest_collectreport", "pytest_deselected", "pytest_runtest_logstart",
    "pytest_runtest_logreport", "pytest_runtest_logfinish",
    "pytest_warning_recorded"}
# These options name a file that a plugin opens as soon as it is configured.
FILE_OPTIONS = ("debug", "htmlpath", "pastebin", "report_log")


def drop_files(options: argparse.Namespace) -> None:
    vars(options).update(dict.fromkeys(FILE_OPTIONS), log_file=os.devnull,
                         cacheclear=False)


def silence(plugins: Any, plugin: object) -> None:
    """The plugin stays registered, as others may look it up or remove it."""
    if plugin in map(plugins.get_plugin, ("session", "logging-plugin")):
        return
    callers = {caller.name: caller
               for caller in plugins.get_hookcallers(plugin) or ()}
    names = set(callers if isinstance(plugin, TerminalReporter)
                else REPORT_HOOKS)
    if "pytest_runtest_logreport" in callers:
        # It would write a report of no tests, perhaps where a guest cannot.
        names.add("pytest_sessionfinish")
        if not getattr(plugin, "__name__", "").endswith("conftest"):
            names.add("pytest_sessionstart")
    for name in names & callers.keys():
        for hook in callers[name].get_hookimpls():
            if hook.plugin is plugin:
                hook.function = lambda *_: None
                hook.hookwrapper = hook.wrapper = False


def redirect(config: pytest.Config, link: Link, log_file: bool) -> None:
    """Send the host what tests write straight to the log and JUnit files."""
    if log_file:
        logger: Any = config.pluginmanager.get_plugin("logging-plugin")
        logger.log_file_handler.setStream(
            Stream(lambda text: link.post("log", text))).close()
    xml: Any = config.stash.get(xml_key, None)
    if xml:
        xml.add_global_property = lambda *pair: link.post("junit", None, *pair)
        xml.node_reporter = lambda nodeid: SimpleNamespace(
            add_attribute=lambda *pair: link.post("junit", nodeid, *pair))
