# SPDX-License-Identifier: GPL-2.0-or-later
"""The tests that each job may skip. Any other skip is a failure."""

import functools
import tomllib
from collections import Counter

from io8.errors import Error
from io8.manifest import TOP

TABLE = "selftests/skips.toml"


@functools.cache
def _table() -> dict[str, dict[str, int]]:
    try:
        return tomllib.loads((TOP / TABLE).read_text())
    except tomllib.TOMLDecodeError as error:
        raise Error(f"{TABLE}: {error}") from None


def unexpected(job: str, skipped: Counter[str]) -> list[str]:
    allowed = _table().get(job.partition("@")[0], {}) | _table().get(job, {})
    return [f"{count} skipped as '{reason}', but {TABLE} allows "
            f"{allowed.get(reason, 0)}" for reason, count in skipped.items()
            if count > allowed.get(reason, 0)]
