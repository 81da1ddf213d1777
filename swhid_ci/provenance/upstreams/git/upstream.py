"""An upstream that is one commit of a git repository."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress

from ....core.causes import LARGEST_EXPLAINED
from ....core.listing import SUBMODULE, Listing, hex_of, id_of, mode_of
from ....core.names import ancestors, display, join, to_text
from ....ecosystem_base.origins import Origin, require_plain_ref
from ....ecosystem_base.releases import RefIsGone
from ....errors import SwhidError
from ....files.spool import FileSpool
from ....git import history
from ....git.gitmodules import declared_addresses
from ....git.repository import Repository
from ....lockfile.release_kinds import GIT_REF, ReleaseKind
from . import export_subst
from .remote import ALL_REFS, Remote

_FETCHED = "refs/upstream"


class GitUpstream:
    """`anchor` is what `ref` names now. For a branch, that is `recorded` while it is still in its history."""

    kind: ReleaseKind = GIT_REF
    after: str | None = None  # for a commit with no tag, the last release that it contains, if that was looked up

    def __init__(self, origin: Origin, ref: str | None, scratch: str, recorded: str | None = None) -> None:
        if ref is not None:
            require_plain_ref(ref)
        self._remote, self.origin, self.ref = Remote(origin, scratch), origin.public, ref
        self._take(self._fetch_ref(ref or "HEAD", recorded))

    def _take(self, name: str) -> None:
        commit = history.commit_at(self._repository, name)
        self.commit = commit.name.decode()
        self.anchor: str | None = history.swhid_of_object(history.require_ref(self._repository, name)[0])
        self.files: Listing = history.files_of(self._repository, commit)

    @property
    def _repository(self) -> Repository:
        return self._remote.repository

    def contents(self, paths: set[bytes], limit: int = LARGEST_EXPLAINED) -> Mapping[bytes, bytes]:
        ids = {path: id_of(self.files[path]) for path in paths if mode_of(self.files[path]) != SUBMODULE}
        self._remote.fetch_blobs(set(ids.values()))
        found = FileSpool()
        with self._repository.objects() as read:
            for path, blob_id in ids.items():
                if blob := read(blob_id, limit):
                    found[path] = blob.body
        return found

    def is_filled_in(self, path: bytes, original: bytes, ours: bytes) -> bool:
        """Whether `ours` is what `git archive` makes of this file."""
        if not export_subst.has_format(original):
            return False
        self.contents({join(folder, b".gitattributes") for folder in (b"", *ancestors(path))} & self.files.keys())
        is_substituted = export_subst.is_substituted(self._repository, self.commit, path)
        return is_substituted and export_subst.is_filled_in(self._repository, self.commit, original, ours)

    def submodule_addresses(self) -> dict[bytes, bytes]:
        """By path, as it declares them."""
        self.contents({b".gitmodules"} & self.files.keys())
        return declared_addresses(self._repository, self.commit.encode())

    def unlisted_executables(self) -> set[bytes]:
        return set()

    def _fetch_ref(self, ref: str, recorded: str | None) -> str:
        """Fetch, and return the name that the wanted object has here."""
        candidates = _full_names(ref, recorded)
        advertised = self._remote.advertised(*candidates)
        full_name = next((name for name in candidates if name in advertised), None)
        if full_name is None:
            self.ref = self._fetch_commit(ref)
            return self.ref
        self._remote.fetch(f"{full_name}:{_FETCHED}")
        if full_name.startswith("refs/tags/"):
            return _FETCHED
        if self.ref:
            self.ref = full_name
        return self._place_on_branch(full_name, hex_of(recorded)) if recorded else _FETCHED

    def _place_on_branch(self, branch: str, recorded: bytes) -> str:
        """The recorded commit while the branch still has it, else its tip."""
        if self._repository.resolve(_FETCHED) == recorded:
            return _FETCHED
        self._remote.fetch(f"{branch}:{_FETCHED}", depth=False)
        return recorded.decode() if self._is_ancestor(recorded.decode(), _FETCHED) else _FETCHED

    def _fetch_commit(self, ref: str) -> str:
        """For a ref that the origin does not advertise. Returns the commit's whole id."""
        if re.fullmatch("[0-9a-f]{7,40}", ref):
            with suppress(SwhidError):  # servers give a commit by its id only if that is whole, and not all do
                self._remote.fetch(f"{ref}:{_FETCHED}")
            if not self._repository.resolve(_FETCHED):
                self._remote.fetch(*ALL_REFS, depth=False)
            if commit := self._repository.resolve(f"{ref}^{{commit}}"):
                return to_text(commit)
        raise RefIsGone(f"{display(self.origin)} has no {display(ref)}; check that against its tags")

    def _is_ancestor(self, older: str, newer: str) -> bool:
        if not self._repository.resolve(f"{older}^{{commit}}"):
            return False
        return self._repository.attempt("merge-base", "--is-ancestor", older, newer).returncode == 0


class FromHistory(GitUpstream):
    """A commit of a history that has been fetched already. `ref` is a tag, the commit's id, or None for HEAD."""

    def __init__(self, remote: Remote, ref: str | None, commit: str, after: str | None) -> None:
        self._remote, self.origin, self.ref, self.after = remote, remote.origin.public, ref, after
        self._take(commit if ref in (None, commit) else f"refs/tags/{ref}")


def _full_names(ref: str, recorded: str | None) -> list[str]:
    """What a ref may be short for, the likeliest first."""
    if ref == "HEAD" or ref.startswith("refs/"):
        return [ref]
    # A branch is recorded by its full name, so that one cannot stand in for a deleted tag.
    return [f"refs/tags/{ref}"] if recorded else [f"refs/tags/{ref}", f"refs/heads/{ref}"]
