"""A proof: a comparison of a copy with its release, and the record that the lock keeps of it."""

from __future__ import annotations

import posixpath
import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace

from ..core.identifiers import Swhid
from ..core.listing import Change, Listing, below, name_of, swhid_of
from ..core.names import count, display, join, sample, to_text
from ..core.purls import ECOSYSTEMS, Purl
from ..errors import SwhidError
from ..files.disk import shown_path
from ..lockfile.copies import Copy, by_copy, unowned_files
from ..lockfile.model import IMPORTS, PATCH_FILE, Identity, PathEntry, Upstream
from ..manifests.model import LICENCE_FILE, Library
from ..packages.payload import platform_key
from ..paths.departures import patch_against
from ..project.contents import Contents
from ..project.remedies import Commands
from ..project.views import Scope
from ..project.worktree import WorkTree
from .comparison import Comparison
from .explanations.adaptation import Adaptations
from .origins import Origin, origin_in_lock
from .placement import locate
from .releases import GIT_REF, REGISTRY, Release, Wanted

_GITHUB = "https://github.com/"


class Prover:
    """Compares the copies in one revision of a project with their releases."""

    def __init__(self, contents: Contents) -> None:
        self.contents, self.adaptations = contents, Adaptations(contents)
        self.uncompared: dict[bytes, list[bytes]] = {}  # a copy's place → its excluded, untracked additions
        self._unexcluded: dict[bytes, dict[str | None, tuple[Listing, Listing]]] = {}

    def compare(
        self, copy: Copy, entry: PathEntry, release: Release, place: bytes | None, rules: Upstream | None
    ) -> Comparison:
        """`rules` gives the patch files and the namespace. Without a `place`, the best fit is found."""
        files = copy.files or {}
        if place is None:
            place = locate(release.files, None, copy.root, files, release.origin)
        if copy.exclude and self.contents.is_work_tree:
            files = self._with_excluded(copy, entry, below(release.files, place))
        adaptation = self.adaptations.of(copy, entry, rules)
        return Comparison(files, release, place, self.contents, adaptation)

    def _with_excluded(self, copy: Copy, entry: PathEntry, theirs: Listing) -> Listing:
        """An exclude must hide neither a change to upstream's files nor a committed addition."""
        if copy.entry not in self._unexcluded:
            scope = Scope(copy.entry, entry.source, (), entry.files)
            reading = WorkTree(self.contents.project, [copy.entry]).read_one(scope)
            found, tracked = (by_copy(entry, each) for each in (reading.files, reading.tracked))
            self._unexcluded[copy.entry] = {key: (files, tracked.get(key, {})) for key, files in found.items()}
        (everything, in_git), files = self._unexcluded[copy.entry].get(copy.key, ({}, {})), copy.files or {}
        compared = everything.keys() & (theirs.keys() | in_git.keys())
        self.uncompared[copy.place] = sorted(everything.keys() - files.keys() - compared)
        return {name: everything[name] for name in compared} | files


def wanted_by_name(identity: Identity, root: bytes) -> Wanted | None:
    """The release that a package URL or a git origin names; None where the copy has neither, or no version."""
    if identity.origin and identity.commit:
        return Wanted(origin_in_lock(identity.origin, root), GIT_REF, identity.commit)
    purl = Purl.parse(identity.purl) if identity.purl else None
    if purl and purl.version and purl.type == "github":
        return Wanted(origin_in_lock(_GITHUB + purl.name, root), GIT_REF, purl.version)
    if purl and purl.version and purl.type in ECOSYSTEMS:
        return Wanted(origin_in_lock(str(purl), root), REGISTRY)
    return None


def wanted_for(copy: Copy, record: Upstream | None, library: Library | None, contents: Contents) -> Wanted | None:
    """The release of `record`, else the one that the copy's name leads to; held to the manifest's hashes."""
    root = contents.project.root
    wanted = Wanted.recorded(record, root) if record else wanted_by_name(copy.identity, root)
    if not (wanted and wanted.kind == REGISTRY and library):
        return wanted
    is_by_hand = "purl" in copy.identity.by_hand
    wanted = wanted._replace(hashes=library.hashes, source=None if is_by_hand or record else library.source)
    for name, entry in (copy.files or {}).items():  # an installed wheel says which of a release's wheels it was
        if name.endswith(b".dist-info/WHEEL") and name.count(b"/") == 1 and not wanted.ref:
            tags = platform_key(contents.of(join(copy.root, name), entry) or b"")
            return wanted._replace(ref=tags if "-" in tags else None)
    return wanted


def moved_anchor(wanted: Wanted, release: Release) -> str | None:
    """What to say where upstream now has other content under the name that was recorded."""
    if wanted.anchor in (None, release.anchor):
        return None
    what = f"{display(wanted.ref or 'HEAD')} was moved" if wanted.kind == GIT_REF else "the archive was replaced"
    return f"At {display(wanted.origin.public)}, {what}. Find out why before you record the upstream again."


def unrelated(copy: Copy, release: Release) -> SwhidError:
    return SwhidError(
        f"no file of {display(copy.place)} is even similar to one in {display(release.origin)}; check that it is "
        "the right upstream, or give `swhid-ci add` --upstream and --force"
    )


def standing_reasons(comparison: Comparison, old: Copy | None) -> dict[bytes, str]:
    """The reasons given for differences that are still the same two files."""
    patched, locked = (old.upstream.patched, old.files or {}) if old and old.upstream else ({}, {})
    reasons = {}
    for change in comparison.changes:
        patch = patched.get(name := name_of(change.path))
        if (
            patch
            and patch.reason
            and locked.get(name, change.new) == change.new
            and patch.upstream_node in (change.old, None)
        ):
            reasons[name] = patch.reason
    return reasons


def newly_left_out(comparison: Comparison, copy: Copy, old: Copy | None) -> list[Change]:
    """Files that the copy had and its release still has. Losing one can change what the rest does."""
    if old is None or old.base != copy.base:
        return []
    gone = (old.files or {}).keys() & set(comparison.left_out)
    if copy.identity.found_by == "go":  # go copies only the packages that are imported
        packages = {posixpath.dirname(name) for name in comparison.files if name.endswith(b".go")}
        gone = {name for name in gone if posixpath.dirname(name) in packages and name.endswith((b".go", b".s"))}
    return [Change(to_text(name), "removed", old=comparison.theirs[name]) for name in sorted(gone)]


def newly_placed(comparison: Comparison, copy: Copy, old: Copy | None) -> list[Change]:
    """New files that are upstream's from another place. Put in the right one, a test's module replaces a real one."""
    if old is None or old.base != copy.base or not old.upstream:
        return []
    moves = {name: source for name, source in comparison.sources.items() if source != join(comparison.place, name)}
    usual = {
        (posixpath.dirname(name), posixpath.dirname(moves[name])) for name in moves.keys() & (old.files or {}).keys()
    }
    changed = {name_of(change.path) for change in comparison.changes if not change.cause}
    placed = []
    for name in sorted(moves.keys() - (old.files or {}).keys() - changed):
        (folder, file_name), (their_folder, their_name) = posixpath.split(name), posixpath.split(moves[name])
        if not (re.fullmatch(LICENCE_FILE, file_name) or (file_name == their_name and (folder, their_folder) in usual)):
            placed.append(Change(to_text(name), "added", old_path=to_text(moves[name]), new=comparison.files[name]))
    return placed


def dropped_patches(comparison: Comparison, old: Copy | None) -> list[str]:
    """Notes. The copy is the more upstream's for it, but a fix may be lost."""
    still = {name_of(change.path) for change in comparison.changes if not change.cause}
    patches = old.upstream.patched.items() if old and old.upstream else ()
    return [
        f"the local patch to {display(name or b'it')} is gone; its reason was: {patch.reason}"
        for name, patch in sorted(patches)
        if patch.reason and not patch.cause and name not in still
    ]


def record_of(
    comparison: Comparison, reasons: Mapping[bytes, str | None], why_pruned: str | None, rules: Upstream | None
) -> Upstream:
    release = comparison.release
    swhid = replace(Swhid.parse(swhid_of(below(release.files, comparison.place))), origin=release.origin)
    if release.anchor:
        swhid = replace(swhid, anchor=Swhid.parse(release.anchor), path=b"/" + comparison.place)
    patched = {
        name_of(change.path): patch_against(
            change.old, change.new or b"", reasons.get(name_of(change.path)), change.cause
        )
        for change in comparison.changes
    }
    record = Upstream(
        str(swhid), release.ref, comparison.relation, patched, why_pruned if comparison.left_out else None
    )
    return record._replace(patches=rules.patches, namespace=rules.namespace) if rules else record


def tally(comparison: Comparison, reasons: Collection[bytes], unexplained: int) -> str:
    causes = Counter(change.cause for change in comparison.changes if change.cause)
    counts = {
        "imports rewritten": causes.pop(IMPORTS, 0),
        "from patch files": causes.pop(PATCH_FILE, 0),
        "in mode or white space only": causes.total(),
        "with a reason": sum(not change.cause and name_of(change.path) in reasons for change in comparison.changes),
    }
    same = count(len(comparison.files) - len(comparison.changes), "file")
    return ", ".join(
        [f"{same} upstream's", *(f"{n} {what}" for what, n in counts.items() if n), f"{unexplained} unexplained"]
    )


def record_again(commands: Commands, copy: Copy, origin: Origin, ref: str | None, place: bytes | None) -> str:
    """The command that records a copy as it is, against this release."""
    source = to_text(shown_path(origin.path)) if origin.is_relative and origin.path else origin.public
    options = ["--upstream", source, *(["--ref", ref] if ref else [])]
    options += [] if place is None else [f"--subdir={to_text(place) or '.'}"]
    return commands.ours("add", *options, "--reason", "say why here", names=[commands.here(copy.place)])


def unowned_note(path: bytes, entry: PathEntry) -> list[str]:
    unowned = sorted(unowned_files(entry)) if entry.components else []
    return [f"In {display(path)}, locked but in no library, and so not proven: {sample(unowned)}"] if unowned else []
