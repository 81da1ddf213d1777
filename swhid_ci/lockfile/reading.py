"""From a lock's text to its model. Anything unexpected is refused, with its line."""

from __future__ import annotations

import re
from functools import partial
from typing import Protocol

from ..core.limits import LOCK_TEXT_LENGTH, naming
from ..core.listing import Listing, type_of
from ..core.names import display, git_unquote, to_bytes
from ..errors import SwhidError
from . import syntax
from .model import FORMAT_VERSION, PACKAGE_NAME, Each, Lock, RepositoryEntry
from .own_yaml import parse_own
from .path_entries import Depth, read_path_entry
from .syntax import Malformed, Value
from .values import flag_of, path_in, paths_of, patterns_of, section_of, source_of, swhid_in, text_of

CONFLICT_MARKER = r"(?m)^(<{7,}|\|{7,}|={7,}|>{7,})(?: .*)?$"


class Listener(Protocol):
    """Is told of a lock's parts as they are read, so that work on them can start. The lock may yet be refused."""

    def on_places(self, places: list[bytes]) -> None:
        """Before any file list is read."""

    def on_files(self, path: bytes, files: Listing) -> None:
        """Some of an entry's files, before their list is folded."""


def decode_lock(data: bytes, label: str) -> str:
    try:
        with naming(label, syntax.FEWER_LISTS):
            return syntax.decode(data)
    except Malformed as error:
        raise error.in_file(label) from None


def parse_lock(
    text: str,
    label: str,
    check_folds: bool = True,
    outline: bool = False,
    listener: Listener | None = None,
) -> Lock:
    """`label` names the file in messages. Only one side of a merge conflict may go without `check_folds`.

    An `outline` leaves unread each file list that git's own tree could stand in for: see `project/shortcut.py`.
    """
    try:
        with naming(label, syntax.FEWER_LISTS):
            return _lock(_values_in(text), check_folds, outline, listener)
    except Malformed as error:
        if marker := re.search(CONFLICT_MARKER, text):
            line = text.count("\n", 0, marker.start()) + 1
            remedy = "run `swhid-ci lock` to repair it, keeping both sides' entries"
            raise Malformed(line, "a merge left conflict markers", remedy).in_file(label) from None
        raise error.in_file(label) from None


def _values_in(text: str) -> Value:
    if (root := parse_own(text)) is not None:
        return root
    from .any_yaml import parse_yaml

    return parse_yaml(text)


def require_entries(lock: Lock, label: str) -> Lock:
    if not lock:
        raise SwhidError(f"{label} is empty, so nothing would be checked; lock something with `swhid-ci add PATH`")
    return lock


def _lock(root: Value, check_folds: bool, outline: bool, listener: Listener | None) -> Lock:
    lock = Lock()
    if root.data is None:
        return lock
    if version := root.mapping().get("version"):
        number = int(version.text("[1-9][0-9]{0,8}", "a whole number, from 1"))
        if number > FORMAT_VERSION:
            problem = f"format version {number} is newer than this swhid-ci, which reads {FORMAT_VERSION}"
            raise Malformed(version.line, problem, "upgrade swhid-ci")
    fields = root.fields(
        ["version"], ["all-packages", "each", "paths", "repositories", "packages", "package-sources", "resolver"]
    )
    lock.all_packages = flag_of(fields, "all-packages", False)
    lock.each = dict(map(_each, fields["each"].items())) if "each" in fields else {}
    if listener:
        listener.on_places(
            [*lock.each, *(path_in(*each) for name in ("paths", "repositories") for each in section_of(fields, name))]
        )
    for key, value in section_of(fields, "paths"):
        path = _new_path(key, value, lock)
        on_files = partial(listener.on_files, path) if listener else None
        lock.paths[path] = read_path_entry(path, value, Depth(check_folds, outline, on_files))
    for key, value in section_of(fields, "repositories"):
        lock.repositories[_new_path(key, value, lock)] = _repository_entry(value, check_folds)
    if fields.keys() & {"packages", "resolver"}:
        _read_packages(fields, lock)
    return lock


def _read_packages(fields: dict[str, Value], lock: Lock) -> None:
    from .package_entries import read_package_entry, read_resolver

    for key, value in section_of(fields, "packages"):
        if not re.fullmatch(PACKAGE_NAME, key):
            raise value.error("must be a normalised package name, such as typing-extensions")
        lock.packages[key] = read_package_entry(value)
    for key, value in section_of(fields, "package-sources"):
        if key in lock.packages:  # a merge can keep the source of a package that it drops
            lock.packages[key] = lock.packages[key]._replace(url=value.text(r"[a-z+]+:\S*", "a URL"))
    if "resolver" in fields:
        lock.resolver = read_resolver(fields["resolver"])


def _new_path(key: str, value: Value, lock: Lock) -> bytes:
    path = path_in(key, value)
    if path in lock.paths or path in lock.repositories:
        raise Malformed(value.line, f"duplicate entry {display(path)}", "keep one")
    return path


def _each(item: Value) -> tuple[bytes, Each]:
    if not isinstance(item.data, dict):
        return path_in(item.text(), item), Each()
    fields = item.fields(["path"], ["source", "exclude", "files", "own"])
    return path_in(fields["path"].text(), item), Each(
        source_of(fields), patterns_of(fields, "exclude"), flag_of(fields, "files", True), paths_of(fields, "own")
    )


def _repository_entry(value: Value, check_folds: bool) -> RepositoryEntry:
    fields = value.fields(["swhid"], ["source", "ref", "revision", "tree", "origin", "refs"])
    entry = RepositoryEntry(
        swhid_in(fields["swhid"], "rev", "rel", "snp"),
        source_of(fields),
        text_of(fields, "ref"),
        swhid_in(fields["revision"], "rev") if "revision" in fields else None,
        swhid_in(fields["tree"], "dir") if "tree" in fields else None,
        text_of(fields, "origin"),
        _branches(fields["refs"]) if "refs" in fields else None,
    )
    if type_of(entry.swhid) == "rel" and entry.ref is None:
        raise value.error("pins a release but has no ref")
    if entry.branches is not None and check_folds:
        from ..core.snapshots import snapshot_of

        if snapshot_of(entry.branches) != entry.swhid:
            raise fields["refs"].error("does not fold to the entry's swhid, so the lock is corrupt or was edited")
    return entry


def _branches(value: Value) -> dict[bytes, str]:
    branches = {}
    lines = (line[0].removesuffix("\n") for line in re.finditer(r".*\n|.+", value.block()))
    for number, line in enumerate(lines, value.line + 1):
        found = re.fullmatch(r"(swh:1:(?:cnt|dir|rev|rel):[0-9a-f]{40}|alias:\S+) (\S+)", line)
        try:
            if not found or len(line) > LOCK_TEXT_LENGTH.most:
                raise ValueError
            kind, colon, target = found[1].partition(":")
            target = git_unquote(to_bytes(target)).decode("utf-8", "surrogateescape")
            branches[git_unquote(to_bytes(found[2]))] = kind + colon + target
        except ValueError:
            raise Malformed(number, f"a line of {value.title} is not `<target> <ref>`") from None
    return branches
