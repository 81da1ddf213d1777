"""Whether the branch's lock says of a copy what we would have written ourselves."""

from __future__ import annotations

from ...core.names import list_some, to_text
from ...ecosystem_base.releases import Release, ReleaseRequest, upstream_path_of
from ...errors import SwhidError
from ...lockfile.model import Identity, Lock, Proof
from ...project.contents import Contents
from ...provenance.recipes.model import Recipe
from ...provenance.recipes.proofs import proof_of
from ...provenance.tracing.basis import Doubt
from ...provenance.tracing.confirming import Claim
from ...provenance.upstreams.describing import described
from ...provenance.upstreams.git.queries import false_claim
from ...provenance.upstreams.release_metadata import identity_after
from ..grades import doubt_about_release
from .model import Concern, Pair, SideCopy

_OF_THE_LICENCE = ("license", "supplier")  # `lock` is offline, and may not know what a proof would learn


def unlike_its_manifest(pair: Pair) -> Concern | None:
    identity, stated = pair.new.copy.identity, pair.expected
    if not stated.has_manifest:
        return None
    if stated.version not in (None, identity.version):
        return pair.concern("has another version in its manifest than in the lock", stated.version)
    if "purl" not in identity.by_hand and stated.purl != identity.purl:
        return pair.concern("is another package in its manifest than in the lock", stated.purl or "none")
    return None


def misnamed(pair: Pair, release: Release, lock: Lock) -> Concern | None:
    if pair.new.copy.proof and pair.new.copy.proof.doubt:
        return _misnamed_without_a_release(pair)
    try:
        proven = identity_after(pair.new.copy._replace(identity=pair.expected), release, lock)
    except SwhidError:
        return pair.concern("is proven against another release than its manifest names", release.origin)
    is_still_true = pair.expected.version in (None, proven.version)
    rivals = [proven, pair.expected] if is_still_true else [proven]
    if proven.commit != pair.expected.commit and proven.origin is None:  # a pull, whose history was squashed away
        rivals.append(proven._replace(origin=release.origin))
    if (proof := pair.new.copy.proof) and pair.new.copy.identity not in rivals:
        rivals += [described(each, pair.new.copy, release, upstream_path_of(proof)) for each in rivals]
    wrong = min((_wrong_fields(pair.new.copy.identity, each, [*rivals, pair.expected]) for each in rivals), key=len)
    return pair.concern("is not in the lock what its release says", "; ".join(wrong)) if wrong else None


def _misnamed_without_a_release(pair: Pair) -> Concern | None:
    """An approximate base gives a copy no version, so any new one is the branch's own word."""
    identity = pair.new.copy.identity
    if identity.version in (None, pair.expected.version):
        return None
    return pair.concern("has a version that its content does not confirm", identity.version)


def changed_basis(pair: Pair, old: SideCopy, claim: Claim, contents: Contents, scratch: str) -> Concern | None:
    """Return a concern if the branch withdraws a version, or gives one that upstream does not confirm."""
    before, after = old.copy.proof, claim.proof
    if after.doubt:
        is_new = before is not None and before.doubt is None
        return pair.concern("no longer has a proven version", Doubt.recorded(after.doubt).why) if is_new else None
    if before is None or before.is_confirmed or (before.is_pinned and after.is_pinned):
        return None  # the copy is the base's recipe on this release, so it is as certain as the base was
    doubt = doubt_about_release(claim, contents, scratch)
    return pair.concern("has a version that its content does not confirm", doubt.why) if doubt else None


def _wrong_fields(found: Identity, right: Identity, known: list[Identity]) -> list[str]:
    wrong = []
    for field, value in found._asdict().items():
        allowed = [getattr(each, field) for each in (known if field in _OF_THE_LICENCE else [right])]
        if value not in allowed:
            wrong.append(f"{field.replace('_', '-')} {value or 'none'}, not {allowed[0] or 'none'}")
    return wrong


def false_proof(pair: Pair, recipe: Recipe) -> Concern | None:
    """The next review starts from it. Reasons are free text, and approve nothing."""
    if (proof := pair.new.copy.proof) is None or _has_only_another_carrier(pair):
        return None
    if upstream_path_of(proof) != recipe.place:
        return pair.concern(
            "now copies another part of upstream", f"/{to_text(recipe.place)} → /{to_text(upstream_path_of(proof))}"
        )
    if proof.is_also_pruned and not recipe.left_out:
        return pair.concern("has a proof that its files do not bear out", "also-pruned")
    found, right = _recipe_in(proof), _recipe_in(proof_of(recipe, {}, None))
    if found == right:
        return None
    names = sorted(name for name in found.patched | right.patched if found.patched.get(name) != right.patched.get(name))
    fields = [field for field in Proof._fields if getattr(found, field) != getattr(right, field)]
    return pair.concern("has a proof that its files do not bear out", list_some(names) or ", ".join(fields))


def false_commit(pair: Pair, wanted: ReleaseRequest, release: Release, scratch: str) -> Concern | None:
    claim = false_claim(proof, wanted.origin, release, scratch) if (proof := pair.new.copy.proof) else None
    return pair.concern("has a proof that upstream's history does not bear out", claim) if claim else None


def _has_only_another_carrier(pair: Pair) -> bool:
    """`lock` leaves the proof of a bundled package that a bump did not change, and it is still true."""
    is_carried = pair.new.library is not None and pair.new.library.carrier is not None
    return is_carried and pair.old is not None and pair.old.copy == pair.new.copy


def excluded_edits(pair: Pair, old: SideCopy) -> Concern | None:
    """No build covers an excluded file, so a proof must not come to vouch for an edit to one."""
    if (proof := pair.new.copy.proof) is None:
        return None
    before = _without_reasons(old.copy.proof).patched if old.copy.proof else {}
    edits = {name: patch for name, patch in _without_reasons(proof).patched.items() if patch.cause is None}
    names = sorted(
        name for name in edits.keys() - (pair.new.copy.files or {}).keys() if edits[name] != before.get(name)
    )
    return pair.concern("has a proof that takes in an edit to an excluded file", list_some(names)) if names else None


def _recipe_in(proof: Proof) -> Proof:
    """Return the part of a proof that its release and its files determine."""
    return _without_reasons(proof).without_format_3_keys._replace(doubt=None, is_pinned=False)


def _without_reasons(proof: Proof) -> Proof:
    return proof._replace(
        reason=None, patched={name: each._replace(reason=None) for name, each in proof.patched.items()}
    )
