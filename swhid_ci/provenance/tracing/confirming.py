"""Checks whether the content of a vendored copy confirms the release that its proof specifies.

A *proof* is the lock's record that the copy is a release plus some changes. It does not show that no other release
matches better, which takes a search of upstream's other releases. A search is slow, so it is skipped where the result
is already clear.

If the release is not confirmed, the result has a `Doubt` that says why.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ...core.ecosystems import info_for_found_by
from ...core.listing import EMPTY_BLOB, REGULAR, id_of, mode_of
from ...core.names import join
from ...core.purls import Purl
from ...core.versions import parse_version
from ...detection.file_types import is_library_code
from ...detection.known_upstreams import release_unit
from ...detection.naming import version_in_source
from ...ecosystem_base.origins import Origin, parse_locked_origin
from ...ecosystem_base.releases import Fetched, Release, ReleaseRequest
from ...entries.paths.bump_detection import Edit, may_be_another_release
from ...errors import SwhidError
from ...lockfile.base_release import is_in_git, ref_of_base, version_of_base
from ...lockfile.copies import Copy
from ...lockfile.model import Identity, Proof
from ...lockfile.release_kinds import REGISTRY
from ...project.contents import Contents
from .basis import TIE, UNLIKE, Doubt
from .batch import Answer, Query, run_queries
from .clues import collect_clues
from .model import Traced

_MAY_BE_A_BUMP = Doubt.unchecked("its changes could be from another release, and no other release is available")


class Claim(NamedTuple):
    """A claim that a library is a certain release."""

    copies: Sequence[Copy]  # the library's entries, each with a proof against the release
    request: ReleaseRequest
    release: Release

    @property
    def proof(self) -> Proof:
        """The proof of the first copy. All copies have the same release in their proofs."""
        proof = self.copies[0].proof
        assert proof
        return proof


class Confirmation(NamedTuple):
    """The result of checking a claim."""

    doubt: Doubt | None = None  # None if the content confirms the release
    traced: Traced | None = None  # what the search found, if there was a search
    failure: str | None = None  # why a necessary search could not be made

    @property
    def closer_release(self) -> Traced | None:
        """Another release that matches better than the claimed one, if the search found one."""
        if self.traced and not self.traced.is_preferred:
            return self.traced
        return None

    def upholds(self, proof: Proof) -> bool:
        """Return whether a recorded proof is still proven. A later release with the same files does not undo it."""
        if self.doubt is None:
            return True
        if self.doubt.code != TIE or self.traced is None:
            return False
        return proof.is_confirmed and self.traced.is_oldest_tied


def group_by_library(copies: Iterable[Copy]) -> list[list[Copy]]:
    """Group the copies that belong to one library and have proofs against one release. Drop those with no proof."""
    libraries = defaultdict(list)
    for copy in copies:
        if copy.proof:
            libraries[release_unit(copy), copy.proof.release].append(copy)
    return list(libraries.values())


def confirm_all(
    claims: Sequence[Claim], contents: Contents, fetched: Fetched, scratch: str
) -> list[Confirmation | SwhidError]:
    """Return the result of checking each claim, in order."""
    results: dict[int, Confirmation | SwhidError] = {}
    queries = {}
    for index, claim in enumerate(claims):
        confirmation = _confirm_without_search(claim, contents)
        if confirmation is None:
            queries[index] = query_for_recorded_release(claim.copies, claim.request, contents)
        else:
            results[index] = confirmation

    answers = run_queries(list(queries.values()), contents, fetched, scratch)
    for index, answer in zip(queries, answers, strict=True):
        results[index] = confirmation_from(answer)
    return [results[index] for index in range(len(claims))]


def _confirm_without_search(claim: Claim, contents: Contents) -> Confirmation | None:
    """Return the result for a claim that needs no search or cannot be searched. Return None for any other claim."""
    if needs_no_search(claim.copies, contents):
        return Confirmation()
    if not _can_be_searched(claim):
        if _may_be_bumped(claim, contents):
            return Confirmation(_MAY_BE_A_BUMP)
        return Confirmation()
    if _is_recorded_by_a_tool(claim.copies[0].identity) and not _may_be_bumped(claim, contents):
        return Confirmation()
    return None


def needs_no_search(copies: Sequence[Copy], contents: Contents) -> bool:
    """Return whether a library is its recorded release, unmodified, and cannot be confused with another release."""
    proofs = [copy.proof for copy in copies if copy.proof]
    if len(proofs) < len(copies) or any(_modified_sources(copy) for copy in copies):
        return False
    if not any(_has_content(copy) for copy in copies):
        return True
    if not all(proof.is_confirmed for proof in proofs):
        return False
    if not is_in_git(proofs[0]) or copies[0].identity.has_manifest:
        return True
    # Several tags may have the copied files unchanged, so the copy must state the version of the recorded tag.
    tag = parse_version(version_of_base(proofs[0]) or "")
    if tag is None:
        return True
    return any(tag.matches(version_in_source(copy, contents)) for copy in copies)


def query_for_recorded_release(
    copies: Sequence[Copy], recorded: ReleaseRequest, contents: Contents, has_changed: bool = False
) -> Query:
    """Return the query that checks a library's recorded release or, if the library has changed, finds its new one."""
    proof = next(copy.proof for copy in copies if copy.proof)
    clues = collect_clues(copies, contents)._replace(
        preferred_ref=ref_of_base(proof),
        is_origin_trusted=True,
        keeps_preferred=not has_changed and proof.doubt is None,
    )
    return Query(_without_version(recorded.origin, contents), copies, clues)


def confirmation_from(answer: Answer) -> Confirmation | SwhidError:
    """Interpret the answer to `query_for_recorded_release`."""
    if isinstance(answer, SwhidError):
        return answer
    if not isinstance(answer, Traced):
        return Confirmation(Doubt(UNLIKE, answer.why))
    if not answer.is_preferred:
        return Confirmation(Doubt(UNLIKE, f"its files are closer to {answer.label}"), answer)
    return Confirmation(answer.doubt, answer)


def _without_version(origin: Origin, contents: Contents) -> Origin:
    """Remove the version from a package URL, so that all releases are searched. A git URL has no version."""
    if not origin.is_package:
        return origin
    purl = Purl.parse(origin.public)._replace(version=None)
    return parse_locked_origin(str(purl), contents.project.root)


def _modified_sources(copy: Copy) -> list[bytes]:
    """Return the source files that the proof lists as modified with no harmless cause, such as line endings."""
    if copy.proof is None:
        return []
    names = []
    for name, patch in copy.proof.patched.items():
        is_modified = patch.upstream and patch.cause is None
        if is_modified and name in (copy.files or {}) and is_library_code(join(copy.root, name)):
            names.append(name)
    return names


def _has_content(copy: Copy) -> bool:
    return any(mode_of(node) in REGULAR and id_of(node) != EMPTY_BLOB for node in (copy.files or {}).values())


def _can_be_searched(claim: Claim) -> bool:
    """Return whether the claim's origin has other releases that can be compared.

    An archive has none. A private registry is not searched, and neither is a package that only bundles the library.
    """
    request = claim.request
    if request.kind != REGISTRY:
        return claim.proof.is_searchable
    if request.source is not None:
        return False
    identity = claim.copies[0].identity
    return not identity.has_manifest or request.origin.public == identity.purl


def _is_recorded_by_a_tool(identity: Identity) -> bool:
    """Return whether the tool that made the copy also recorded its release.

    This excludes files such as requirements.txt, which people edit and can forget to update.
    """
    if identity.commit:
        return True
    ecosystem = info_for_found_by(identity.found_by)
    return ecosystem.pins_releases and identity.found_by not in ecosystem.hand_edited


def _may_be_bumped(claim: Claim, contents: Contents) -> bool:
    """Return whether the library's changes could be those of another release, and not just a local patch."""
    version = version_of_base(claim.proof)
    return any(
        may_be_another_release(_edits(copy, claim.release, contents), copy, version, contents) for copy in claim.copies
    )


def _edits(copy: Copy, release: Release, contents: Contents) -> Iterator[Edit]:
    """Yield each modified source file, with its upstream and local content."""
    patched = copy.proof.patched if copy.proof else {}
    files = copy.files or {}
    upstream_paths = {id_of(node): path for path, node in release.files.items()}
    for name in _modified_sources(copy):
        upstream_path = upstream_paths.get(id_of(patched[name].upstream_node or b""))
        original = None
        if upstream_path is not None:
            original = release.contents({upstream_path}).get(upstream_path)
        path = join(copy.root, name)
        yield Edit(path, original, contents.of(path, files[name]))
