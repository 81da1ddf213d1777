"""Writes content through git: stages it in the index, or converts it as a checkout would.

Files are passed as a listing, which maps each path to its git mode and content id, together with a `content` mapping
from each content id in the listing to its bytes.
"""

from __future__ import annotations

import os
import tempfile
from collections.abc import Collection, Mapping

from ..core.listing import REGULAR, SUBMODULE, Listing, id_of, mode_of, node
from ..core.names import git_quote
from ..errors import SwhidError
from ..files.disk import read_small
from ..files.spool import FileSpool
from .conversion import SCRATCH_SETTINGS, paths_git_may_convert
from .repository import Repository, git_error_message


def stage(repository: Repository, files: Listing, removals: Collection[bytes], content: Mapping[bytes, bytes]) -> None:
    """Stage `files` and the removal of the paths in `removals`, without touching the work tree."""
    null_id = b"0" * (40 if repository.sha1 else 64)
    records = [b"0 %s\t%s\0" % (null_id, path) for path in removals]  # mode 0 removes a path from the index
    records += _index_records(_write_blobs(repository, files, content))
    process = repository.attempt("update-index", "-z", "--index-info", stdin=b"".join(records))
    if process.returncode:
        raise SwhidError(
            f"git cannot change its index: {git_error_message(process.stderr)}; fix that, and run this again"
        )


def track_ignored(repository: Repository, paths: list[bytes]) -> list[bytes]:
    """Make git track the paths that it ignores among these, without staging their content. Return those paths."""
    # check-ignore does not accept literal pathspecs. The "./" stops a leading colon from being read as pathspec magic.
    path_list = b"".join(b"./%s\0" % path for path in paths)
    ignored = repository.attempt("check-ignore", "-z", "--stdin", stdin=path_list, GIT_LITERAL_PATHSPECS="0").stdout
    if ignored:
        repository.run(
            "add", "--intent-to-add", "--force", "--pathspec-from-file=-", "--pathspec-file-nul", stdin=ignored
        )
    return sorted(path.removeprefix(b"./") for path in ignored.split(b"\0")[:-1])


def convert_for_checkout(
    repository: Repository, files: Listing, content: Mapping[bytes, bytes], limit: int
) -> FileSpool:
    """Return what a checkout would write for the files that git may convert, such as CRLF text or LFS content.

    The result is keyed by path, and omits files larger than `limit` bytes. The repository is not changed.
    """
    regular_paths = [path for path, entry in files.items() if mode_of(entry) in REGULAR]
    to_convert = {path: files[path] for path in paths_git_may_convert(repository, regular_paths)}
    converted = FileSpool()
    if not to_convert:
        return converted
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        variables = {"GIT_INDEX_FILE": os.path.join(scratch, "index"), "GIT_OBJECT_DIRECTORY": scratch}
        records = _index_records(_write_blobs(repository, to_convert, content, **variables))
        repository.run(*SCRATCH_SETTINGS, "update-index", "-z", "--index-info", stdin=b"".join(records), **variables)
        # A filter may fail. The caller then writes the unconverted content, which also matches the lock.
        repository.attempt(
            *SCRATCH_SETTINGS, "checkout-index", "-a", f"--prefix={scratch}/out/", stdin=b"", **variables
        )
        for path in to_convert:
            data = read_small(os.path.join(os.fsencode(scratch), b"out", path), limit)
            if data is not None:
                converted[path] = data
    return converted


def _write_blobs(repository: Repository, files: Listing, content: Mapping[bytes, bytes], **variables: str) -> Listing:
    """Write the files' contents to git's object store, and return the listing with git's own ids.

    Those ids differ from the content ids only in a SHA-256 repository.
    """
    content_ids = sorted({id_of(entry) for entry in files.values() if mode_of(entry) != SUBMODULE})
    with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
        path_lines = []
        for content_id in content_ids:
            temporary = os.path.join(os.fsencode(scratch), content_id)
            with open(temporary, "wb") as file:
                file.write(content[content_id])
            path_lines.append(git_quote(temporary) + b"\n")
        output = repository.run(
            "hash-object", "-w", "--no-filters", "--stdin-paths", stdin=b"".join(path_lines), **variables
        )
    git_ids = dict(zip(content_ids, output.split(), strict=True))
    stored = {}
    for path, entry in files.items():
        object_id = id_of(entry)
        stored[path] = node(mode_of(entry), git_ids.get(object_id, object_id))  # a submodule keeps its commit id
    return stored


def _index_records(files: Listing) -> list[bytes]:
    """Format a listing as input for `git update-index -z --index-info`."""
    return [b"%s\t%s\0" % (entry, path) for path, entry in files.items()]
