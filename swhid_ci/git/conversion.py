"""What git would store for a file that a checkout has converted: line endings, LFS, other filters."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache

from ..core.causes import to_lf
from ..core.listing import Listing, Node, hash_object, id_of
from ..core.names import ancestors, git_quote, join, to_text
from ..core.patterns import compile_pattern
from ..errors import SwhidError
from ..files.disk import digest_of, open_regular, read_small, relative_to
from .repository import Repository, search_path
from .trees import with_sha1_ids

# For an index of our own, which the user's settings must not split, thin out or watch.
SCRATCH_SETTINGS = (
    *("-c", "core.splitIndex=false", "-c", "core.untrackedCache=false", "-c", "core.sparseCheckout=false"),
    *("-c", "index.sparse=false", "-c", "core.ignoreStat=false", "-c", "core.ignoreCase=false"),
    *("-c", "core.safecrlf=false", "-c", f"core.hooksPath={os.devnull}"),
)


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

    @cache
    def rules(directory: bytes) -> list[list[str]]:
        text = to_text(read_small(os.path.join(directory, b".gitattributes")) or b"")
        rows = [line.split() for line in text.splitlines()]
        return [row for row in rows if len(row) > 1 and not row[0].startswith(("#", "[attr]", "!"))]

    def stored_id(path: bytes) -> bytes | None:
        attributes: dict[str, str] = {}
        # In a monorepo's export, the rules can be above the lock.
        for directory in (*reversed(search_path(root)), *(join(root, inner) for inner in ancestors(path))):
            for pattern, *settings in rules(directory):
                with suppress(SwhidError):  # git, too, passes over a broken pattern
                    if compile_pattern(pattern).fullmatch(relative_to(join(root, path), directory) or b""):
                        attributes |= {setting.lstrip("-!").partition("=")[0]: setting for setting in settings}
        if attributes.get("filter") == "filter=lfs":
            return hash_object(b"blob", _lfs_pointer(join(root, path)))
        is_text = attributes.get("text") != "-text" and "binary" not in attributes
        if is_text and attributes.get("eol") == "eol=crlf" and (data := read_small(join(root, path))):
            return hash_object(b"blob", to_lf(data))
        return None

    return stored_id


def _lfs_pointer(path: bytes) -> bytes:
    with open_regular(path) as stream:
        digest, size = digest_of(stream, "sha256"), stream.tell()
    return b"version https://git-lfs.github.com/spec/v1\noid sha256:%s\nsize %d\n" % (digest.hex().encode(), size)
