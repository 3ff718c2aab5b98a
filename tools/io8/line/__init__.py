# SPDX-License-Identifier: GPL-2.0-or-later
"""io8-line, and the runner's service that lets a guest use it."""
