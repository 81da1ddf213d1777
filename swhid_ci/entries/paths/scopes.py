"""What is read for a path entry, and what is known of one that does not match."""

from typing import TYPE_CHECKING, NamedTuple

from ...core.names import join
from ...core.patterns import matcher
from ...lockfile.model import Each, Lock, PathEntry
from ...project.views import Reading, Scope, View

if TYPE_CHECKING:
    from ...ecosystem_base.model import Statement
    from ..repositories.checkouts import Inspection

# A shared manifest → each component of which it now says something else → what it says.
Said = dict[bytes, dict[str, "Statement | None"]]


class Drifted(NamedTuple):
    scope: Scope
    reading: Reading
    inspection: "Inspection | None" = None  # of its submodules
    said: Said | None = None

    @property
    def has_changed_checkout(self) -> bool:
        return self.inspection is not None and self.inspection.has_drifted


def scope_of(path: bytes, entry: PathEntry) -> Scope:
    return Scope(path, entry.source, entry.exclude, entry.files, entry.swhid, tuple(entry.manifests))


def unlisted_children(view: View, directory: bytes, each: Each, lock: Lock) -> list[Scope]:
    """The children of an `each` directory that have no entry, and are not excluded by name."""
    excluded = matcher(tuple(pattern for pattern in each.exclude if "/" not in pattern[:-1]))
    children = sorted(view.children(Scope(directory, each.source)))
    paths = (
        join(directory, name.removesuffix(b"/"))
        for name in children
        if not (excluded(name) or name.removesuffix(b"/") in each.own)
    )
    return [Scope(path, each.source, each.exclude) for path in paths if not _is_listed(lock, path)]


def _is_listed(lock: Lock, path: bytes) -> bool:
    return path in lock.paths or path in lock.repositories or path in lock.each
