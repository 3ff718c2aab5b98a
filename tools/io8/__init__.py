# SPDX-License-Identifier: GPL-2.0-or-later
"""The runner, io8-line, the Python interface and the pytest plugin.

A guest's worker imports this before pytest starts. PYTEST_DONT_REWRITE
"""

__version__ = "1.0"


class Io8Warning(UserWarning):
    """A test has passed, but it might not on real ports."""
