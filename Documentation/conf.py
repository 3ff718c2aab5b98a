# SPDX-License-Identifier: GPL-2.0-or-later
"""Sphinx settings for `make htmldocs`."""

project = "io8"
html_show_copyright = False
highlight_language = "none"
