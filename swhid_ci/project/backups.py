"""Backs up whatever a command is about to overwrite or remove.

Backups go to the user's state directory, because inside the project they would count as differences from the lock. Each
run that needs one gets its own directory, in which files keep their paths:

    ~/.local/state/swhid-ci/kept/
        2025-01-31-120000-k3x9/
            work-tree/vendor/zlib/inflate.c     a file or directory from the work tree
            staged/vendor/zlib/inflate.c        a file from the index
            commits/vendor/lib/0.bundle         commits that were about to lose their last ref
        3b18e512dba79e4c8300dd08aeb37f8e728b8dad

The last name is a content id. Every file is also stored under its id, so that a command that was interrupted can find
the bytes again and finish.
"""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from ..core.listing import EXECUTABLE, Node, id_of, matches_node, mode_of
from ..core.names import ancestors, command, count, display, join, list_some, to_text
from ..errors import SwhidError
from ..files.disk import read_small, relative_to, shown_path, with_slashes
from .events import Action, Note

# The subdirectories of one run's directory.
_WORK_TREE = b"work-tree"
_STAGED = b"staged"
_COMMITS = b"commits"

_MAX_LISTED = 10  # backups that the output names one by one


def _backup_root() -> bytes:
    """Return the directory that holds the backups of all runs."""
    state = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.local/state")
    return os.fsencode(os.path.abspath(os.path.join(state, "swhid-ci", "kept")))


def read_backup(node: Node, limit: int) -> bytes | None:
    """Return the backed-up bytes for a node (a mode and a content id), or None if there are none within `limit`."""
    data = read_small(os.path.join(_backup_root(), id_of(node)), limit)
    if data is not None and matches_node(data, node):
        return data
    return None


class _Backup(NamedTuple):
    """One file, directory or bundle of commits that was backed up."""

    description: str  # for the user
    path: bytes
    original: bytes  # the path that it came from
    fetch_command: str | None = None  # for a bundle, the command that recovers its commits


class Backups:
    """The backups of one run. Methods take absolute paths, and each backup is stored by its path below `root`."""

    def __init__(self, root: bytes) -> None:
        self._root = root
        self._directory: bytes | None = None  # created for the first backup
        self._backups: list[_Backup] = []

    def back_up_file(self, file: bytes, node: Node) -> None:
        """Back up a file or symbolic link in the work tree. `node` has the id of its current content."""
        import shutil

        with self._new_backup_path(_WORK_TREE, file) as backup:
            shutil.copy2(file, backup, follow_symlinks=False)
            _flush_and_store_by_id(backup, node)
        self._backups.append(_Backup(self._label(file), backup, file))

    def back_up_staged(self, file: bytes, node: Node, data: bytes) -> None:
        """Back up `data`, which is the content that is staged for a file."""
        with self._new_backup_path(_STAGED, file) as backup:
            with open(backup, "xb") as stream:
                stream.write(data)
            if mode_of(node) == EXECUTABLE:
                os.chmod(backup, 0o755)
            _flush_and_store_by_id(backup, node)
        self._backups.append(_Backup(f"the staged version of {self._label(file)}", backup, file))

    def move_directory(self, directory: bytes) -> None:
        """Move a whole directory into the backups, including any git repository in it."""
        import shutil

        with self._new_backup_path(_WORK_TREE, directory) as backup:
            shutil.move(os.fsdecode(directory), os.fsdecode(backup))
        self._backups.append(_Backup(f"the directory {self._label(directory)}", backup, directory))

    def back_up_bundle(self, repository: bytes, bundle: str, refs: list[str]) -> None:
        """Back up a git bundle of the commits that only `refs` reach in the repository at this path."""
        import shutil

        unique_name = b"%d.bundle" % len(self._backups)
        with self._new_backup_path(_COMMITS, join(repository, unique_name)) as backup:
            shutil.copyfile(bundle, os.fsdecode(backup))
            _flush(backup)
        fetch = command("git", "-C", to_text(shown_path(repository)), "fetch", to_text(backup), *refs[:1])
        description = f"the commits reachable only from {list_some(refs)}"
        self._backups.append(_Backup(description, backup, repository, fetch))

    def lines(self) -> Iterator[str]:
        """Yield `events` as lines of output."""
        for event in self.events():
            yield event.title
            yield from event.details

    def events(self) -> Iterator[Note | Action]:
        """Yield the notes that tell the user what was backed up and how to recover it."""
        for backup in self._backups[:_MAX_LISTED]:
            yield Note(f"backed up {backup.description} to {display(backup.path)}")
        unlisted = len(self._backups) - _MAX_LISTED
        if unlisted > 0:
            directory = display(self._directory or b"")
            yield Note(f"made {count(unlisted, 'more backup')} in {directory}")
        yield from self._recovery_steps()

    def _recovery_steps(self) -> Iterator[Note | Action]:
        """Yield a recovery command for each bundle, and one example command for all the files."""
        for backup in self._backups:
            if backup.fetch_command:
                yield Action("To recover the commits as FETCH_HEAD:", [f"  {backup.fetch_command}"])
        files = [backup for backup in self._backups if not backup.fetch_command]
        for backup in files:
            if _is_safe_to_copy_to(backup.original):
                example = _copy_back_command(backup)
                yield Action("To recover a backup, copy it to its original path. For example:", [f"  {example}"])
                return
        if files:
            yield Note("To recover a backup, copy it to its original path.")

    def _label(self, file: bytes) -> str:
        return display(relative_to(file, self._root) or file)

    @contextmanager
    def _new_backup_path(self, subdirectory: bytes, file: bytes) -> Iterator[bytes]:
        """Yield an unused path for a file's backup, and turn any `OSError` in the block into a `SwhidError`."""
        try:
            backup = os.path.join(self._run_directory(), subdirectory, relative_to(file, self._root) or b"")
            while os.path.lexists(backup):
                backup += b"~"
            os.makedirs(os.path.dirname(backup), exist_ok=True)
            yield backup
        except OSError as error:
            raise SwhidError(
                f"cannot back up {self._label(file)} to {display(_backup_root())}: {error.strerror or error}; "
                "it was not changed. Free some space there, or set XDG_STATE_HOME to another directory"
            ) from None

    def _run_directory(self) -> bytes:
        """Return this run's directory, creating it on first use."""
        from tempfile import mkdtemp

        if self._directory is None:
            os.makedirs(_backup_root(), 0o700, exist_ok=True)
            self._directory = mkdtemp(prefix=time.strftime("%Y-%m-%d-%H%M%S-").encode(), dir=_backup_root())
        return self._directory


def _flush_and_store_by_id(backup: bytes, node: Node) -> None:
    """Flush a backup to disk, which must happen before the original is touched, and store it under its id too."""
    by_id = os.path.join(_backup_root(), id_of(node))
    with suppress(FileNotFoundError):
        os.unlink(by_id)
    if os.path.islink(backup):  # the content of a link is the path that it points to
        with open(by_id, "wb") as stream:
            stream.write(os.readlink(backup))
        return
    _flush(backup)
    try:
        os.link(backup, by_id)
    except OSError:  # not every file system has hard links
        import shutil

        shutil.copyfile(backup, by_id)


def _flush(file: bytes) -> None:
    """Force a file to disk. A read-only file cannot be opened for that, and is left to the operating system."""
    with suppress(PermissionError), open(file, "r+b") as stream:
        os.fsync(stream.fileno())


def _is_safe_to_copy_to(path: bytes) -> bool:
    """Check that `cp` would write exactly this path, and not through a link, into a directory or below a file."""
    has_link = os.path.realpath(path) != os.path.normpath(path)
    if has_link or os.path.isdir(path):
        return False
    return not any(os.path.isfile(parent) for parent in ancestors(path))


def _copy_back_command(backup: _Backup) -> str:
    """Return the shell command that copies a backup to its original path."""
    source = to_text(with_slashes(backup.path))
    destination = to_text(shown_path(backup.original))
    copy = command("cp", "-RP", "--", source, destination)
    parent = os.path.dirname(backup.original)
    if os.path.isdir(parent):
        return copy
    mkdir = command("mkdir", "-p", "--", to_text(shown_path(parent)))
    return f"{mkdir} && {copy}"
