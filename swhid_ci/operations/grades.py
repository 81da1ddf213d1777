"""Records whether a release is proven, pinned or approximate, and tells the user how to confirm an approximate one.

A vendored copy's release is proven if the content rules out the other releases. Otherwise a `Doubt` says why not, and
the release is pinned if the user or a tool specified it, or approximate if a search chose it. The grade is stored in
the proof, which is the lock's record of that release (the base) and of the copy's differences from it.

`add`, `update`, `prove`, `audit` and `review` share these functions. The rules are in `provenance.tracing.basis`.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..core.names import display
from ..core.purls import Purl, purl_of
from ..core.versions import is_counter, parse_version, short_version
from ..detection.known_upstreams import release_unit
from ..detection.naming import stated_version_of
from ..ecosystem_base.releases import ReleaseRequest
from ..errors import SwhidError
from ..lockfile.base_release import is_in_git, ref_of_base, version_of_base, with_certainty
from ..lockfile.copies import Copy
from ..lockfile.model import Identity, Lock
from ..lockfile.precedence import combine
from ..project.contents import Contents
from ..project.edit import Edit
from ..project.events import Action, Note
from ..project.remedies import Commands
from ..provenance.tracing.basis import CONTRADICTED, Doubt
from ..provenance.tracing.confirming import Claim, confirm_all
from .known_names import library_name

# The suggested reason for modifications that a copy already had when it was locked.
AS_IT_WAS_FOUND = "as it was found"


def doubt_about_release(claim: Claim, contents: Contents, scratch: str) -> Doubt | None:
    """Return why the content does not prove a release that the user specified, or None if it does."""
    # Treat an approximate base as pinned. Otherwise the search would prefer a nearby commit to the user's choice.
    copies = []
    for copy in claim.copies:
        if copy.proof:
            proof = copy.proof._replace(doubt=None, is_pinned=not copy.proof.is_confirmed)
            copies.append(copy._replace(proof=proof))

    (confirmation,) = confirm_all([claim._replace(copies=copies)], contents, {claim.request: claim.release}, scratch)
    if isinstance(confirmation, SwhidError):
        return Doubt.unchecked(f"other releases could not be compared: {confirmation}")
    return confirmation.doubt


def mark_proof(copy: Copy, doubt: Doubt | None, is_named: bool, contents: Contents) -> Copy:
    """Return the copy with its proof marked as proven, pinned or approximate.

    `is_named` means that the user or a tool specified the release. If the release provides no usable version number,
    the version that the copy states is recorded too.
    """
    assert copy.proof
    copy = with_certainty(copy, copy.proof, doubt.code if doubt else None, is_named)
    assert copy.proof
    if copy.identity.lead:  # `init` suggested its upstream, and read its stated version at the same time
        return copy
    if not copy.proof.doubt and not is_counter(version_of_base(copy.proof) or ""):
        return copy

    stated_version = stated_version_of(copy, contents)
    if not stated_version:
        stated_version = doubt.stated if doubt else None
    from_files = Identity("", stated_version=stated_version)
    return copy._replace(identity=combine(lock=copy.identity, files=from_files))


def confirming_command(commands: Commands, lock: Lock, copy: Copy, doubt: Doubt, unsaved: Sequence[Copy] = ()) -> str:
    """Return the command that pins a copy whose base is approximate.

    It pins the stated version if that contradicts the base, and otherwise the base. It names every entry of the
    library that has a base, whether in the lock or among the `unsaved` copies.
    """
    assert copy.proof
    paths = [commands.path_argument(path) for path in _library_paths(copy, lock, unsaved)]
    origin = ReleaseRequest.recorded(copy.proof, commands.project.root).origin
    package = Purl.parse_or_none(origin.public)

    if doubt.code == CONTRADICTED and doubt.stated and not doubt.stated_ref:
        # Upstream has no such release to compare with, so the version can only be declared.
        if package:
            purl = str(package._replace(version=doubt.stated))
        else:
            name = library_name(copy).rpartition("/")[2]
            purl = str(purl_of("generic", name, doubt.stated))
        return commands.swhid_ci("add", "--purl", purl, names=paths)

    ref = doubt.stated_ref or ref_of_base(copy.proof)
    if package:
        options = ["--upstream", str(package._replace(version=ref))]
    else:
        local_path = origin.path if origin.is_relative else None
        options = ["--upstream", commands.upstream_argument(origin.public, local_path)]
        if ref and is_in_git(copy.proof):
            options += ["--ref", ref]
    # Against another release than the base, other files will differ, and they will need a reason too.
    lacks_a_reason = any(not patch.cause and not patch.reason for patch in copy.proof.patched.values())
    if lacks_a_reason or doubt.stated_ref:
        options += ["--reason", AS_IT_WAS_FOUND]
    return commands.swhid_ci("add", *options, names=paths)


def _library_paths(copy: Copy, lock: Lock, unsaved: Sequence[Copy]) -> list[bytes]:
    """Return the paths of all copies that belong to the same library as `copy` and have a proof."""
    library = release_unit(copy)
    locked = [Copy.of_entry(path, entry) for path, entry in lock.paths.items()]
    paths = {
        other.selector_path for other in (copy, *unsaved, *locked) if other.proof and release_unit(other) == library
    }
    return sorted(paths)


def unproven_release_notes(edit: Edit, copy: Copy, doubt: Doubt | None) -> list[Note | Action]:
    """Return what `add` and `update` print about a release that the content does not prove."""
    if doubt is None or copy.proof is None:
        return []
    path = display(copy.selector_path)
    base = display(short_version(ref_of_base(copy.proof) or "that release"))
    if copy.proof.is_pinned:
        return [Note(f"{path} is pinned to {base}, not proven: {doubt.why}")]
    details = [
        "  If you know the version, confirm it with this command, correcting the one in it:",
        f"    {confirming_command(Commands(edit.project), edit.lock, copy, doubt)}",
    ]
    return [Action(f"{path} has no proven version, and {base} is only an approximate base: {doubt.why}", details)]


def stated_version_note(copy: Copy) -> str | None:
    """Return a note if a proven copy states another version than that of its release."""
    stated = parse_version(copy.identity.stated_version or "")
    if stated is None or copy.proof is None:
        return None

    proven = parse_version(version_of_base(copy.proof) or "")
    if proven is not None:
        # curl's tags state 8.1.0-DEV, and only its archives drop the suffix.
        has_development_suffix = stated.numbers == proven.numbers and not stated.is_release
        if stated.may_stand_for(proven) or has_development_suffix:
            return None
        return f"it states {stated.name}, but its files match {proven.plain}"

    # The release is an untagged commit. Projects often raise their version number long before they tag it.
    last_release = parse_version(copy.proof.after or "")
    if last_release is None or stated.numbers > last_release.numbers:
        return None
    return f"it states {stated.name}, but its files are from after {last_release.name}"
