"""git attributes, outside an entry or excluded from it, that change the bytes which a checkout gives its files."""

from __future__ import annotations

import os
import posixpath
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ...core.causes import LARGEST_EXPLAINED
from ...core.directories import directories_above
from ...core.listing import REGULAR, Listing, mode_of
from ...core.names import ancestors, join, list_some, to_text
from ...core.patterns import matcher
from ...entries.paths.scopes import scope_of
from ...git.repository import Repository, clean_environment, run_git
from ...project.contents import Contents, contents_of
from ...project.location import Project
from ...project.worktree import WorkTree
from .model import Concern, Side

_RULES = b".gitattributes"
_ASKED = ("text", "crlf", "eol", "filter", "ident", "working-tree-encoding", "export-subst")
_UNSET = ("unspecified", "unset")
Rules = dict[bytes, bytes]  # each .gitattributes, by its path in the repository


class _Attributes(NamedTuple):
    text: str
    crlf: str
    eol: str
    filter: str
    ident: str
    encoding: str
    export_subst: str

    @property
    def is_binary(self) -> bool:
        return self.text == "unset" or (self.text == "unspecified" and self.crlf == "unset")

    @property
    def is_the_same_everywhere(self) -> bool:
        """Else its line endings follow each user's platform and settings."""
        return self.is_binary or self.eol in ("lf", "crlf")

    def effects(self, data: bytes) -> dict[str, object]:
        """On a file with these bytes."""
        is_text = not self.is_binary and not (self.text == "auto" and b"\0" in data)
        is_normalised = self.text == "set" or (self.text == "unspecified" and self.eol in ("lf", "crlf"))
        return {
            "eol": is_text and self.eol == "crlf" and b"\n" in data,
            "text": is_normalised and b"\r\n" in data,
            "filter": _value(self.filter),
            "working-tree-encoding": _value(self.encoding),
            "ident": self.ident == "set" and b"$Id" in data,
            "export-subst": self.export_subst == "set" and b"$Format:" in data,
        }


def _value(attribute: str) -> str | None:
    return None if attribute in _UNSET or attribute.lower() in ("utf-8", "utf8") else attribute


def changed_checkouts(base: Side, head: Side, repository: Repository) -> Iterator[Concern]:
    """Those that are among an entry's files are reviewed as such."""
    project, top = head.contents.project, Project(repository.top, repository)
    with contents_of(top, base.commit) as before, contents_of(top) as after:
        for path in sorted(base.lock.paths.keys() & head.lock.paths.keys()):
            place = project.in_git(path)
            unlocked = [join(directory, _RULES) for directory in (b"", *ancestors(place))]
            unlocked += [join(place, name) for name in _excluded_rules(project, path, head)]
            old, new = _read(before, unlocked), _read(after, unlocked)
            if old != new:
                files = {join(place, name): node for name, node in _files(project, path, head).items()}
                inside = _read(after, [name for name in files if posixpath.basename(name) == _RULES])
                yield from _concerns(
                    path, files, _attributes(old | inside, files), _attributes(new | inside, files), after
                )


def _excluded_rules(project: Project, path: bytes, head: Side) -> list[bytes]:
    """Where the entry could have one that its excludes hide."""
    if not (exclude := head.lock.paths[path].exclude):
        return []
    directories = {b"", *directories_above(_files(project, path, head))}
    return sorted(filter(matcher(exclude), (join(directory, _RULES) for directory in directories)))


def _files(project: Project, path: bytes, head: Side) -> Listing:
    """With the shared manifests, and under --no-files too."""
    (reading,) = WorkTree(project, [path]).read([scope_of(path, head.lock.paths[path])])
    return {name: node for name, node in reading.files.items() if mode_of(node) in REGULAR}


def _read(contents: Contents, paths: list[bytes]) -> Rules:
    return {path: data for path in paths if (data := contents.at(path))}


def _attributes(rules: Rules, files: Listing) -> dict[bytes, _Attributes]:
    """Asked in a scratch repository, where only these rules count: a clone will not have this user's."""
    environment = clean_environment() | {"GIT_ATTR_NOSYSTEM": "1"}
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as folder:
        scratch = os.fsencode(folder)
        run_git(scratch, "init", "--quiet", "--template=", environment=environment)
        for path, data in rules.items():
            os.makedirs(os.path.dirname(join(scratch, path)), exist_ok=True)
            with open(join(scratch, path), "wb") as file:
                file.write(data)
        asked = ("-c", f"core.attributesFile={os.devnull}", "check-attr", "--stdin", "-z", *_ASKED)
        repository = Repository(scratch, join(scratch, b".git"), False, True, environment)
        values = to_text(repository.run(*asked, stdin=b"".join(path + b"\0" for path in files))).split("\0")[2::3]
    return {
        path: _Attributes(*values[number * len(_ASKED) : (number + 1) * len(_ASKED)])
        for number, path in enumerate(files)
    }


def _concerns(
    path: bytes, files: Listing, old: dict[bytes, _Attributes], new: dict[bytes, _Attributes], contents: Contents
) -> Iterator[Concern]:
    affected = defaultdict(list)
    for file in (file for file in files if old[file] != new[file]):
        data = contents.of(file, files[file], LARGEST_EXPLAINED)
        for attribute in _changed(old[file], new[file], b"\r\n$Id$Format:" if data is None else data):
            affected[attribute].append(file)
    for attribute, names in sorted(affected.items()):
        yield Concern(
            to_text(path), "has git attributes that change its checkout", f"{attribute}, for {list_some(names, 3)}"
        )


def _changed(old: _Attributes, new: _Attributes, data: bytes) -> set[str]:
    before, after = old.effects(data), new.effects(data)
    changed = {attribute for attribute in after if before[attribute] != after[attribute]}
    is_now_converted = old.is_the_same_everywhere and not new.is_the_same_everywhere and b"\0" not in data
    return changed | {"text"} if is_now_converted else changed
