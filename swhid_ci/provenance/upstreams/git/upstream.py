"""Reads a release that is one commit of a git repository, specified by a tag, a branch or a commit id.

A release's *anchor* is the SWHID of its commit or annotated tag. The lock records it next to the ref, so that a tag
that upstream has moved can be detected.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress

from ....core.causes import MAX_COMPARED_SIZE
from ....core.listing import SUBMODULE, Listing, hex_of, id_of, mode_of
from ....core.names import ancestors, display, join, to_text
from ....ecosystem_base.origins import Origin, require_plain_ref
from ....ecosystem_base.releases import RefIsGone
from ....errors import SwhidError
from ....files.spool import FileSpool
from ....git import history
from ....git.gitmodules import submodule_urls
from ....git.repository import Repository
from ....lockfile.release_kinds import GIT_REF, ReleaseKind
from . import export_subst
from .remote import ALL_REFS, Remote

_FETCHED_REF = "refs/upstream"  # the local ref that the requested tag, branch or commit is fetched into


class GitUpstream:
    """A release that is one commit of a git repository.

    `anchor` is the SWHID of the commit or annotated tag that `ref` points to now. A branch is expected to move, so
    for a branch it is the anchor that the lock recorded, as long as the branch still contains that commit.
    """

    kind: ReleaseKind = GIT_REF
    after: str | None = None  # for an untagged commit, the last release that it contains, if that was looked up

    def __init__(self, origin: Origin, ref: str | None, scratch: str, recorded_anchor: str | None = None) -> None:
        """Fetch `ref`, or the default branch if it is None."""
        if ref is not None:
            require_plain_ref(ref)
        self._remote = Remote(origin, scratch)
        self.origin = origin.public
        self.ref = ref
        self._load(self._fetch_ref(ref or "HEAD", recorded_anchor))

    def _load(self, local_name: str) -> None:
        """Set `commit`, `anchor` and `files` from a ref or commit id in the local repository."""
        commit = history.commit_at(self._repository, local_name)
        self.commit = commit.name.decode()
        self.anchor: str | None = history.swhid_of_object(history.require_ref(self._repository, local_name)[0])
        self.files: Listing = history.files_of(self._repository, commit)

    @property
    def _repository(self) -> Repository:
        return self._remote.repository

    def contents(self, paths: set[bytes], limit: int = MAX_COMPARED_SIZE) -> Mapping[bytes, bytes]:
        """Return the content of these files, fetching it if necessary. Omit submodules and files over `limit`."""
        blob_ids = {path: id_of(self.files[path]) for path in paths if mode_of(self.files[path]) != SUBMODULE}
        self._remote.fetch_blobs(set(blob_ids.values()))
        contents = FileSpool()
        with self._repository.objects() as read_object:
            for path, blob_id in blob_ids.items():
                blob = read_object(blob_id, limit)
                if blob:
                    contents[path] = blob.body
        return contents

    def is_export_subst_expansion(self, path: bytes, original: bytes, copied: bytes) -> bool:
        """Return whether `copied` is upstream's file with its `$Format:...$` placeholders expanded by `git archive`."""
        if not export_subst.has_format(original):
            return False
        attribute_files = {join(directory, b".gitattributes") for directory in (b"", *ancestors(path))}
        self.contents(attribute_files & self.files.keys())  # fetches them, so that git can read them
        if not export_subst.has_attribute(self._repository, self.commit, path):
            return False
        return export_subst.is_expansion_of(self._repository, self.commit, original, copied)

    def submodule_urls(self) -> dict[bytes, bytes]:
        """Return the URL that `.gitmodules` declares for each submodule, keyed by the submodule's path."""
        self.contents({b".gitmodules"} & self.files.keys())  # fetches it, so that git can read it
        return submodule_urls(self._repository, self.commit.encode())

    def unlisted_executables(self) -> set[bytes]:
        """Return an empty set, because `files` already has the mode of every file in a commit."""
        return set()

    def _fetch_ref(self, ref: str, recorded_anchor: str | None) -> str:
        """Fetch a ref, and return the release's name in the local repository.

        This also expands `self.ref` to a branch's full name or a commit's full id, which is what the lock records.
        """
        candidates = _possible_full_names(ref, recorded_anchor)
        upstream_refs = self._remote.targets(*candidates)
        matches = [name for name in candidates if name in upstream_refs]
        if not matches:
            self.ref = self._fetch_commit(ref)
            return self.ref

        full_name = matches[0]
        self._remote.fetch(f"{full_name}:{_FETCHED_REF}")
        if full_name.startswith("refs/tags/"):
            return _FETCHED_REF
        if self.ref:
            self.ref = full_name
        if recorded_anchor:
            return self._recorded_commit_or_tip(full_name, hex_of(recorded_anchor))
        return _FETCHED_REF

    def _recorded_commit_or_tip(self, branch: str, recorded_commit: bytes) -> str:
        """Return the recorded commit if the branch still contains it, and otherwise the branch's tip."""
        if self._repository.resolve(_FETCHED_REF) == recorded_commit:
            return _FETCHED_REF
        self._remote.fetch(f"{branch}:{_FETCHED_REF}", shallow=False)
        if self._is_ancestor(recorded_commit.decode(), _FETCHED_REF):
            return recorded_commit.decode()
        return _FETCHED_REF

    def _fetch_commit(self, ref: str) -> str:
        """Fetch a ref that is not a tag or a branch, and so must be a commit id. Return the commit's full id."""
        if re.fullmatch("[0-9a-f]{7,40}", ref):
            # Only some servers let a commit be fetched directly, and only by its full id. Otherwise, fetch everything.
            with suppress(SwhidError):
                self._remote.fetch(f"{ref}:{_FETCHED_REF}")
            if not self._repository.resolve(_FETCHED_REF):
                self._remote.fetch(*ALL_REFS, shallow=False)
            commit = self._repository.resolve(f"{ref}^{{commit}}")
            if commit:
                return to_text(commit)
        raise RefIsGone(f"{display(self.origin)} has no {display(ref)}; check the name against its tags")

    def _is_ancestor(self, older: str, newer: str) -> bool:
        if not self._repository.resolve(f"{older}^{{commit}}"):
            return False
        return self._repository.attempt("merge-base", "--is-ancestor", older, newer).returncode == 0


class HistoricalRelease(GitUpstream):
    """A release that is a commit in a history that has already been fetched."""

    def __init__(self, remote: Remote, ref: str | None, commit: str, after: str | None) -> None:
        """Wrap a commit of `remote`. `ref` is what the lock should record: a tag, the commit's id, or None for HEAD."""
        self._remote = remote
        self.origin = remote.origin.public
        self.ref = ref
        self.after = after
        self._load(commit if ref in (None, commit) else f"refs/tags/{ref}")


def _possible_full_names(ref: str, recorded_anchor: str | None) -> list[str]:
    """Return the full ref names that `ref` may be short for, in order of preference."""
    if ref == "HEAD" or ref.startswith("refs/"):
        return [ref]
    if recorded_anchor:
        # The lock records a branch by its full name, so a short name is a tag. A branch must not replace a deleted tag.
        return [f"refs/tags/{ref}"]
    return [f"refs/tags/{ref}", f"refs/heads/{ref}"]
