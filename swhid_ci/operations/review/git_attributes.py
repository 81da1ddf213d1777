"""Finds changes to git attributes that alter the bytes which a checkout gives to locked files.

The lock covers files as git stores them, but a `.gitattributes` file can make git convert them on the way out. A
branch that adds `*.sh eol=crlf` at the top of the repository changes vendored scripts without touching any of them.

A `.gitattributes` that is one of an entry's locked files is reviewed like any other file. This module looks at those
that the lock does not cover: the ones in directories above an entry, and the ones that the entry excludes.

`review` compares two *sides*: the merge base (`base`) and the untrusted branch (`head`). Each finding is a `Concern`,
which means that the branch needs manual review.
"""

from __future__ import annotations

import os
import posixpath
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ...core.causes import MAX_COMPARED_SIZE
from ...core.directories import directories_above
from ...core.listing import REGULAR, Listing, mode_of
from ...core.names import ancestors, join, list_some, to_text
from ...core.patterns import exclusion_matcher
from ...entries.paths.scopes import scope_of
from ...git.repository import Repository, clean_environment, run_git
from ...project.contents import Contents, contents_of
from ...project.location import Project
from ...project.worktree import WorkTree
from .model import Concern, Side

_GITATTRIBUTES = b".gitattributes"
# In the order of the fields of `_Attributes`.
_ATTRIBUTE_NAMES = ("text", "crlf", "eol", "filter", "ident", "working-tree-encoding", "export-subst")
# Assumed for a file that is too large to read. It has everything that an attribute can convert.
_WORST_CASE_CONTENT = b"\r\n$Id$Format:"

_AttributeFiles = dict[bytes, bytes]  # the content of each .gitattributes, by its path in the repository


class _Attributes(NamedTuple):
    """One file's attributes as `git check-attr` prints them: "set", "unset", "unspecified" or a value."""

    text: str
    crlf: str  # the obsolete form of `text`
    eol: str
    filter: str
    ident: str
    encoding: str
    export_subst: str

    @property
    def is_binary(self) -> bool:
        """Whether the attributes turn off line-ending conversion, by `-text` or the older `-crlf`."""
        return self.text == "unset" or (self.text == "unspecified" and self.crlf == "unset")

    @property
    def has_fixed_line_endings(self) -> bool:
        """Return whether every checkout has the same line endings, whatever the user's platform and settings."""
        return self.is_binary or self.eol in ("lf", "crlf")

    def effects_on(self, data: bytes) -> dict[str, object]:
        """Return what each attribute does to a file with this content. A false value means that it does nothing."""
        is_text = not self.is_binary and not (self.text == "auto" and b"\0" in data)
        is_normalised = self.text == "set" or (self.text == "unspecified" and self.eol in ("lf", "crlf"))
        return {
            "eol": is_text and self.eol == "crlf" and b"\n" in data,
            "text": is_normalised and b"\r\n" in data,
            "filter": _effective_value(self.filter),
            "working-tree-encoding": _effective_value(self.encoding),
            "ident": self.ident == "set" and b"$Id" in data,
            "export-subst": self.export_subst == "set" and b"$Format:" in data,
        }


def _effective_value(value: str) -> str | None:
    """Return the name of a filter or an encoding, or None if the value asks for no conversion."""
    if value in ("unspecified", "unset") or value.lower() in ("utf-8", "utf8"):
        return None
    return value


def check_attributes(base: Side, head: Side, repository: Repository) -> Iterator[Concern]:
    """Yield a concern for each entry whose checkout the branch changes through an unlocked `.gitattributes`."""
    project = head.contents.project
    whole_repository = Project(repository.top, repository)  # the files may be above the lock's directory
    with contents_of(whole_repository, base.commit) as base_contents, contents_of(whole_repository) as head_contents:
        for entry_path in sorted(base.lock.paths.keys() & head.lock.paths.keys()):
            path_in_git = project.in_git(entry_path)
            unlocked_paths = [join(directory, _GITATTRIBUTES) for directory in (b"", *ancestors(path_in_git))]
            unlocked_paths += [join(path_in_git, name) for name in _excluded_attribute_files(project, entry_path, head)]
            old_unlocked = _read_attribute_files(base_contents, unlocked_paths)
            new_unlocked = _read_attribute_files(head_contents, unlocked_paths)
            if old_unlocked == new_unlocked:
                continue

            # Both sides get the branch's locked .gitattributes, so that only the unlocked ones make a difference.
            files = {join(path_in_git, name): node for name, node in _regular_files(project, entry_path, head).items()}
            locked_paths = [path for path in files if posixpath.basename(path) == _GITATTRIBUTES]
            locked = _read_attribute_files(head_contents, locked_paths)
            old_attributes = _query_attributes(old_unlocked | locked, files)
            new_attributes = _query_attributes(new_unlocked | locked, files)
            yield from _compare_attributes(entry_path, files, old_attributes, new_attributes, head_contents)


def _excluded_attribute_files(project: Project, entry_path: bytes, head: Side) -> list[bytes]:
    """Return the paths inside an entry at which its exclude patterns would hide a `.gitattributes`."""
    patterns = head.lock.paths[entry_path].exclude
    if not patterns:
        return []
    directories = {b"", *directories_above(_regular_files(project, entry_path, head))}
    candidates = [join(directory, _GITATTRIBUTES) for directory in directories]
    is_excluded = exclusion_matcher(patterns)
    return sorted(path for path in candidates if is_excluded(path))


def _regular_files(project: Project, entry_path: bytes, head: Side) -> Listing:
    """List an entry's regular files.

    They are read from the work tree, because the lock lists no shared manifests, and no files under `--no-files`.
    """
    scope = scope_of(entry_path, head.lock.paths[entry_path])
    (reading,) = WorkTree(project, [entry_path]).read([scope])
    return {name: node for name, node in reading.files.items() if mode_of(node) in REGULAR}


def _read_attribute_files(contents: Contents, paths: list[bytes]) -> _AttributeFiles:
    """Read the files at these paths, leaving out any that are missing or empty."""
    attribute_files = {}
    for path in paths:
        if data := contents.at(path):
            attribute_files[path] = data
    return attribute_files


def _query_attributes(attribute_files: _AttributeFiles, files: Listing) -> dict[bytes, _Attributes]:
    """Return the attributes that `attribute_files` give to each of `files`.

    git is asked in a temporary repository, with this user's and this machine's attributes turned off, because another
    clone will not have them.
    """
    environment = clean_environment() | {"GIT_ATTR_NOSYSTEM": "1"}
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as directory:
        top = os.fsencode(directory)
        run_git(top, "init", "--quiet", "--template=", environment=environment)
        for path, data in attribute_files.items():
            os.makedirs(os.path.dirname(join(top, path)), exist_ok=True)
            with open(join(top, path), "wb") as file:
                file.write(data)
        repository = Repository(top, join(top, b".git"), False, True, environment)
        arguments = ("-c", f"core.attributesFile={os.devnull}", "check-attr", "--stdin", "-z", *_ATTRIBUTE_NAMES)
        output = repository.run(*arguments, stdin=b"".join(path + b"\0" for path in files))

    # git prints "path NUL attribute NUL value NUL" for each attribute of each path, in the order that they were given.
    values = to_text(output).split("\0")[2::3]
    attributes = {}
    for index, path in enumerate(files):
        start = index * len(_ATTRIBUTE_NAMES)
        attributes[path] = _Attributes(*values[start : start + len(_ATTRIBUTE_NAMES)])
    return attributes


def _compare_attributes(
    entry_path: bytes, files: Listing, old: dict[bytes, _Attributes], new: dict[bytes, _Attributes], contents: Contents
) -> Iterator[Concern]:
    """Yield a concern for each attribute whose effect on some of the entry's files has changed."""
    files_by_attribute = defaultdict(list)
    for path, node in files.items():
        if old[path] == new[path]:
            continue
        data = contents.of(path, node, MAX_COMPARED_SIZE)
        if data is None:
            data = _WORST_CASE_CONTENT
        for attribute in _attributes_with_new_effect(old[path], new[path], data):
            files_by_attribute[attribute].append(path)

    for attribute, paths in sorted(files_by_attribute.items()):
        detail = f"{attribute}, for {list_some(paths, 3)}"
        yield Concern(to_text(entry_path), "has git attributes that change its checkout", detail)


def _attributes_with_new_effect(old: _Attributes, new: _Attributes, data: bytes) -> set[str]:
    """Return the names of the attributes that now treat a file with this content differently."""
    old_effects = old.effects_on(data)
    new_effects = new.effects_on(data)
    changed = {attribute for attribute in new_effects if old_effects[attribute] != new_effects[attribute]}
    # Removing `-text` or `eol` converts nothing by itself, but lets a user's `core.autocrlf` convert a text file.
    if old.has_fixed_line_endings and not new.has_fixed_line_endings and b"\0" not in data:
        changed.add("text")
    return changed
