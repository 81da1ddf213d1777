"""What git would store for a file that a checkout has converted: line endings, LFS, other filters."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from ..core.causes import to_lf
from ..core.limits import LIST_LINES, LIST_SIZE, naming
from ..core.listing import Listing, Node, hash_object, id_of
from ..core.names import ancestors, git_quote, join, to_text
from ..core.patterns import compile_pattern
from ..errors import SwhidError
from ..files.disk import digest_of, open_regular, read_small, read_whole, relative_to, shown_path
from .repository import Repository, search_path
from .trees import with_sha1_ids

# For an index of our own, which the user's settings must not split, thin out or watch.
SCRATCH_SETTINGS = (
    *("-c", "core.splitIndex=false", "-c", "core.untrackedCache=false", "-c", "core.sparseCheckout=false"),
    *("-c", "index.sparse=false", "-c", "core.ignoreStat=false", "-c", "core.ignoreCase=false"),
    *("-c", "core.safecrlf=false", "-c", f"core.hooksPath={os.devnull}"),
)
_CONVERTING = ("filter", "text", "binary", "eol")
_LONGEST_RULE = 2047  # git passes over a longer line


class _Rule(NamedTuple):
    pattern: re.Pattern[bytes]
    settings: dict[str, str]  # by attribute, as the line spells them


_CONVERSIONS = (b"filter", b"eol", b"text", b"crlf", b"ident", b"working-tree-encoding")


def perhaps_converted(repository: Repository, paths: list[bytes]) -> list[bytes]:
    """Those that a setting or an attribute may have git convert, on the way in or out."""
    if not paths or repository.attempt("config", "core.autocrlf").stdout.strip().lower() not in (b"", b"false"):
        return paths
    asked = b"".join(path + b"\0" for path in paths)
    fields = repository.run("check-attr", "--stdin", "--all", "-z", stdin=asked).split(b"\0")
    rows = zip(fields[0::3], fields[1::3], fields[2::3], strict=False)
    return list(dict.fromkeys(path for path, name, value in rows if name in _CONVERSIONS and value != b"unset"))


def ids_git_would_store(repository: Repository, files: dict[bytes, Node | None]) -> dict[bytes, bytes]:
    """The content id that `git add` would give each file, which comes with its node in the index, if any.

    `git hash-object` would do, but it does not read the index, and git leaves CRLF alone in a file that is
    committed with it. So the files go through a scratch index, which also has no stat data to be fooled by.
    """
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        variables = {"GIT_INDEX_FILE": os.path.join(scratch, "index")}
        store = ["--info-only"]
        if not repository.sha1:  # the blobs must be read back for their SHA-1
            objects = repository.run("rev-parse", "--git-path", "objects").removesuffix(b"\n")
            alternate = git_quote(os.path.join(repository.top, objects)).decode()
            if os.pathsep in alternate and not alternate.startswith('"'):
                alternate = f'"{alternate}"'
            variables |= {"GIT_OBJECT_DIRECTORY": scratch, "GIT_ALTERNATE_OBJECT_DIRECTORIES": alternate}
            store = []
        update = [*SCRATCH_SETTINGS, "update-index", "-z"]
        if seed := b"".join(b"%s\t%s\0" % (entry, path) for path, entry in files.items() if entry):
            repository.run(*update, "--index-info", stdin=seed, **variables)
        names = b"".join(path + b"\0" for path in sorted(files))
        repository.run(*update, "--add", "--replace", *store, "--stdin", stdin=names, **variables)
        rows = repository.run("ls-files", "--stage", "-z", stdin=b"", **variables).split(b"\0")[:-1]
        listing: Listing = {path: meta.removesuffix(b" 0") for meta, _, path in (row.partition(b"\t") for row in rows)}
        (listing,) = with_sha1_ids(repository, [listing], **variables)
    return {path: id_of(entry) for path, entry in listing.items()}


def export_unconverter(root: bytes) -> Callable[[bytes], bytes | None]:
    """For a tree without git: `git archive` applies `eol=crlf` and LFS, so undo those two by hand."""

    rules = cache(_rules_in)

    def stored_id(path: bytes) -> bytes | None:
        attributes: dict[str, str] = {}
        # In a monorepo's export, the rules can be above the lock.
        for directory in (*reversed(search_path(root)), *(join(root, inner) for inner in ancestors(path))):
            within = (relative_to(join(root, path), directory) or b"") if rules(directory) else b""
            for rule in rules(directory):
                if rule.pattern.fullmatch(within):
                    attributes |= rule.settings
        if attributes.get("filter") == "filter=lfs":
            return hash_object(b"blob", _lfs_pointer(join(root, path)))
        is_text = attributes.get("text") != "-text" and "binary" not in attributes
        if is_text and attributes.get("eol") == "eol=crlf" and (data := read_small(join(root, path))):
            return hash_object(b"blob", to_lf(data))
        return None

    return stored_id


def _rules_in(directory: bytes) -> list[_Rule]:
    """Those of its .gitattributes that bear on conversion."""
    file = os.path.join(directory, b".gitattributes")
    lines = to_text(read_whole(file, LIST_SIZE) or b"").splitlines()
    with naming(shown_path(file), "shorten it, or verify in a clone"):
        LIST_LINES.check(len(lines))
    return [rule for line in lines if len(line) <= _LONGEST_RULE and (rule := _rule_of(line))]


def _rule_of(line: str) -> _Rule | None:
    pattern, *words = line.split() or [""]
    settings = {name: word for word in words if (name := word.lstrip("-!").partition("=")[0]) in _CONVERTING}
    if settings and not pattern.startswith(("#", "[attr]", "!")):
        with suppress(SwhidError):  # git, too, passes over a broken pattern
            return _Rule(compile_pattern(pattern), settings)
    return None


def _lfs_pointer(path: bytes) -> bytes:
    from ..core.lfs import Pointer

    with open_regular(path) as stream:
        digest, size = digest_of(stream, "sha256"), stream.tell()
    return bytes(Pointer(digest.hex(), size))
