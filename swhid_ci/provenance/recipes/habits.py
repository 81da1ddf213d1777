"""What an ecosystem's tool does to a release as it copies it. The defaults are for one that does nothing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from ...core.ecosystems import info_for_tool_file
from ...core.listing import Listing, Node
from ...ecosystem_base.ecosystem import Ecosystem, ecosystems, load
from ...ecosystem_base.model import Directory, Library
from ...lockfile.copies import Copy
from ...lockfile.model import Identity
from ...project.contents import Contents
from ..upstreams.releases import Release
from .substitutions import Substitutions

if TYPE_CHECKING:
    from .building import Build
    from .model import Recipe


class ToolRules(NamedTuple):
    """What a project has told its vendoring tool to do to each release."""

    patches: bytes | None = None  # a folder, from the lock's directory
    namespace: str | None = None
    substitutions: Substitutions = ()


class ToolChoices:
    """What the tool may have done otherwise than a build does, for one copy. `now` is its recipe as it stands."""

    are_the_only_ones = False  # it decides which files are taken, and copies them as they are

    def __init__(self, build: Build, now: Recipe, files: Listing) -> None:
        self.build, self.now, self.files = build, now, files
        self.omitted: set[bytes] = set()  # files that the tool would have taken, and that are not there

    def explains(self, name: bytes) -> bool:
        """Of a file that differs from the build."""
        return False

    def writes(self, name: bytes) -> bool:
        """The same, for what it writes or takes away at any run, with or without a bump of this copy."""
        return False


class Added(NamedTuple):
    """A file of a copy that its release lacks."""

    path: bytes  # from the lock's directory
    node: Node
    entry: bytes
    entry_files: Listing
    contents: Contents


class Restated(NamedTuple):
    """What a shared manifest says of a library, on the base and on the branch."""

    manifest: bytes
    before: str
    after: str
    old: Copy
    new: Copy
    library: Library | None  # as the branch has it
    build: Build
    branch: Contents


class Habits:
    choices: type[ToolChoices] = ToolChoices

    def rules(self, directory: Directory) -> ToolRules | None:
        """None unless the tool manages this very directory."""
        return None

    def module_home(self, copy: Copy) -> bytes | None:
        """The directory from which the copy's modules are imported, where its manifest tells."""
        return None

    def may_be_carried(self, copy: Copy) -> bool:
        """Whether it lies where another package's release could have put it."""
        return False

    def superseded_by(self, copy: Copy, earlier: Iterable[Copy]) -> Copy | None:
        """Which of the earlier copies a new one is a bump of, for a tool that leaves the old version lying."""
        return None

    def carried_in(self, release: Release) -> Iterable[Identity]:
        """The other packages that a release holds."""
        return ()

    def place_of(self, root: bytes, release: Release) -> bytes | None:
        """The part of the release that the tool puts at `root`; None where the files must tell."""
        return None

    def renamed_files(self, release: Release, place: bytes) -> dict[bytes, bytes]:
        """The name that it gives a file → that file's path in the release."""
        return {}

    def patch_files(self, copy: Copy, declared: tuple[bytes, ...], contents: Contents) -> tuple[bytes, ...]:
        """Those that apply to this one copy. `declared` are those that the lock has."""
        return declared

    def is_rewritten(self, name: bytes, original: bytes, ours: bytes, theirs: Listing) -> bool:
        """Whether `ours` is one of the files `theirs` as the tool writes it anew, with no change to what it does."""
        return False

    def has_written(self, file: Added) -> bool:
        """Whether it is just what the tool writes there for the libraries around it."""
        return False

    def is_sound_receipt(self, name: bytes, data: bytes, release: Release, place: bytes) -> bool:
        """Whether a file with a receipt's name is one. Nothing runs it, and we believe nothing that it says."""
        return False

    def is_faithful(self, name: bytes, build: Build, now: Recipe) -> bool:
        """Whether a receipt says what the tool would write after a bump. The tool will act on it."""
        return False

    def may_drop_receipt(self, name: bytes, files: Listing) -> bool:
        return False

    def objection(self, change: Restated) -> str | None:
        """Why the tool would not have written the branch's stanza."""
        if change.before == change.after:
            return None
        if not change.build.is_bump:
            return "its release is the same"
        if not (change.before and change.after):
            return "it is new there" if change.after else "it is no longer there"
        return self.objection_to_bump(change)

    def objection_to_bump(self, change: Restated) -> str | None:
        return "more than its version has changed"

    def would_list_uncopied(self, stanza: str, entry: bytes, branch: Contents) -> bool:
        """Whether the tool would write this of a library that has no files."""
        return False

    def files_due(self, entry: bytes, files: Listing, others: Listing, contents: Contents) -> set[tuple[bytes, Node]]:
        """What the tool writes outside any library, for the libraries in `files` that `others` has otherwise."""
        return set()


def habits_of(ecosystem: Ecosystem) -> Habits:
    return ecosystem.habits() or Habits()


def all_habits() -> Iterator[Habits]:
    return map(habits_of, ecosystems())


def writer_of(receipt: bytes) -> Habits:
    return habits_of(load(info_for_tool_file(receipt)))
