"""Where cargo keeps a crate's archive. What it has unpacked from one, anyone may have edited since."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ...files.disk import digest_of, open_regular
from . import configuration
from .lock import Crate


def archive_with(crate: Crate, checksum: str) -> str | None:
    """The cache has a folder for each registry and each cargo, so the checksum tells which is meant."""
    for folder in (*configuration.home().glob("registry/cache/*"), *_local_registries()):
        if (archive := folder / _file_name(crate)).is_file():
            with open_regular(path := os.path.realpath(archive)) as stream:
                if digest_of(stream, "sha256").hex() == checksum:
                    return path
    return None


def is_in_the_cache(unpacked: str) -> bool:
    """Whether the archive that cargo unpacked there is where it keeps its downloads."""
    folder = Path(unpacked)
    return (configuration.home() / "registry/cache" / folder.parent.name / f"{folder.name}.crate").exists()


def _file_name(crate: Crate) -> str:
    return f"{crate.name}-{crate.version}.crate"


def _local_registries() -> Iterator[Path]:
    """cargo reads their archives in place."""
    for file, sources in configuration.in_effect(Path(tempfile.gettempdir())).items():
        yield from (file.parent.parent / path for path in sources.local_registries)
