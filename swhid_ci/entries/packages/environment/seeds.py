"""The distributions that an environment is born with."""

from __future__ import annotations

import re

from ....core.listing import Change
from ....core.names import normalise_package_name, to_text
from ....files.disk import read_small
from .installed import Distribution

# What venv, virtualenv and uv seed an environment with, and all that each may own. Their versions
# follow the tool that made the environment, so a closed environment does not lock them unasked.
SEEDS = {
    "pip": {b"pip"},
    "setuptools": {
        b"setuptools",
        b"pkg_resources",
        b"_distutils_hack",
        b"distutils-precedence.pth",
        b"easy_install.py",
    },
    "wheel": {b"wheel"},
    "packaging": {b"packaging"},
}
_SETUPTOOLS_PTH = b"distutils-precedence.pth"
_SETUPTOOLS_PTH_CONTENT = (
    rb"import os; (var = '\w+'; )?enabled = os\.environ\.get\((var|'\w+')(, '\w+')?\) == 'local'; "
    rb"enabled and __import__\('_distutils_hack'\)\.\w+\(\);?"
)


def is_seed(distribution: Distribution, installed: list[Distribution]) -> bool:
    if distribution.name == "packaging":  # seeded only because wheel needs it
        return {each.name for each in installed if _requires(each, "packaging")} == {"wheel"}
    return distribution.name in SEEDS


def tampering_with_seed(seed: Distribution) -> list[Change]:
    """Files that a seed has no business owning, and edits to the ones that run when Python starts.

    The rest goes unchecked: those who ship Python patch its seeds and leave RECORD as it was.
    """
    allowed = {*SEEDS[seed.name], seed.info_directory, b".."}
    foreign = sorted(path for path in seed.payload if path.partition(b"/")[0] not in allowed)
    edited = seed.disagreements_with_record((b"_distutils_hack/",))
    start_up = read_small(seed.on_disk(_SETUPTOOLS_PTH)) if _SETUPTOOLS_PTH in seed.record else None
    if start_up and not is_setuptools_start_up(_SETUPTOOLS_PTH, start_up):
        edited.append(Change(to_text(_SETUPTOOLS_PTH), "modified"))
    return [Change(to_text(path), "added") for path in foreign] + edited


def is_setuptools_start_up(path: bytes, content: bytes) -> bool:
    return path == _SETUPTOOLS_PTH and bool(re.fullmatch(_SETUPTOOLS_PTH_CONTENT, content.strip()))


def _requires(distribution: Distribution, name: str) -> bool:
    unconditional = (line for line in distribution.metadata["requires-dist"] if "extra" not in line.partition(";")[2])
    return any(normalise_package_name(re.split(r"[^\w.-]", line, maxsplit=1)[0]) == name for line in unconditional)
