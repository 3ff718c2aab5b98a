# SPDX-License-Identifier: GPL-2.0-or-later
"""Rehearse an import on the host, so that a guest reads one file for it.

Much of what pytest's import costs in a guest goes into finding and reading two
hundred files. So while a guest starts, the same Python makes the same import
on the host, and notes each module's code. The notes serve that one start, so
they cannot hide an edit.

This file is imported before the notes are read, so it needs few others. That
is also why it is not in io8.plugin. PYTEST_DONT_REWRITE
"""

import marshal
import os
import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, ModuleType

# The file and the code of each module, by its name.
Modules = dict[str, tuple[str, CodeType]]


def _setting() -> bytes:
    """With --root, a guest may have another Python or other packages."""
    times = [(place, os.stat(place).st_mtime_ns)
             for place in (sys.executable, *sys.path) if os.path.exists(place)]
    return f"{sys.version!a} {times!a}\n".encode()


class _Loader(SourceFileLoader):
    code: CodeType | None = None

    def get_code(self, fullname: str) -> CodeType | None:
        code, self.code = self.code, None
        return code or super().get_code(fullname)


class _Finder:
    def __init__(self, modules: Modules) -> None:
        self._modules = modules

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name not in self._modules:
            return None
        file, code = self._modules.pop(name)
        loader = _Loader(name, file)
        loader.code = code
        spec = ModuleSpec(name, loader, origin=file)
        spec.has_location = True
        if loader.is_package(name):
            spec.submodule_search_locations = [os.path.dirname(file)]
        return spec


def rehearse(name: str, file: str) -> None:
    """On the host: import a module, and leave the notes in file."""
    setting, before = _setting(), set(sys.modules)
    import_module(name)
    specs = [getattr(sys.modules[new], "__spec__", None)
             for new in sys.modules.keys() - before]
    modules = {spec.name: (spec.origin, spec.loader.get_code(spec.name))
               for spec in specs
               if spec and type(spec.loader) is SourceFileLoader}
    # A guest can write in this folder, so do not follow a link there.
    with open(f"{file}.new", "xb") as notes:
        notes.write(setting + marshal.dumps(modules))
    os.rename(notes.name, file)


def _read(file: str) -> Modules:
    modules: Modules = {}
    if os.path.exists(file):
        setting = _setting()
        with open(file, "rb", 0) as notes:
            if notes.read(len(setting)) == setting:
                modules = marshal.loads(notes.read())
    return modules


def perform(name: str, file: str) -> ModuleType:
    """In a guest: import the module, from the notes if they are ready."""
    finder = _Finder(_read(file))
    sys.meta_path.insert(sys.meta_path.index(PathFinder), finder)
    try:
        return import_module(name)
    finally:
        sys.meta_path.remove(finder)
