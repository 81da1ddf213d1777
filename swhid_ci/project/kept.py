"""Copies of whatever a command overwrites or removes. They lie outside the project, where they would be drift."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from ..core.listing import EXECUTABLE, Node, id_of, is_content, mode_of
from ..core.names import ancestors, command, count, display, join, to_text
from ..errors import SwhidError
from ..files.disk import read_small, relative_to, shown_path, with_slashes

_WORK_TREE, _STAGED = b"work-tree", b"staged"
_MOST_LISTED = 10


def kept_folder() -> bytes:
    state = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.local/state")
    return os.fsencode(os.path.abspath(os.path.join(state, "swhid-ci", "kept")))


def kept_content(entry: Node, limit: int) -> bytes | None:
    """Each copy can be found by its id too, so that a command that was cut short can be finished."""
    data = read_small(os.path.join(kept_folder(), id_of(entry)), limit)
    return data if data is not None and is_content(data, entry) else None


class Kept(NamedTuple):
    what: str  # as the user is told
    copy: bytes
    place: bytes  # where it was
    fetch: str | None = None  # the command that gets commits back


class Keeper:
    """The copies of one run go to a folder of their own, under their paths from `root`. Paths are absolute."""

    def __init__(self, root: bytes) -> None:
        self._root = root
        self._folder: bytes | None = None
        self._kept: list[Kept] = []

    def keep_file(self, file: bytes, entry: Node) -> None:
        import shutil

        with self._new_copy(_WORK_TREE, file) as copy:
            shutil.copy2(file, copy, follow_symlinks=False)
            _secure(copy, entry)
        self._kept.append(Kept(f"what was in {self._label(file)}", copy, file))

    def keep_staged(self, file: bytes, entry: Node, data: bytes) -> None:
        with self._new_copy(_STAGED, file) as copy:
            with open(copy, "xb") as stream:
                stream.write(data)
            if mode_of(entry) == EXECUTABLE:
                os.chmod(copy, 0o755)
            _secure(copy, entry)
        self._kept.append(Kept(f"what was staged for {self._label(file)}", copy, file))

    def take_directory(self, directory: bytes) -> None:
        """Moves it away whole, with any repository in it."""
        import shutil

        with self._new_copy(_WORK_TREE, directory) as copy:
            shutil.move(os.fsdecode(directory), os.fsdecode(copy))
        self._kept.append(Kept(f"the directory {self._label(directory)}", copy, directory))

    def keep_bundle(self, repository: bytes, bundle: str, refs: list[str]) -> None:
        import shutil

        with self._new_copy(b"commits", join(repository, b"%d.bundle" % len(self._kept))) as copy:
            shutil.copyfile(bundle, os.fsdecode(copy))
            _flush(copy)
        fetch = command("git", "-C", to_text(shown_path(repository)), "fetch", to_text(copy), *refs[:1])
        self._kept.append(Kept(f"the commits that only {display(', '.join(refs))} held", copy, repository, fetch))

    def lines(self) -> Iterator[str]:
        yield from (f"kept {kept.what} as {display(kept.copy)}" for kept in self._kept[:_MOST_LISTED])
        if (more := len(self._kept) - _MOST_LISTED) > 0:
            yield f"kept {count(more, 'more copy', 'more copies')}, by their paths, in {display(self._folder or b'')}"
        yield from self._ways_back()

    def _ways_back(self) -> Iterator[str]:
        yield from (f"To get those commits back, as FETCH_HEAD: {kept.fetch}" for kept in self._kept if kept.fetch)
        if files := [kept for kept in self._kept if not kept.fetch]:
            example = next((f", as with: {_copy_back(kept)}" for kept in files if _can_be_copied_over(kept)), ".")
            yield f"To get one back, copy it to its place{example}"

    def _label(self, file: bytes) -> str:
        return display(relative_to(file, self._root) or file)

    @contextmanager
    def _new_copy(self, side: bytes, file: bytes) -> Iterator[bytes]:
        try:
            copy = os.path.join(self._own_folder(), side, relative_to(file, self._root) or b"")
            while os.path.lexists(copy):
                copy += b"~"
            os.makedirs(os.path.dirname(copy), exist_ok=True)
            yield copy
        except OSError as error:
            raise SwhidError(
                f"cannot keep a copy of {self._label(file)} in {display(kept_folder())}: {error.strerror or error}; "
                "it is unchanged. Make room there, or name another folder in XDG_STATE_HOME"
            ) from None

    def _own_folder(self) -> bytes:
        from tempfile import mkdtemp

        if self._folder is None:
            os.makedirs(kept_folder(), 0o700, exist_ok=True)
            self._folder = mkdtemp(prefix=time.strftime("%Y-%m-%d-%H%M%S-").encode(), dir=kept_folder())
        return self._folder


def _secure(copy: bytes, entry: Node) -> None:
    """It must be on the disk before its original is touched."""
    by_id = os.path.join(kept_folder(), id_of(entry))
    with suppress(FileNotFoundError):
        os.unlink(by_id)
    if os.path.islink(copy):
        with open(by_id, "wb") as stream:
            stream.write(os.readlink(copy))
        return
    _flush(copy)
    try:
        os.link(copy, by_id)
    except OSError:  # not every file system has hard links
        import shutil

        shutil.copyfile(copy, by_id)


def _flush(file: bytes) -> None:
    with suppress(PermissionError), open(file, "r+b") as stream:  # a read-only copy is left to the system
        os.fsync(stream.fileno())


def _can_be_copied_over(kept: Kept) -> bool:
    """`cp` would write through a link, and into a directory."""
    if os.path.realpath(kept.place) != os.path.normpath(kept.place) or os.path.isdir(kept.place):
        return False
    return not any(map(os.path.isfile, ancestors(kept.place)))


def _copy_back(kept: Kept) -> str:
    place = to_text(shown_path(kept.place))
    copy = command("cp", "-RP", "--", to_text(with_slashes(kept.copy)), place)
    parent = os.path.dirname(kept.place)
    return copy if os.path.isdir(parent) else f"{command('mkdir', '-p', '--', to_text(shown_path(parent)))} && {copy}"
