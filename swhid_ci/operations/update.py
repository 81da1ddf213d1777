"""`update`: moves a copy to another release."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator

from ..core.listing import FILE, is_content
from ..core.names import command, count, display, join, normalise, sample, to_text
from ..core.versions import version_order
from ..errors import SwhidError, unless_error
from ..files.replacing import is_temporary
from ..lockfile.copies import Copy, by_copy, owners_in
from ..lockfile.model import PathEntry, beside
from ..lockfile.syntax import encoding_of
from ..paths.scopes import scope_of
from ..project.contents import Contents, contents_of
from ..project.edit import Edit
from ..project.kept import Keeper
from ..project.location import Project
from ..project.remedies import MOST_NAMED, Commands
from ..project.worktree import WorkTree
from ..project.writing import Writer
from ..upstreams.carrying import Carried, carry
from ..upstreams.fetching import fetch_all, scratch_folder
from ..upstreams.identities import version_of
from ..upstreams.newer import destination
from ..upstreams.proofs import Prover, moved_anchor, record_again
from ..upstreams.releases import REGISTRY, Wanted, place_in
from .add_upstream import Claim, Recorder
from .declare import Target
from .lock import follow_overlaps


class Generated(SwhidError):
    """Another tool writes the directory, and would undo what we did."""

    def __init__(self, copy: Copy, commands: list[str]) -> None:
        super().__init__(
            f"{display(copy.entry)} is generated, so nothing was changed; update it with the commands shown"
        )
        self.steps = commands


def update(edit: Edit, copy: Copy, to: str | None, dry_run: bool) -> bool:
    """False on a conflict, in which case the lock stays as it was."""
    project, entry = edit.project, edit.lock.paths[copy.entry]
    with contents_of(project) as contents, scratch_folder() as scratch:
        prover = Prover(contents)
        if commands := _tools_commands(copy, to, prover):
            raise Generated(copy, commands)
        if copy.upstream is None:
            raise SwhidError(
                f"{display(copy.place)} has no recorded upstream; run `swhid-ci prove` or `swhid-ci add PATH "
                "--upstream SRC`"
            )
        current = Wanted.recorded(copy.upstream, project.root)
        wanted = destination(current, to, project.root, scratch)
        fetched = fetch_all([current, wanted], scratch)
        old_release, release = unless_error(fetched[current]), unless_error(fetched[wanted])
        if moved := moved_anchor(current, old_release):
            raise SwhidError(moved)
        versions = [version_of(each) or "another release" for each in (old_release, release)]
        is_older = to is None and current.kind == REGISTRY and version_order(versions[1]) < version_order(versions[0])
        if (
            release.anchor == old_release.anchor and (release.anchor or release.files == old_release.files)
        ) or is_older:
            edit.lines.append(f"{display(copy.identity.name)} is already at {display(versions[0])}")
            return True
        owner = owners_in(entry)
        old = prover.compare(copy, entry, old_release, place_in(copy.upstream), copy.upstream)
        carried = carry(old, release, versions[1], lambda name: copy.key in (None, owner(join(copy.base, name))))
        manifests = _repinned(copy, entry, versions[1], contents)
        _refuse_unlocked_edits(project, copy, entry, carried)
        edit.lines.append(f"{display(copy.identity.name)} {display(versions[0])} → {display(versions[1])}")
        edit.lines += _account(copy, carried, dry_run)
        if dry_run:
            return not carried.conflicts
        edit.lines += _write(project, copy, carried, manifests)
        if carried.conflicts:
            again = record_again(
                Commands(project), copy, wanted.origin._replace(public=release.origin), release.ref, carried.place
            )
            edit.lines += ["Nothing was recorded. Resolve the conflicts, then run:", f"  {again}"]
            return False
        claim = Claim(release.origin, force=True, place=carried.place)
        Recorder(edit, [Target(copy.entry, copy.key)], None).record(release, claim)
        follow_overlaps(edit, [join(copy.entry, path) for path in copy.paths], None, done=[copy.entry])
        return True


def _tools_commands(copy: Copy, to: str | None, prover: Prover) -> list[str]:
    """What its own tool needs in order to update a generated directory; nothing for any other."""
    commands, name, kind = Commands(prover.contents.project), copy.identity.name, copy.identity.found_by
    home, folder = commands.here(posixpath.dirname(copy.entry)), to_text(posixpath.basename(copy.entry))
    if name.startswith("-") or (to or "").startswith("-"):
        raise SwhidError(f"{display(name)} or its version would be read as an option; check the lock and --to")
    by_kind: dict[str, list[tuple[str, ...]]] = {
        "go": [("go", "get", f"{name}@{to or 'latest'}"), ("go", "mod", "tidy"), ("go", "mod", "vendor")],
        "cargo": [
            ("cargo", "update", "-p", f"{name}@{copy.identity.version}", *(["--precise", to] if to else [])),
            ("cargo", "vendor", folder),
        ],
        "npm": [("npm", "install", "--ignore-scripts", f"{name}@{to or 'latest'}")],
        "dist-info": [
            (
                "python",
                "-m",
                "pip",
                "install",
                "--upgrade",
                "--no-deps",
                "--target",
                folder,
                f"{name}=={to}" if to else name,
            )
        ],
    }
    # npm and pip would take the registry's namesake of a package that came from a path or a URL.
    is_private = kind in ("npm", "dist-info") and not (copy.identity.purl or "").startswith(("pkg:npm/", "pkg:pypi/"))
    steps = [] if is_private else by_kind.get(kind or "", [])
    lines = [" && ".join(command(*step) for step in steps)] if steps else []
    if kind == "gitrepo":
        home, lines = ".", [commands.git("subrepo", "pull", to_text(copy.root), *([f"--branch={to}"] if to else []))]
    elif kind == "requirements" and (settings := prover.adaptations.settings(copy.entry)).destination:
        pin = (
            f"# pin {display(name)}=={display(to)} in the requirements file, then:"
            if to
            else command("vendoring", "update", ".", name)
        )
        home, lines = commands.here(settings.home), [pin, command("vendoring", "sync", ".")]
    here = [line if home == "." or line.startswith("#") else f"({command('cd', home)} && {line})" for line in lines]
    return here and [*here, commands.ours("prove", names=[to_text(copy.entry)])]


def _repinned(copy: Copy, entry: PathEntry, version: str, contents: Contents) -> dict[bytes, bytes]:
    """A plain requirements file, which no tool rewrites, with this copy's new version."""
    edited = {}
    for name in entry.components[copy.key].stanzas if copy.key else ():
        data = contents.at(beside(copy.entry, name)) or b""
        spelled = "[-_.]+".join(map(re.escape, normalise(copy.identity.name).split("-")))
        pin = rf"(?im)^([ \t]*{spelled}\s*(?:\[.*?\]\s*)?===?\s*)[\w.!+]+(?=[ \t]*(?:[;#][^\\\n]*)?\r?$)"
        text, found = re.subn(pin, lambda line: line[1] + version, data.decode(encoding_of(data), "surrogateescape"))
        if found != 1 or name.startswith(b"../"):
            raise SwhidError(
                f"cannot move the pin in {display(beside(copy.entry, name))}; vendor it again by hand, then run "
                "`swhid-ci prove`"
            )
        edited[name] = text.encode(encoding_of(data), "surrogateescape")
    return edited


def _refuse_unlocked_edits(project: Project, copy: Copy, entry: PathEntry, carried: Carried) -> None:
    """A file may be as it is locked, or as an interrupted run of this same update left it."""
    reading = WorkTree(project, [copy.entry]).read_one(scope_of(copy.entry, entry))
    found, locked = by_copy(entry, reading.files).get(copy.key, {}), copy.files or {}

    def is_done(name: bytes) -> bool:
        if (result := carried.files.get(name)) is None:
            return name in carried.files and name not in found
        return name in found and is_content(result[1], found[name])

    differing = (name for name in found | locked if found.get(name) != locked.get(name))
    if edited := [join(copy.root, name) for name in differing if not (is_done(name) or is_temporary(name))]:
        raise SwhidError(
            f"{sample(sorted(edited))}: not as locked; undo or accept that first, as `swhid-ci verify` shows"
        )


def _account(copy: Copy, carried: Carried, dry_run: bool) -> Iterator[str]:
    if dry_run:
        yield f"  would change {count(len(carried.files), 'file')}: {sample(sorted(carried.files), MOST_NAMED)}"
    if carried.left_out:
        yield f"  left out upstream's new files: {sample(carried.left_out, 100)}"
    for name in sorted(carried.conflicts):
        why = (
            "" if name in carried.files else " (left as it is: upstream removed or renamed it, or it cannot be merged)"
        )
        yield f"  conflict  {display(join(copy.root, name))}{why}"


def _write(project: Project, copy: Copy, carried: Carried, manifests: dict[bytes, bytes]) -> list[str]:
    keeper = Keeper(project.root)
    results = {join(copy.root, name): result for name, result in carried.files.items()}
    results |= {join(copy.entry, name): (FILE, data) for name, data in manifests.items()}
    writes = {path: result for path, result in results.items() if result}
    modes = {path: result[0] for path, result in writes.items()}
    Writer(project, keeper).change(modes, results.keys() - writes.keys(), lambda path: writes[path][1])
    return list(keeper.lines())
