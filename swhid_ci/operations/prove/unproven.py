"""What to say of a copy that has no release to be held against, and what the user can do about it."""

from __future__ import annotations

import posixpath
import re
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from ...core.listing import compare
from ...core.names import display
from ...core.purls import Purl, purl_of
from ...lockfile.copies import Copy
from ...lockfile.model import PathEntry
from ...project.remedies import Commands
from ...project.results import DRIFT, ERROR, SKIPPED, Result, result_for
from ...provenance.tracing.model import Refuted, Unsearchable
from ..grades import AS_IT_WAS_FOUND
from .jobs import Job

_REGISTRIES = {b".py": "pypi", b".js": "npm", b".css": "npm", b".rb": "gem"}  # by the extension of its code
_SAY_WHERE = "say where it came from with `swhid-ci add PATH --upstream SRC`"


class Unproven(NamedTuple):
    commands: Commands
    locked: Mapping[bytes, PathEntry]

    def row(self, job: Job, is_required: bool, why: str) -> Result:
        status = ERROR if is_required else SKIPPED
        changes = compare((job.old.files if job.old else None) or {}, job.copy.files or {})
        row = result_for(job.copy, DRIFT if job.has_changed else status)
        return row._replace(changes=changes, notes=[self._note(job, why)])

    def _note(self, job: Job, why: str) -> str:
        if isinstance(job.outcome, Refuted):
            fate = "is not borne out" if job.has_changed else "was dropped"
            return f"the lead {display(job.lead or '')} {fate}: {job.outcome.why}; {_SAY_WHERE}"
        if isinstance(job.outcome, Unsearchable):
            return self._unsearchable(job, job.outcome)
        if guess := _likely_package(job.copy, self._stated_version(job.copy)):
            return f"no source is known; if it is that package, prove it with `{self._add(job.copy, guess)}`"
        return f"{why}; {_SAY_WHERE}"

    def _unsearchable(self, job: Job, outcome: Unsearchable) -> str:
        lead = job.lead or ""
        reason = "say why here" if job.has_changed else AS_IT_WAS_FOUND
        command = self._add(job.copy, str(Purl.parse(lead)._replace(version="VERSION")), "--reason", reason)
        return f"no release of {display(lead)} was recorded: {outcome.why}. To choose one: `{command}`"

    def _add(self, copy: Copy, source: str, *more: str) -> str:
        options = [f"--upstream={source}"] if source.startswith("-") else ["--upstream", source]
        return self.commands.ours("add", *options, *more, names=list(map(self.commands.here, self._places_of(copy))))

    def _stated_version(self, copy: Copy) -> str | None:
        parts = (self.locked[path].identity for path in self._places_of(copy)) if copy.identity.part_of else ()
        return next((each.stated_version for each in (copy.identity, *parts) if each and each.stated_version), None)

    def _places_of(self, copy: Copy) -> list[bytes]:
        """A library of several files among the project's own has an entry for each."""
        if (whole := copy.identity.part_of) is None:
            return [copy.place]
        return sorted(path for path, entry in self.locked.items() if entry.identity and entry.identity.part_of == whole)


def _likely_package(copy: Copy, version: str | None) -> str | None:
    """Only the user may ask a registry for it: the name could be private, or a stranger's."""
    identity = copy.identity
    if identity.has_manifest or not version or not re.fullmatch(r"\w[\w.-]*", identity.name, re.ASCII):
        return None
    extensions = Counter(posixpath.splitext(name or copy.root)[1] for name in copy.files or ())
    registry = next((_REGISTRIES[each] for each, _ in extensions.most_common(2) if each in _REGISTRIES), None)
    return purl_of(registry, identity.name, version) if registry else None
