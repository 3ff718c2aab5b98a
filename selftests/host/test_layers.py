# SPDX-License-Identifier: GPL-2.0-or-later
"""The lint of layers must see each kind of circle."""

from io8.kernels.common import run, write_tree
from io8dev.check import layers
from helpers.runner import RunnerTest


class Layers(RunnerTest):
    def write(self, files):
        write_tree(self.dir, {name: text.encode()
                              for name, text in files.items()})

    def test_calls(self):
        for last, circles in ("", 0), ("a();", 1):
            self.write({f"{name}.c": "void a(), b(), c();"
                        f"void {name}() {{ {body} }}"
                        for name, body in zip("abc", ("b();", "c();", last))})
            run(["gcc", "-c", "a.c", "b.c", "c.c"], self.dir)
            self.assertEqual(len(layers.circles(
                layers.calls(self.dir, self.dir), folders=False)), circles)

    def test_folders_of_c_whose_files_make_no_circle(self):
        self.write({"line/a.c": '#include "../time/b.h"', "line/a.h": "",
                    "time/b.c": '#include "../line/a.h"', "time/b.h": ""})
        graph = layers.includes(self.dir)
        self.assertEqual(layers.circles(graph, folders=False), [])
        fault, = layers.circles(graph)
        self.assertRegex(fault, r"/line -> \S+/time")

    def test_packages_and_an_import_inside_a_function(self):
        files = {"p/vm/a.py": "from p.build import c", "p/vm/b.py": "",
                 "p/build/c.py": "import os"}
        self.write(files)
        self.assertEqual(layers.circles(layers.imports(self.dir)), [])
        for line in "import p.vm.b", "from p.vm.b import name":
            self.write(files | {"p/build/c.py": f"def f():\n    {line}"})
            fault, = layers.circles(layers.imports(self.dir))
            self.assertRegex(fault, r"/vm -> \S+/build")

    def test_a_use_upwards_that_makes_no_circle(self):
        self.write({"tools/io8/a.py": "from io8dev import b",
                    "tools/io8dev/b.py": ""})
        self.assertEqual(
            layers.forbidden(layers.imports(self.dir / "tools"), self.dir),
            ["tools/io8/a.py must not use tools/io8dev/b.py"])
