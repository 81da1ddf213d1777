"""A release's source archive, which is downloaded and never built."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Collection, Sequence

from ...core.names import display
from ...core.purls import Purl
from ...ecosystem_base.releases import ReleaseRequest
from ...errors import SwhidError
from ...files.disk import digest_of, open_regular
from ...provenance.upstreams.clients import PackageRelease, hash_mismatch
from .pip_log import SDIST, File
from .running_pip import Pip


def download_sdist(pip: Pip, files: Sequence[File], wanted: ReleaseRequest, scratch: str) -> File:
    """The first that the project's hashes allow. A release may have a tarball and a zip."""
    archive = os.path.join(scratch, SDIST)
    for file in files:
        pip.save(file, archive, wanted)
        if (stated := re.search(r"#(\w+)=([0-9a-fA-F]+)$", file.url)) and _is_unlike(
            archive, [":".join(stated.groups())]
        ):
            raise hash_mismatch(wanted, "the index")
        if not wanted.hashes or _has_one_of(archive, wanted.hashes):
            return file
    if not files:
        raise SwhidError(f"pip's index has no sdist of {display(wanted.origin.public)}; check the version and the ref")
    raise hash_mismatch(wanted, "the requirements file")


def _is_unlike(archive: str, hashes: Collection[str]) -> bool:
    return bool(_algorithms(hashes)) and not _has_one_of(archive, hashes)


def _algorithms(hashes: Collection[str]) -> set[str]:
    named = {each.partition(":")[0] for each in hashes}
    return {name for name in named & hashlib.algorithms_guaranteed if re.fullmatch(r"sha\d+", name)}


def _has_one_of(archive: str, hashes: Collection[str]) -> bool:
    for algorithm in _algorithms(hashes):
        with open_regular(archive) as stream:
            if f"{algorithm}:{digest_of(stream, algorithm).hex()}" in map(str.lower, hashes):
                return True
    return False


def sdist_release(purl: Purl, scratch: str) -> PackageRelease:
    release = PackageRelease.of_archive(purl, os.path.join(scratch, SDIST))
    release.ref = SDIST
    return release
