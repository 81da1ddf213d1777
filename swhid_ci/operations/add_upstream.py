"""`add --upstream`: fetches an upstream and records how the copy relates to it."""

from __future__ import annotations

import os
import posixpath
import re
import tempfile
from collections import Counter
from contextlib import suppress
from dataclasses import replace

from ..core.identifiers import Swhid
from ..core.listing import Change, Listing, below, id_of, name_of, swhid_of
from ..core.names import ancestors, count, display, join, sample, to_text
from ..errors import SwhidError
from ..lockfile.model import PathEntry, Upstream
from ..paths.check import scope_of
from ..paths.departures import patch_against
from ..paths.mint import Minter
from ..project.edit import Edit
from ..project.results import OK, PATH, Result, change_lines
from ..project.views import Scope
from ..upstreams.comparison import Comparison, Fetched
from ..upstreams.file_upstream import FileUpstream
from ..upstreams.git_upstream import GitUpstream
from ..upstreams.origins import Origin, origin_of_argument
from .lock import requests_for

_ARCHIVE_NAME = r"(?i)\.(tar(\.(gz|bz2|xz))?|tgz|tbz2?|txz|zip|whl|crate)([?#].*)?$"


def add_with_upstream(
    edit: Edit,
    path: bytes,
    source: str,
    ref: str | None,
    subdir: str | None,
    reason: str | None,
    exclude: tuple[str, ...] | None,
) -> None:
    origin = origin_of_argument(source, edit.project.root)
    old = edit.lock.paths.get(path)
    summary: list[str] = []

    def relate(scope: Scope, files: Listing) -> Upstream:
        with tempfile.TemporaryDirectory(prefix="swhid-ci-") as scratch:
            upstream = _fetch(origin, ref, scratch, path, b"" in files)
            place = _locate(upstream.files, subdir, path, files, origin)
            comparison = Comparison(edit.project, scope, files, upstream, place)
        swhid = replace(Swhid.parse(swhid_of(below(upstream.files, place))), origin=origin.public)
        if upstream.anchor:
            swhid = replace(swhid, anchor=Swhid.parse(upstream.anchor), path=b"/" + place)
        record = _record(str(swhid), upstream.ref, comparison, old, reason)
        summary.extend(_summary(path, record, comparison))
        return record

    minter = Minter(edit, requests_for(edit, [path], exclude, True))
    entry = minter.drafts([path])[path].entry
    minter.store({path: entry._replace(upstream=relate(scope_of(path, entry), entry.files or {}))})
    edit.lines += summary
    record = edit.lock.paths[path].upstream
    if unexplained := [
        join(path, name)
        for name, patch in (record.patched if record else {}).items()
        if not (patch.reason or patch.cause)
    ]:
        edit.warnings.append(f"no reason is recorded for {sample(unexplained)}; run this again with --reason TEXT")
    if origin.url.partition("?")[2] != origin.public.partition("?")[2]:
        edit.warnings.append(f"the URL's query could hold a token, so `audit` will fetch {display(origin.public)}")
    if origin.public.startswith("file://"):
        edit.warnings.append("the upstream is a path on this machine, so `audit` works nowhere else; prefer its URL")


def _fetch(origin: Origin, ref: str | None, scratch: str, path: bytes, is_file: bool) -> Fetched:
    is_the_file_itself = is_file and origin.public.endswith("/" + to_text(path.rpartition(b"/")[2]))
    if origin.path:
        is_git = os.path.isdir(origin.path)
    else:
        is_git = not (origin.url.startswith("http") and (is_the_file_itself or re.search(_ARCHIVE_NAME, origin.url)))
    if not is_git and ref is not None:
        raise SwhidError(f"{display(origin.public)} is a file, which has no refs; drop --ref")
    # A vendored archive is compared with upstream's archive as it is.
    unpack = (False if is_the_file_itself or re.search(_ARCHIVE_NAME, to_text(path)) else None) if is_file else True
    if not is_git:
        return FileUpstream(origin, scratch, unpack)
    try:
        return GitUpstream(origin, ref, scratch)
    except SwhidError:
        if ref is None and origin.url.startswith("http") and not origin.url.endswith(".git"):
            with suppress(SwhidError):  # a download whose address has no telling suffix
                return FileUpstream(origin, scratch, unpack)
        raise


def _locate(theirs: Listing, subdir: str | None, path: bytes, files: Listing, origin: Origin) -> bytes:
    """The part of upstream that was copied: `subdir`, or else the part that fits best."""
    if b"" in theirs:
        return b""
    tops = {name.partition(b"/")[0] for name in theirs}
    has_top_level_folder = len(tops) == 1 and not tops & theirs.keys()
    roots = [b"", *tops] if has_top_level_folder else [b""]
    own_name, is_file = path.rpartition(b"/")[2], b"" in files
    if subdir is not None:
        given = os.fsencode(posixpath.normpath("/" + subdir).strip("/"))
        places = [join(root, given) for root in (roots if given else reversed(roots))]
        places += [join(place, own_name) for place in places if is_file]
        places = [place for place in places if (part := below(theirs, place)) and (b"" in part) == is_file][:1]
    elif is_file:
        same_content = [name for name, entry in theirs.items() if id_of(entry) == id_of(files[b""])]
        same_name = [name for name in theirs if name.rpartition(b"/")[2] == own_name]
        places = sorted(set(same_content) & set(same_name))[:1] or (
            same_name if len(same_name) == 1 else same_content[:1]
        )
    else:
        places = _best_directory(theirs, files)
    if not places:
        wanted = display(subdir) if subdir is not None else f"clear match for {display(path)}"
        raise SwhidError(
            f"{display(origin.public)} has no {wanted}; give --subdir the path of the "
            f"{'file' if is_file else 'directory'} in it (its top level holds {sample(sorted(tops))})"
        )
    return places[0]


def _best_directory(theirs: Listing, files: Listing) -> list[bytes]:
    """The directory under which the most of our paths are found, the same content counting double."""
    scores: Counter[bytes] = Counter()
    for name, entry in theirs.items():
        for directory in (b"", *ancestors(name)):
            if ours := files.get(name[len(directory) :].lstrip(b"/")):
                scores[directory] += 1 + (id_of(ours) == id_of(entry))
    return sorted(scores, key=lambda directory: (-scores[directory], directory))[:1]


def _record(swhid: str, ref: str | None, comparison: Comparison, old: PathEntry | None, reason: str | None) -> Upstream:
    changes = {name_of(change.path): change for change in comparison.changes}
    reasons = _reasons(changes, old, reason)
    patched = {
        name: patch_against(change.old, change.new or b"", reasons.get(name), change.cause)
        for name, change in changes.items()
    }
    earlier_reason = old.upstream.reason if old and old.upstream else None
    why_pruned = reason if reason and not patched else earlier_reason
    return Upstream(swhid, ref, comparison.relation, patched, why_pruned if comparison.left_out else None)


def _reasons(changes: dict[bytes, Change], old: PathEntry | None, reason: str | None) -> dict[bytes, str | None]:
    """`reason` goes to the patches that are new or changed; if none is, it replaces every reason."""
    kept = {name: patch.reason for name, patch in old.upstream.patched.items()} if old and old.upstream else {}
    if not reason:
        return kept
    locked = (old.files if old else None) or {}
    edited = {name for name, change in changes.items() if locked.get(name, change.new) != change.new}
    without_reason = {name for name in changes if not kept.get(name)}
    return kept | dict.fromkeys(edited | without_reason or changes, reason)


def _summary(path: bytes, record: Upstream, comparison: Comparison) -> list[str]:
    left_out = f", {count(len(comparison.left_out), 'file')} left out" if comparison.left_out else ""
    entry = Result(to_text(path), PATH, OK)
    return [
        f"{display(path)}: {record.relation}{left_out}; upstream {record.swhid}",
        *change_lines(entry, comparison.changes),
    ]
