"""Checks whether the content of a copy confirms the release that its proof names."""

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
from ...entries.paths.bump_detection import Edit, may_be_another_release
from ...errors import SwhidError
from ...lockfile.copies import Copy
from ...lockfile.model import Identity, Proof
from ...lockfile.release_fields import is_in_git, ref_of_base, version_of_base
from ...project.contents import Contents
from ..upstreams.fetching import Fetched
from ..upstreams.origins import Origin, origin_in_lock
from ..upstreams.releases import REGISTRY, Release, ReleaseRequest
from .basis import TIE, UNLIKE, Doubt
from .batch import Answer, Question, follow
from .clues import clues_to
from .model import Traced

_MAY_BE_A_BUMP = Doubt.unchecked("its edits could be those of another release, and there is none to compare it with")


class Claim(NamedTuple):
    """That some copies, which are one library, are of a release. Each copy has its proof against that release."""

    copies: Sequence[Copy]
    wanted: ReleaseRequest
    release: Release

    @property
    def proof(self) -> Proof:
        proof = self.copies[0].proof
        assert proof
        return proof


class Confirmation(NamedTuple):
    doubt: Doubt | None = None  # None if the content confirms the release
    found: Traced | None = None  # what the search found, if there was one
    failure: str | None = None  # why a search that was due could not be made

    @property
    def closer(self) -> Traced | None:
        """Another release that fits better."""
        return self.found if self.found and not self.found.is_preferred else None

    def upholds(self, proof: Proof) -> bool:
        """Return whether a recorded proof is still proven. A later release with the same files does not undo it."""
        if self.doubt is None:
            return True
        return proof.is_confirmed and self.doubt.code == TIE and self.found is not None and self.found.is_oldest_tied


def by_library(copies: Iterable[Copy]) -> list[list[Copy]]:
    """Group the copies that are one library, and that have a proof against one release."""
    libraries = defaultdict(list)
    for copy in copies:
        if copy.proof:
            libraries[release_unit(copy), copy.proof.release].append(copy)
    return list(libraries.values())


def confirm_all(
    claims: Sequence[Claim], contents: Contents, fetched: Fetched, scratch: str
) -> list[Confirmation | SwhidError]:
    """Check each claim, searching its origin only where its own release leaves a doubt."""
    results: dict[int, Confirmation | SwhidError] = {}
    questions = {}
    for number, claim in enumerate(claims):
        if needs_no_search(claim.copies, contents):
            results[number] = Confirmation()
        elif not _can_be_searched(claim):
            results[number] = Confirmation(_MAY_BE_A_BUMP if _may_be_bumped(claim, contents) else None)
        elif _is_recorded_by_a_tool(claim.copies[0].identity) and not _may_be_bumped(claim, contents):
            results[number] = Confirmation()
        else:
            questions[number] = question_about(claim.copies, claim.wanted, contents)
    for number, answer in zip(questions, follow(list(questions.values()), contents, fetched, scratch), strict=True):
        results[number] = confirmation_from(answer)
    return [results[number] for number in range(len(claims))]


def needs_no_search(copies: Sequence[Copy], contents: Contents) -> bool:
    """Return whether these copies are their release, unmodified, and nothing suggests another with the same files."""
    proofs = [copy.proof for copy in copies if copy.proof]
    if len(proofs) < len(copies) or any(_modified_sources(copy) for copy in copies):
        return False
    if not any(map(_has_content, copies)):
        return True
    if not all(proof.is_confirmed for proof in proofs):
        return False
    tag = parse_version(version_of_base(proofs[0]) or "") if is_in_git(proofs[0]) else None
    if tag is None or copies[0].identity.has_manifest:
        return True
    return any(tag.matches(version_in_source(copy, contents)) for copy in copies)


def question_about(
    copies: Sequence[Copy], recorded: ReleaseRequest, contents: Contents, is_changed: bool = False
) -> Question:
    """Return the search that checks a recorded release, or finds the one that changed copies now are."""
    proof = next(copy.proof for copy in copies if copy.proof)
    clues = clues_to(copies, contents)._replace(
        preferred=ref_of_base(proof), is_trusted=True, keeps_preferred=not is_changed and proof.doubt is None
    )
    return Question(_all_releases_at(recorded.origin, contents), copies, clues)


def confirmation_from(answer: Answer) -> Confirmation | SwhidError:
    """Return what the answer to `question_about` says of the recorded release."""
    if isinstance(answer, SwhidError):
        return answer
    if not isinstance(answer, Traced):
        return Confirmation(Doubt(UNLIKE, answer.why))
    if not answer.is_preferred:
        return Confirmation(Doubt(UNLIKE, f"its files are closer to {answer.label}"), answer)
    return Confirmation(answer.doubt, answer)


def _all_releases_at(origin: Origin, contents: Contents) -> Origin:
    if not origin.is_package:
        return origin
    return origin_in_lock(str(Purl.parse(origin.public)._replace(version=None)), contents.project.root)


def _modified_sources(copy: Copy) -> list[bytes]:
    patched = copy.proof.patched if copy.proof else {}
    edited = [name for name, patch in patched.items() if patch.upstream and patch.cause is None]
    return [name for name in edited if name in (copy.files or {}) and is_library_code(join(copy.root, name))]


def _has_content(copy: Copy) -> bool:
    return any(mode_of(node) in REGULAR and id_of(node) != EMPTY_BLOB for node in (copy.files or {}).values())


def _can_be_searched(claim: Claim) -> bool:
    """An archive is one release. A private registry is not searched, nor a package that only carries the copy."""
    if claim.wanted.kind != REGISTRY:
        return claim.proof.is_searchable
    identity = claim.copies[0].identity
    return claim.wanted.source is None and (not identity.has_manifest or claim.wanted.origin.public == identity.purl)


def _is_recorded_by_a_tool(identity: Identity) -> bool:
    """Return whether a tool recorded the release as it made the copy. A requirements file is kept by hand, and lags."""
    row = info_for_found_by(identity.found_by)
    return bool(identity.commit) or (row.pins_releases and identity.found_by not in row.hand_edited)


def _may_be_bumped(claim: Claim, contents: Contents) -> bool:
    version = version_of_base(claim.proof)
    return any(
        may_be_another_release(_edits(copy, claim.release, contents), copy, version, contents) for copy in claim.copies
    )


def _edits(copy: Copy, release: Release, contents: Contents) -> Iterator[Edit]:
    """Yield each modified source file, with its original."""
    patched, files = copy.proof.patched if copy.proof else {}, copy.files or {}
    paths = {id_of(node): path for path, node in release.files.items()}
    for name in _modified_sources(copy):
        path, source = join(copy.root, name), paths.get(id_of(patched[name].upstream_node or b""))
        original = None if source is None else release.contents({source}).get(source)
        yield Edit(path, original, contents.of(path, files[name]))
