"""Writes an entry's files: only inside it, and never losing what was there."""

from __future__ import annotations

import os
import re
from contextlib import suppress

from ..core.listing import SYMLINK, id_of, mode_of
from ..core.names import ancestors, display, join, to_text
from ..errors import SwhidError
from ..files import filehash
from ..files.disk import is_real_directory, read_small, shown_path, unreadable
from ..files.parallel import hash_paths
from ..files.replacing import replace_file
from ..lockfile.model import why_unfit
from ..project.contents import kept_folder
from ..project.location import Project

LARGEST_WRITTEN = 1 << 30
# What macOS or Windows would take for .git.
_GIT_ALIAS = r"(?i)(\.git|git~1)[. ]*(:.*)?"
_INVISIBLE = "[\u200c-\u200f\u202a-\u202e\u206a-\u206f\ufeff]"


class Writer:
    def __init__(self, project: Project) -> None:
        self._project = project
        self.kept: dict[bytes, bytes] = {}  # a path that was overwritten → where its content is now

    def check(self, entry: bytes, name: bytes) -> None:
        """Raises unless that file can be written safely."""
        path = join(entry, name)
        parts = re.split(r"[/\\]", re.sub(_INVISIBLE, "", to_text(path)))
        if (
            why_unfit(path)
            or any(re.fullmatch(_GIT_ALIAS, part) for part in parts)
            or (os.name == "nt" and re.search(rb"[\\:]", path))
        ):
            raise SwhidError(
                f"refused to write {display(path)}: it would leave its entry or enter .git; check its origin"
            )
        self._project.refuse_linked_parents(path)
        for parent in map(self._project.on_disk, ancestors(path)):
            if os.path.lexists(parent) and (
                os.path.isfile(parent) or os.path.realpath(parent) != os.path.normpath(parent)
            ):
                raise SwhidError(
                    f"cannot write {display(path)}: {display(shown_path(parent))} is not a plain directory; move "
                    "it away"
                )
        if is_real_directory(self._project.on_disk(path)):
            raise SwhidError(f"cannot write {display(path)}: a directory is there; move it away")

    def put(self, entry: bytes, name: bytes, mode: bytes, data: bytes) -> None:
        self.check(entry, name)
        file = self._keep(path := join(entry, name))
        os.makedirs(os.path.dirname(file), exist_ok=True)
        replace_file(file, data, display(path), mode)

    def delete(self, entry: bytes, name: bytes) -> None:
        self.check(entry, name)
        with suppress(FileNotFoundError):
            os.unlink(self._keep(join(entry, name)))
        with suppress(OSError):  # up to the first directory that is not empty
            for parent in reversed(ancestors(name)):
                os.rmdir(self._project.on_disk(join(entry, parent)))

    def _keep(self, path: bytes) -> bytes:
        """Copy what git does not hold to a safe place. Returns the file's path on disk."""
        file, repository = self._project.on_disk(path), self._project.repository
        outcome = hash_paths([file])[file]
        if isinstance(outcome, str):
            raise unreadable(file, outcome)
        if filehash.is_node(outcome) and not (repository and repository.resolve(id_of(outcome) + b"^{blob}")):
            os.makedirs(kept_folder(), 0o700, exist_ok=True)
            self.kept[path] = os.path.join(kept_folder(), id_of(outcome))
            data = os.readlink(file) if mode_of(outcome) == SYMLINK else read_small(file, LARGEST_WRITTEN)
            if data is None:
                raise SwhidError(f"{display(path)} is too large to keep a copy of; move it away")
            replace_file(self.kept[path], data, f"a copy of {display(path)}")
        return file

    def notes(self) -> list[str]:
        return [f"kept what was in {display(path)} as {display(copy)}" for path, copy in self.kept.items()]
