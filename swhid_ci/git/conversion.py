"""Computes the ids that git would store for files that a checkout has converted.

A file in the work tree can differ from the content that git stores. `core.autocrlf` and .gitattributes make git convert
line endings, replace an LFS pointer with the real file, or run other filters. The lock records the stored form, so that
it is the same on every machine. A converted file must therefore be converted back before it is compared with the lock.

In a repository, git does that. In an export, which is a tree without `.git`, this module reads .gitattributes itself.
"""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from ..core.causes import to_lf
from ..core.limits import LIST_LINES, LIST_SIZE, report_limits_for
from ..core.listing import Listing, Node, hash_object, id_of
from ..core.names import ancestors, git_quote, join, to_text
from ..core.patterns import compile_pattern
from ..errors import SwhidError
from ..files.disk import digest_of, open_regular, read_small, read_within_limit, relative_to, shown_path
from .repository import Repository, directories_up_to_root
from .trees import with_sha1_ids

# Options for working on a temporary index. They override the user's settings that would split the index, make it
# sparse, skip or reject files, or run hooks.
SCRATCH_SETTINGS = (
    *("-c", "core.splitIndex=false", "-c", "core.untrackedCache=false", "-c", "core.sparseCheckout=false"),
    *("-c", "index.sparse=false", "-c", "core.ignoreStat=false", "-c", "core.ignoreCase=false"),
    *("-c", "core.safecrlf=false", "-c", f"core.hooksPath={os.devnull}"),
)
# Every attribute that can make git convert a file.
_CONVERSION_ATTRIBUTES = (b"filter", b"eol", b"text", b"crlf", b"ident", b"working-tree-encoding")
# The attributes that decide the two conversions that can be reversed in an export.
_EXPORT_ATTRIBUTES = ("filter", "text", "binary", "eol")
_MAX_RULE_LENGTH = 2047  # git ignores a longer line in .gitattributes


class _Rule(NamedTuple):
    """A line of .gitattributes, such as `*.bat eol=crlf`."""

    pattern: re.Pattern[bytes]
    settings: dict[str, str]  # each attribute's word on the line, as in {"eol": "eol=crlf", "text": "-text"}


def paths_git_may_convert(repository: Repository, paths: list[bytes]) -> list[bytes]:
    """Return the paths that git may convert, on checkout or on staging, because of a setting or an attribute."""
    if not paths:
        return paths
    autocrlf = repository.attempt("config", "core.autocrlf").stdout.strip().lower()
    if autocrlf not in (b"", b"false"):
        return paths
    path_list = b"".join(path + b"\0" for path in paths)
    # The output repeats three fields: path, attribute, value.
    fields = repository.run("check-attr", "--stdin", "--all", "-z", stdin=path_list).split(b"\0")
    converted = []
    for path, attribute, value in zip(fields[0::3], fields[1::3], fields[2::3], strict=False):
        if attribute in _CONVERSION_ATTRIBUTES and value != b"unset":
            converted.append(path)
    return list(dict.fromkeys(converted))  # without duplicates


def ids_git_would_store(repository: Repository, files: dict[bytes, Node | None]) -> dict[bytes, bytes]:
    """Return the content id that `git add` would give each file, without changing the repository.

    `files` maps each path to its node (its mode and id) in the index, or to None if it is not in the index.

    `git hash-object` is not enough, because it does not read the index, and git keeps CRLF in a file that was committed
    with CRLF. The files are instead added to a temporary index, which also has no stat data that could hide an edit.
    """
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        variables = {"GIT_INDEX_FILE": os.path.join(scratch, "index")}
        add_options = ["--add", "--replace"]
        if repository.sha1:
            add_options.append("--info-only")  # compute the ids without writing the objects
        else:
            # The objects must be written, to the temporary directory, so that they can be read back for their SHA-1.
            variables["GIT_OBJECT_DIRECTORY"] = scratch
            variables["GIT_ALTERNATE_OBJECT_DIRECTORIES"] = _quoted_object_directory(repository)

        update_index = [*SCRATCH_SETTINGS, "update-index", "-z"]
        index_entries = b"".join(b"%s\t%s\0" % (entry, path) for path, entry in files.items() if entry)
        if index_entries:
            repository.run(*update_index, "--index-info", stdin=index_entries, **variables)
        path_list = b"".join(path + b"\0" for path in sorted(files))
        repository.run(*update_index, *add_options, "--stdin", stdin=path_list, **variables)

        listing: Listing = {}
        output = repository.run("ls-files", "--stage", "-z", stdin=b"", **variables)
        for record in output.split(b"\0")[:-1]:
            node_and_stage, _, path = record.partition(b"\t")  # "100644 <id> 0\t<path>"
            listing[path] = node_and_stage.removesuffix(b" 0")
        (listing,) = with_sha1_ids(repository, [listing], **variables)
    return {path: id_of(entry) for path, entry in listing.items()}


def _quoted_object_directory(repository: Repository) -> str:
    """Return the repository's object directory, quoted for use in a PATH-style list."""
    directory = repository.run("rev-parse", "--git-path", "objects").removesuffix(b"\n")
    quoted = git_quote(os.path.join(repository.top, directory)).decode()
    if os.pathsep in quoted and not quoted.startswith('"'):
        return f'"{quoted}"'
    return quoted


def export_id_calculator(root: bytes) -> Callable[[bytes], bytes | None]:
    """Return a function that computes the id that git had stored for a file in the export at `root`.

    `git archive` applies `eol=crlf` and the LFS filter, so the function reverses those two conversions. It takes a path
    relative to `root`, and returns None if neither applies.
    """
    rules_in = cache(_read_rules)

    def attributes_of(path: bytes) -> dict[str, str]:
        # Inner rules override outer rules. In the export of a monorepo, there can be rules above `root`.
        directories = list(reversed(directories_up_to_root(root)))
        directories += [join(root, ancestor) for ancestor in ancestors(path)]
        attributes: dict[str, str] = {}
        for directory in directories:
            rules = rules_in(directory)
            if not rules:
                continue
            relative_path = relative_to(join(root, path), directory) or b""
            for rule in rules:
                if rule.pattern.fullmatch(relative_path):
                    attributes |= rule.settings
        return attributes

    def stored_id(path: bytes) -> bytes | None:
        attributes = attributes_of(path)
        if attributes.get("filter") == "filter=lfs":
            return hash_object(b"blob", _lfs_pointer(join(root, path)))
        is_text = attributes.get("text") != "-text" and "binary" not in attributes
        if is_text and attributes.get("eol") == "eol=crlf":
            data = read_small(join(root, path))
            if data:
                return hash_object(b"blob", to_lf(data))
        return None

    return stored_id


def _read_rules(directory: bytes) -> list[_Rule]:
    """Return the rules in a directory's .gitattributes that affect conversion."""
    file = os.path.join(directory, b".gitattributes")
    lines = to_text(read_within_limit(file, LIST_SIZE) or b"").splitlines()
    with report_limits_for(shown_path(file), "shorten it, or verify in a clone"):
        LIST_LINES.check(len(lines))
    rules = []
    for line in lines:
        rule = _parse_rule(line)
        if rule:
            rules.append(rule)
    return rules


def _parse_rule(line: str) -> _Rule | None:
    """Parse a line of .gitattributes. Return None if git would ignore it, or if it does not affect conversion."""
    if len(line) > _MAX_RULE_LENGTH or not line.strip():
        return None
    pattern, *words = line.split()
    if pattern.startswith(("#", "[attr]", "!")):  # a comment, a macro, or a negation, which git forbids here
        return None
    settings = {}
    for word in words:  # such as text, -text, !text or eol=crlf
        attribute = word.lstrip("-!").partition("=")[0]
        if attribute in _EXPORT_ATTRIBUTES:
            settings[attribute] = word
    if not settings:
        return None
    try:
        return _Rule(compile_pattern(pattern), settings)
    except SwhidError:  # git also ignores an invalid pattern
        return None


def _lfs_pointer(path: bytes) -> bytes:
    """Return the LFS pointer that git would store for the file at `path`."""
    from ..core.lfs import Pointer

    with open_regular(path) as stream:
        digest = digest_of(stream, "sha256")
        size = stream.tell()
    return bytes(Pointer(digest.hex(), size))
