"""What the weighing of each kind of evidence shares."""

from __future__ import annotations

from typing import NamedTuple

from ..core.file_names import is_source
from . import file_types
from .clusters import Cluster
from .holders import Holders
from .own_project import Ourselves
from .scanner import FileScanner


class Census(NamedTuple):
    """Whose some source files say that they are."""

    sources: list[bytes]
    ours: list[bytes]
    strangers: list[bytes]

    @property
    def is_partly_ours(self) -> bool:
        """More than a file or two of glue in a large library."""
        return 10 * len(self.ours) > len(self.sources)

    @property
    def is_mostly_strangers(self) -> bool:
        return bool(self.strangers) and 3 * len(self.strangers) >= 2 * len(self.sources)


class DetectionContext(NamedTuple):
    evidence: FileScanner
    ourselves: Ourselves
    holders: Holders
    are_holders_telling: bool  # else the project's own files have all sorts, and a stranger's proves little

    def census(self, *paths: bytes) -> Census:
        sources = list(filter(is_source, self.evidence.files_at(*paths)))
        notices = {name: self.evidence.notice(name) for name in sources}
        ours = [name for name in sources if self.holders.own(notices[name])]
        return Census(sources, ours, [name for name in sources if self.holders.are_strangers_to(notices[name])])

    def without_ours(self, cluster: Cluster) -> Cluster:
        """A file of the project's may have the name of one of the library's. A library may have the project's owner."""
        main, *others = cluster.files
        if self.holders.own(self.evidence.notice(main)):
            return cluster
        theirs = (name for name in others if not self.holders.own_alone(self.evidence.notice(name)))
        return cluster._replace(files=[main, *theirs])

    def is_generated(self, path: bytes) -> bool:
        return file_types.is_generated(path, self.evidence.directory.children[path.rpartition(b"/")[0]])

    def holder_of(self, name: bytes) -> str:
        return self.evidence.notice(name).holders[0]


def by_size(files: list[bytes]) -> float:
    return min(len(files), 10) / 25
