"""Checks that what the branch's lock states about a library is what swhid-ci itself would have recorded.

The files of a library can match upstream while the lock gives it a false version, licence or proof. That matters
because SBOMs and vulnerability scanners rely on those fields, and because the next review starts from this lock.

`review` compares an untrusted branch with its merge base ("the base"). A library's *proof* is the lock's record of its
upstream release and of the files that differ from it. Its *recipe* holds the same facts as computed from the real
files. Each check returns a `Concern`, which needs manual review, or None.
"""

from __future__ import annotations

from ...core.names import list_some, to_text
from ...ecosystem_base.releases import Release, ReleaseRequest, upstream_path_of
from ...errors import SwhidError
from ...lockfile.model import Identity, Lock, PatchedFile, Proof
from ...project.contents import Contents
from ...provenance.recipes.model import Recipe
from ...provenance.recipes.proof_records import proof_of
from ...provenance.tracing.basis import Doubt
from ...provenance.tracing.confirming import Claim
from ...provenance.upstreams.git.queries import proof_mismatch
from ...provenance.upstreams.name_and_licence import with_release_name_and_licence
from ...provenance.upstreams.release_metadata import identity_from_release
from ..grades import doubt_about_release
from .model import ChangedCopy, Concern, SideCopy

# `lock` works offline, so it may not know the values of these fields that `prove` would read from the release.
_LICENCE_FIELDS = ("license", "supplier")

_UNCONFIRMED_VERSION = "has a version that its content does not confirm"
_INCORRECT_PROOF = "has a proof that does not match its files"


# The identity: name, version, package URL, licence and so on


def check_against_manifest(changed: ChangedCopy) -> Concern | None:
    """Return a concern if the lock's version or package URL differs from the one in the library's manifest."""
    recorded = changed.new.copy.identity
    declared = changed.expected_identity
    if not declared.has_manifest:
        return None
    if declared.version is not None and declared.version != recorded.version:
        return changed.concern(
            "has a version in the lock that differs from its manifest's", f"the manifest has {declared.version}"
        )
    if "purl" not in recorded.by_hand and declared.purl != recorded.purl:
        return changed.concern(
            "has a package URL in the lock that differs from its manifest's",
            f"the manifest has {declared.purl or 'none'}",
        )
    return None


def check_identity(changed: ChangedCopy, release: Release, lock: Lock) -> Concern | None:
    """Return a concern unless the lock has an identity that `lock`, `prove` or `update` would record for `release`."""
    copy = changed.new.copy
    expected = changed.expected_identity
    if copy.proof and copy.proof.doubt:
        # The release is only the closest match, which gives the copy no version. So only the branch vouches for a new
        # version in the lock.
        if copy.identity.version in (None, expected.version):
            return None
        return changed.concern(_UNCONFIRMED_VERSION, copy.identity.version)

    try:
        proven = identity_from_release(copy._replace(identity=expected), release, lock)
    except SwhidError:
        return changed.concern("is proven against a release that its manifest does not specify", release.origin)

    acceptable = _acceptable_identities(changed, proven, release)
    licence_sources = [*acceptable, expected]
    differences = [_describe_differences(copy.identity, identity, licence_sources) for identity in acceptable]
    fewest_differences = min(differences, key=len)
    if not fewest_differences:
        return None
    return changed.concern("has details in the lock that differ from the release's", list_some(fewest_differences))


def _acceptable_identities(changed: ChangedCopy, proven: Identity, release: Release) -> list[Identity]:
    """Return the identities that an honest branch could have, which depend on the commands that its author ran.

    `proven` is the identity that the copy gets when it is proven against `release`.
    """
    copy = changed.new.copy
    expected = changed.expected_identity
    identities = [proven]
    # `lock` alone records this one. It is acceptable unless the release contradicts its version.
    if expected.version in (None, proven.version):
        identities.append(expected)
    # After a `git subtree pull` whose history was squashed away, the library keeps the origin it was proven against.
    if proven.commit != expected.commit and proven.origin is None:
        identities.append(proven._replace(origin=release.origin))
    # Proving a copy may also add the licence and the name that the release declares.
    if copy.proof and copy.identity not in identities:
        upstream_path = upstream_path_of(copy.proof)
        identities += [with_release_name_and_licence(identity, copy, release, upstream_path) for identity in identities]
    return identities


def _describe_differences(recorded: Identity, correct: Identity, licence_sources: list[Identity]) -> list[str]:
    """Describe each field in which `recorded` differs from `correct`.

    A licence field is also accepted if it matches any of `licence_sources`.
    """
    differences = []
    for field, value in recorded._asdict().items():
        sources = licence_sources if field in _LICENCE_FIELDS else [correct]
        allowed_values = [getattr(source, field) for source in sources]
        if value not in allowed_values:
            lock_key = field.replace("_", "-")
            differences.append(f"{lock_key} is {value or 'none'} (expected {allowed_values[0] or 'none'})")
    return differences


# The proof


def check_certainty(
    changed: ChangedCopy, old: SideCopy, claim: Claim, contents: Contents, scratch: str
) -> Concern | None:
    """Return a concern if the branch withdraws a proven version, or claims more certainty than the content supports.

    A proof has one of three levels of certainty. It is confirmed if the content identifies the release. It is pinned
    if a manifest or the user names the release instead. It has a `doubt` if the release is only the closest match.
    """
    old_proof = old.copy.proof
    new_proof = claim.proof
    if new_proof.doubt:
        if old_proof is not None and old_proof.doubt is None:
            return changed.concern("no longer has a proven version", Doubt.recorded(new_proof.doubt).why)
        return None

    if old_proof is None or old_proof.is_confirmed or (old_proof.is_pinned and new_proof.is_pinned):
        return None  # the copy is the base's recipe applied to this release, so it is as certain as the base was
    if doubt := doubt_about_release(claim, contents, scratch):
        return changed.concern(_UNCONFIRMED_VERSION, doubt.why)
    return None


def check_commit(changed: ChangedCopy, request: ReleaseRequest, release: Release, scratch: str) -> Concern | None:
    """Return a concern if the proof misstates the release's commit, or the last release before that commit."""
    proof = changed.new.copy.proof
    if proof is None:
        return None
    if problem := proof_mismatch(proof, request.origin, release, scratch):
        return changed.concern("has a proof that contradicts upstream's history", problem)
    return None


def check_proof(changed: ChangedCopy, recipe: Recipe) -> Concern | None:
    """Return a concern if the proof in the lock differs from the proof of `recipe`, which describes the real files."""
    proof = changed.new.copy.proof
    if proof is None or _is_unchanged_bundled_package(changed):
        return None

    upstream_path = upstream_path_of(proof)
    if upstream_path != recipe.place:
        detail = f"/{to_text(recipe.place)} → /{to_text(upstream_path)}"
        return changed.concern("now copies a different path of upstream", detail)
    if proof.is_also_pruned and not recipe.left_out:
        return changed.concern(_INCORRECT_PROOF, "it has also-pruned, but no file is left out")

    recorded = _comparable_part(proof)
    correct = _comparable_part(proof_of(recipe, {}, None))
    if recorded == correct:
        return None
    patched_names = recorded.patched.keys() | correct.patched.keys()
    wrong_files = sorted(name for name in patched_names if recorded.patched.get(name) != correct.patched.get(name))
    wrong_fields = [field for field in Proof._fields if getattr(recorded, field) != getattr(correct, field)]
    return changed.concern(_INCORRECT_PROOF, list_some(wrong_files) or list_some(wrong_fields))


def _is_unchanged_bundled_package(changed: ChangedCopy) -> bool:
    """Return whether only the package that bundles this copy changed.

    `lock` then leaves the copy's proof alone. It refers to the old release of the bundling package, and is still true.
    """
    library = changed.new.library
    if library is None or library.carrier is None:
        return False
    return changed.old is not None and changed.old.copy == changed.new.copy


def check_excluded_edits(changed: ChangedCopy, old: SideCopy) -> Concern | None:
    """Return a concern if the proof records a new edit to an excluded file.

    The rebuild does not cover excluded files, so the proof would vouch for an edit that nobody has seen.
    """
    proof = changed.new.copy.proof
    if proof is None:
        return None
    locked_files = changed.new.copy.files or {}
    old_patched = _patched_without_reasons(old.copy.proof) if old.copy.proof else {}

    names = []
    for name, patch in _patched_without_reasons(proof).items():
        is_manual_edit = patch.cause is None  # a cause is a mechanical change, such as converted line endings
        if is_manual_edit and name not in locked_files and patch != old_patched.get(name):
            names.append(name)
    if not names:
        return None
    return changed.concern("has a proof that records an edit to an excluded file", list_some(sorted(names)))


def _comparable_part(proof: Proof) -> Proof:
    """Return the part of a proof that its release and its files determine. That leaves out reasons, which are prose."""
    without_reasons = proof._replace(reason=None, patched=_patched_without_reasons(proof))
    return without_reasons.without_format_3_keys._replace(doubt=None, is_pinned=False)


def _patched_without_reasons(proof: Proof) -> dict[bytes, PatchedFile]:
    return {name: patch._replace(reason=None) for name, patch in proof.patched.items()}
