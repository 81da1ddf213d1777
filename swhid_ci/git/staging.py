"""Puts content into git: into the index, or through a checkout's conversions."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Collection, Mapping

from ..core.listing import REGULAR, SUBMODULE, Listing, id_of, mode_of, node
from ..core.names import git_quote
from ..errors import SwhidError
from ..files.disk import read_small
from ..files.spool import FileSpool
from .conversion import SCRATCH_SETTINGS, perhaps_converted
from .repository import Repository, complaint


def stage(repository: Repository, files: Listing, removals: Collection[bytes], content: Mapping[bytes, bytes]) -> None:
    """Make the index have these files and lack those. `content` has the bytes of each by its id."""
    no_object = b"0" * (40 if repository.sha1 else 64)
    rows = [b"0 %s\t%s\0" % (no_object, path) for path in removals]
    rows += [b"%s\t%s\0" % (entry, path) for path, entry in _stored(repository, files, content).items()]
    done = repository.attempt("update-index", "-z", "--index-info", stdin=b"".join(rows))
    if done.returncode:
        raise SwhidError(f"git cannot change its index: {complaint(done.stderr)}; mend that, and run this again")


def track_ignored(repository: Repository, paths: list[bytes]) -> list[bytes]:
    """Have git track those of these files that it ignores, staging no content. Returns them."""
    asked = b"".join(b"./%s\0" % path for path in paths)
    listed = repository.attempt("check-ignore", "-z", "--stdin", stdin=asked, GIT_LITERAL_PATHSPECS="0").stdout
    if listed:
        repository.run(
            "add", "--intent-to-add", "--force", "--pathspec-from-file=-", "--pathspec-file-nul", stdin=listed
        )
    return sorted(path.removeprefix(b"./") for path in listed.split(b"\0")[:-1])


def _stored(repository: Repository, files: Listing, content: Mapping[bytes, bytes], **variables: str) -> Listing:
    """The files with the ids that git files them under, once it has them."""
    ids = sorted({id_of(entry) for entry in files.values() if mode_of(entry) != SUBMODULE})
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        paths = [os.path.join(os.fsencode(scratch), object_id) for object_id in ids]
        for path, object_id in zip(paths, ids, strict=True):
            with open(path, "wb") as file:
                file.write(content[object_id])
        asked = b"".join(git_quote(path) + b"\n" for path in paths)
        written = repository.run("hash-object", "-w", "--no-filters", "--stdin-paths", stdin=asked, **variables)
    filed = dict(zip(ids, written.split(), strict=True))
    return {path: node(mode_of(entry), filed.get(id_of(entry), id_of(entry))) for path, entry in files.items()}


def checked_out(repository: Repository, files: Listing, content: Mapping[bytes, bytes], limit: int) -> FileSpool:
    """By path, what a checkout would write for those of the files that it converts: CRLF, say, or LFS content."""
    regular = [path for path, entry in files.items() if mode_of(entry) in REGULAR]
    converted, files = FileSpool(), {path: files[path] for path in perhaps_converted(repository, regular)}
    if not files:
        return converted
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        variables = {"GIT_INDEX_FILE": os.path.join(scratch, "index"), "GIT_OBJECT_DIRECTORY": scratch}
        stored = _stored(repository, files, content, **variables)
        rows = b"".join(b"%s\t%s\0" % (entry, path) for path, entry in stored.items())
        repository.run(*SCRATCH_SETTINGS, "update-index", "-z", "--index-info", stdin=rows, **variables)
        # A filter can fail. Then the stored bytes are written, and those verify too.
        repository.attempt(
            *SCRATCH_SETTINGS, "checkout-index", "-a", f"--prefix={scratch}/out/", stdin=b"", **variables
        )
        for path in files:
            if (data := read_small(os.path.join(os.fsencode(scratch), b"out", path), limit)) is not None:
                converted[path] = data
    return converted
