"""Says which files to read for a path entry, and defines what is known about an entry that has drifted.

A `Scope` tells a view of the project (the work tree, the index or a commit) what to read, and a `Reading` is what the
view found there. An entry has drifted if that differs from the lock. An `each` directory is one in which every child
must have its own entry. A shared manifest is a file that lists many libraries, such as vendor.txt.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from ...core.listing import Change, listing_key
from ...core.names import join
from ...core.patterns import exclusion_matcher
from ...lockfile.model import EachRule, Lock, PathEntry
from ...project.views import Reading, Scope, View

if TYPE_CHECKING:
    from ...ecosystem_base.model import ManifestSection
    from ..repositories.checkouts import Inspection

# For each shared manifest that disagrees with the lock: the components that it disagrees about, each with what the
# manifest now states, or None if it no longer lists the component.
ChangedStatements = dict[bytes, dict[str, "ManifestSection | None"]]


class Drifted(NamedTuple):
    """An entry that differs from the lock, or a child of an `each` directory that has no entry."""

    scope: Scope
    reading: Reading
    inspection: "Inspection | None" = None  # of the submodules inside it
    changed_statements: ChangedStatements | None = None

    @property
    def has_changed_checkout(self) -> bool:
        """Return whether the checkout of a submodule inside the entry has drifted."""
        return self.inspection is not None and self.inspection.has_drifted


def scope_of(path: bytes, entry: PathEntry) -> Scope:
    """Return the scope for reading an entry's files at `path`."""
    return Scope(path, entry.source, entry.exclude, entry.files, entry.swhid, tuple(entry.manifests))


def unlisted_children(view: View, directory: bytes, each: EachRule, lock: Lock) -> list[Scope]:
    """Return a scope for each child of an `each` directory that should have an entry and has none."""
    # A pattern with an inner slash is relative to each child, so it cannot exclude a child itself.
    is_excluded = exclusion_matcher(tuple(pattern for pattern in each.exclude if "/" not in pattern[:-1]))
    scopes = []
    for child in sorted(view.children(Scope(directory, each.source))):
        name = child.removesuffix(b"/")
        if is_excluded(child) or name in each.own:
            continue
        path = join(directory, name)
        if path not in lock.paths and path not in lock.repositories and path not in lock.each:
            scopes.append(Scope(path, each.source, each.exclude))
    return scopes


def changed_names(changes: Iterable[Change]) -> set[bytes]:
    """Return the names, relative to the entry, of the changed files. A renamed file has two."""
    return {listing_key(path) for change in changes for path in (change.path, change.old_path) if path}
