# SPDX-License-Identifier: GPL-2.0-or-later
"""Import ahead the installed packages that the last run imported."""

import contextlib
import importlib
import os
import sys
import threading
import warnings
from typing import Any, NoReturn

from io8.plugin import installed

MAX_TRIALS = 8


def _top(module: str) -> str:
    return module.partition(".")[0]


def _import(name: str) -> None:
    """Some names in sys.modules were put there by another module."""
    with contextlib.suppress(ModuleNotFoundError):
        importlib.import_module(name)


class Imports:
    def __init__(self, project: list[str]) -> None:
        self._folders = tuple(installed.folders(sys.path, project))
        self._own = set(map(_top, sys.modules))
        # These packages must be imported during a run, or not at all.
        self._banned = {"__main__"}

    def _is_installed(self, module: Any) -> bool:
        """A lazy module would act on a plain look at its attributes."""
        try:
            spec = object.__getattribute__(module, "__spec__")
        except AttributeError:
            return True     # A package has made it up, as six does.
        if spec is None or spec.origin in ("built-in", "frozen"):
            return True
        places = ([spec.origin] if spec.has_location
                  else spec.submodule_search_locations or ())
        return (type(spec.loader).__name__ != "AssertionRewritingHook"
                and all(place.startswith(self._folders) for place in places))

    def used(self) -> tuple[list[str], list[str]]:
        """After a run: its modules, and its packages that are not installed.

        A plugin counts as not installed, since pytest rewrites it on import.
        """
        modules = dict(sys.modules)
        return list(modules), list(
            {_top(name) for name, module in modules.items()
             if not self._is_installed(module)})

    def _imports_cleanly(self, name: str) -> bool:
        """Whether the import only defines things, and of installed code."""
        before, environment = set(sys.modules), dict(os.environ)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            _import(name)
        return (not caught and threading.active_count() == 1
                and environment == dict(os.environ) and all(
                    _top(new) not in self._banned
                    and self._is_installed(sys.modules[new])
                    for new in sys.modules.keys() - before))

    def _trial(self, names: list[str]) -> str:
        """The first module that must not be imported ahead, if any."""
        def report(name: str) -> NoReturn:
            os.write(writer, name.encode() + b"\n")
            os._exit(0)

        reader, writer = os.pipe()
        if not (child := os.fork()):
            quiet = os.open(os.devnull, os.O_WRONLY)
            for fd in 1, 2:
                os.dup2(quiet, fd)
            for name in names:
                try:
                    if (name not in sys.modules
                            and not self._imports_cleanly(name)):
                        report(name)
                except BaseException:
                    report(name)
            report("")
        os.close(writer)
        with open(reader) as pipe:
            line = pipe.readline()
        os.waitpid(child, 0)
        return line.strip() if line else names[0]

    def preload(self, modules: list[str], not_installed: list[str]) -> None:
        self._banned.update(set(not_installed) - self._own)
        for _ in range(MAX_TRIALS):
            names = [name for name in modules if name not in sys.modules
                     and _top(name) not in self._banned]
            if names and (culprit := self._trial(names)):
                self._banned.add(_top(culprit))
                continue
            for name in names:
                _import(name)
            return

    def yield_to_project(self) -> None:
        """Before a run: a new file of the project may shadow a package."""
        ahead = set(map(_top, sys.modules)) - self._own

        def look_into(folder: str) -> None:
            if folder not in sys.path or f"{folder}/" in self._folders:
                return
            with contextlib.suppress(OSError):
                shadows = ahead & {
                    name.partition(".")[0]
                    for name in os.listdir(folder or ".")
                    if name.endswith((".py", ".so")) or name in ahead
                    and os.path.exists(os.path.join(folder, name,
                                                    "__init__.py"))}
                ahead.difference_update(shadows)
                for name in list(sys.modules) if shadows else ():
                    if _top(name) in shadows:
                        del sys.modules[name]

        def hook(folder: str) -> NoReturn:
            look_into(folder)
            raise ImportError   # So that Python tries its own hooks.

        for folder in list(sys.path_importer_cache):
            if not f"{folder}/".startswith(self._folders):
                del sys.path_importer_cache[folder]
        for folder in sys.path:
            look_into(folder)
        sys.path_hooks.insert(0, hook)
