# SPDX-License-Identifier: GPL-2.0-or-later
"""Which folders of sys.path hold installed packages, and not the project."""

import os


def folders(path: list[str], project: list[str]) -> list[str]:
    """Each ends with a slash, so that it can be matched as a prefix."""
    library = os.path.dirname(os.__file__)
    found = [os.path.join(folder, "") for folder in path
             if folder in (library, os.path.join(library, "lib-dynload"))
             or os.path.basename(folder) in ("site-packages", "dist-packages")]
    return [folder for folder in found
            if not any(f"{each}/".startswith(folder) for each in project)]
