"""Recognises seed packages, which venv, virtualenv and uv preinstall in a new environment.

Their versions depend on the tool that created the environment, so even `--all-packages` leaves them unlocked unless the
user names them. An unlocked seed gets a smaller check, which stops it from being used to hide other code.
"""

from __future__ import annotations

import re

from ....core.listing import Change
from ....core.names import normalise_package_name, to_text
from ....files.disk import read_small
from .installed import Distribution

_SETUPTOOLS_PTH = b"distutils-precedence.pth"
# The line that setuptools writes in that file, with the variations between its versions. For example:
#   import os; var = 'SETUPTOOLS_USE_DISTUTILS'; enabled = os.environ.get(var, 'local') == 'local';
#   enabled and __import__('_distutils_hack').add_shim();
_SETUPTOOLS_PTH_CONTENT = (
    rb"import os; (var = '\w+'; )?enabled = os\.environ\.get\((var|'\w+')(, '\w+')?\) == 'local'; "
    rb"enabled and __import__\('_distutils_hack'\)\.\w+\(\);?"
)

# Each seed package, and the top-level names in site-packages that it may own.
SEEDS = {
    "pip": {b"pip"},
    "setuptools": {b"setuptools", b"pkg_resources", b"_distutils_hack", _SETUPTOOLS_PTH, b"easy_install.py"},
    "wheel": {b"wheel"},
    "packaging": {b"packaging"},
}


def is_seed(distribution: Distribution, installed: list[Distribution]) -> bool:
    """Return whether a distribution is a seed. `packaging` counts only if wheel, and nothing else, requires it."""
    if distribution.name == "packaging":
        dependants = {other.name for other in installed if _requires(other, "packaging")}
        return dependants == {"wheel"}
    return distribution.name in SEEDS


def suspicious_seed_changes(seed: Distribution) -> list[Change]:
    """Return the files that a seed should not own, and the edits to its files that run when Python starts.

    Its other files are not checked, because distributors of Python patch the seeds without updating RECORD.
    """
    allowed_names = {*SEEDS[seed.name], seed.info_directory, b".."}
    changes = []
    for path in sorted(seed.payload):
        if path.partition(b"/")[0] not in allowed_names:
            changes.append(Change(to_text(path), "added"))

    changes += seed.differences_from_record(prefix=b"_distutils_hack/")
    if _SETUPTOOLS_PTH in seed.record:
        content = read_small(seed.on_disk(_SETUPTOOLS_PTH))
        if content and not is_standard_setuptools_pth(_SETUPTOOLS_PTH, content):
            changes.append(Change(to_text(_SETUPTOOLS_PTH), "modified"))
    return changes


def is_standard_setuptools_pth(path: bytes, content: bytes) -> bool:
    """Return whether a file is setuptools' `.pth` file, with nothing in it but the usual line."""
    return path == _SETUPTOOLS_PTH and bool(re.fullmatch(_SETUPTOOLS_PTH_CONTENT, content.strip()))


def _requires(distribution: Distribution, name: str) -> bool:
    """Return whether a distribution depends on the package `name`, other than through an extra."""
    for requirement in distribution.metadata["requires-dist"]:
        marker = requirement.partition(";")[2]
        if "extra" in marker:
            continue
        required_name = re.split(r"[^\w.-]", requirement, maxsplit=1)[0]
        if normalise_package_name(required_name) == name:
            return True
    return False
