"""Records whether a release is proven, pinned or approximate, and tells the user how to confirm an approximate one."""

from __future__ import annotations

from collections.abc import Sequence

from ..core.names import display
from ..core.purls import Purl, purl_of
from ..core.versions import is_counter, parse_version, short_version
from ..detection.known_upstreams import release_unit
from ..detection.naming import stated_version_of
from ..errors import SwhidError
from ..lockfile.copies import Copy
from ..lockfile.model import Identity, Lock
from ..lockfile.precedence import combine
from ..lockfile.release_fields import is_in_git, ref_of_base, version_of_base, with_doubt
from ..project.contents import Contents
from ..project.edit import Edit
from ..project.remedies import Commands
from ..provenance.tracing.basis import CONTRADICTED, Doubt
from ..provenance.tracing.confirming import Claim, confirm_all
from ..provenance.upstreams.releases import ReleaseRequest
from .known_names import name_of

AS_IT_WAS_FOUND = "as it was found"


def doubt_about_release(claim: Claim, contents: Contents, scratch: str) -> Doubt | None:
    """Return why the content does not confirm a release that the user named, if it does not."""
    # The user names it now, so an earlier doubt gives no cause to prefer a commit near it.
    copies = [
        copy._replace(proof=copy.proof._replace(doubt=None, is_pinned=not copy.proof.is_confirmed))
        for copy in claim.copies
        if copy.proof
    ]
    (result,) = confirm_all([claim._replace(copies=copies)], contents, {claim.wanted: claim.release}, scratch)
    if isinstance(result, SwhidError):
        return Doubt.unchecked(f"other releases could not be compared: {result}")
    return result.doubt


def graded(copy: Copy, doubt: Doubt | None, is_named: bool, contents: Contents) -> Copy:
    """Return the copy with its proof marked. Where the release gives it no version number, its stated one is added."""
    assert copy.proof
    copy = with_doubt(copy, copy.proof, doubt.code if doubt else None, is_named)
    assert copy.proof
    # `init` has read the stated version of a copy that has a lead.
    if copy.identity.lead or not (copy.proof.doubt or is_counter(version_of_base(copy.proof) or "")):
        return copy
    stated = Identity("", stated_version=stated_version_of(copy, contents) or (doubt.stated if doubt else None))
    return copy._replace(identity=combine(lock=copy.identity, files=stated))


def confirming_command(commands: Commands, lock: Lock, copy: Copy, doubt: Doubt, unsaved: Sequence[Copy] = ()) -> str:
    """Return the command that pins an approximate copy: to a stated version that contradicts its base, else to that.

    It names each part of the library that has a base, in the lock or among the `unsaved` copies.
    """
    assert copy.proof
    entries = [Copy.of_entry(path, entry) for path, entry in lock.paths.items()]
    parts = [each for each in (copy, *unsaved, *entries) if each.proof and release_unit(each) == release_unit(copy)]
    places = [commands.here(place) for place in sorted({each.place for each in parts})]
    origin = ReleaseRequest.recorded(copy.proof, commands.project.root).origin
    package = Purl.parse_or_none(origin.public)
    if doubt.code == CONTRADICTED and doubt.stated and not doubt.stated_ref:
        # Upstream has nothing to compare that version with, so it can only be declared.
        purl = package._replace(version=doubt.stated) if package else purl_of("generic", _bare_name(copy), doubt.stated)
        return commands.ours("add", "--purl", str(purl), names=places)
    ref = doubt.stated_ref or ref_of_base(copy.proof)
    if package:
        options = ["--upstream", str(package._replace(version=ref))]
    else:
        options = ["--upstream", commands.address(origin.public, origin.path if origin.is_relative else None)]
        options += ["--ref", ref] if ref and is_in_git(copy.proof) else []
    lacks_a_reason = any(not (patch.cause or patch.reason) for patch in copy.proof.patched.values())
    if lacks_a_reason or doubt.stated_ref:
        options += ["--reason", AS_IT_WAS_FOUND]
    return commands.ours("add", *options, names=places)


def _bare_name(copy: Copy) -> str:
    return name_of(copy).rpartition("/")[2]


def grade_lines(edit: Edit, copy: Copy, doubt: Doubt | None) -> list[str]:
    """Return what `add` and `update` print about a release that the content does not confirm."""
    if doubt is None or copy.proof is None:
        return []
    place, base = display(copy.place), display(short_version(ref_of_base(copy.proof) or "that release"))
    if copy.proof.is_pinned:
        return [f"{place} is pinned to {base}, not proven: {doubt.why}"]
    return [
        f"{place} has no proven version, and {base} is only an approximate base: {doubt.why}",
        "  If you know the version, confirm it with this command, correcting the one in it:",
        f"    {confirming_command(Commands(edit.project), edit.lock, copy, doubt)}",
    ]


def misstatement(copy: Copy) -> str | None:
    """Return what to say if a proven copy states another version than its release's."""
    stated = parse_version(copy.identity.stated_version or "")
    if stated is None or copy.proof is None:
        return None
    if proven := parse_version(version_of_base(copy.proof) or ""):
        # curl's tags state 8.1.0-DEV, and only its archives drop the suffix.
        is_unfinished_form = stated.numbers == proven.numbers and not stated.is_release
        if stated.may_stand_for(proven) or is_unfinished_form:
            return None
        return f"it states {stated.name}, but its files are those of {proven.plain}"
    last = parse_version(copy.proof.after or "")
    if last is None or stated.numbers > last.numbers:  # a version is often raised well before it is tagged
        return None
    return f"it states {stated.name}, but its files are from after {last.name}"
