"""Reports a vendored copy for which `prove` has no upstream release, and tells the user how to specify one.

The copy may have no lead (the upstream that `init` suggested). Or a search may have shown that the lead is wrong
(`Refuted`), or may have been unable to list its releases (`Unsearchable`).
"""

from __future__ import annotations

import posixpath
import re
from collections import Counter

from ...core.listing import compare
from ...core.names import display
from ...core.purls import Purl, purl_of
from ...lockfile.copies import Copy
from ...lockfile.model import Lock
from ...project.remedies import Commands
from ...project.results import DRIFT, ERROR, SKIPPED, Result, result_for
from ...provenance.tracing.model import Refuted, Unsearchable
from ..grades import AS_IT_WAS_FOUND
from .jobs import Job

_REGISTRY_BY_EXTENSION = {b".py": "pypi", b".js": "npm", b".css": "npm", b".rb": "gem"}
_ADD_UPSTREAM_HINT = "specify the upstream with `swhid-ci add PATH --upstream SRC`"


def unproven_result(job: Job, why: str, is_required: bool, commands: Commands, lock: Lock) -> Result:
    """Return the result for a copy with no known release. It is skipped, unless it has changed or `is_required`."""
    if job.has_changed:
        status = DRIFT
    elif is_required:
        status = ERROR
    else:
        status = SKIPPED
    locked_files = job.old.files if job.old else None
    changes = compare(locked_files or {}, job.copy.files or {})
    return result_for(job.copy, status)._replace(changes=changes, notes=_explain(job, why, commands, lock))


def _explain(job: Job, why: str, commands: Commands, lock: Lock) -> list[str]:
    """Return why the copy has no release, and what to do about it. `why` is used if nothing better is known."""
    lead = job.lead or ""
    if isinstance(job.outcome, Refuted):
        fate = "is not confirmed" if job.has_changed else "was dropped"
        return [f"the suggested upstream {display(lead)} {fate}: {job.outcome.why}; {_ADD_UPSTREAM_HINT}"]

    paths = _library_paths(job.copy, lock)
    if isinstance(job.outcome, Unsearchable):
        package = str(Purl.parse(lead)._replace(version="VERSION"))
        reason = "say why here" if job.has_changed else AS_IT_WAS_FOUND
        command = _add_command(commands, paths, package, "--reason", reason)
        return [f"no release of {display(lead)} was recorded: {job.outcome.why}. To choose one:", f"  {command}"]

    guess = _guess_package(job.copy, _stated_version(job.copy, lock))
    if guess:
        command = _add_command(commands, paths, guess)
        return ["its upstream is not known; if it is the package of the same name, run:", f"  {command}"]
    return [f"{why}; {_ADD_UPSTREAM_HINT}"]


def _add_command(commands: Commands, paths: list[bytes], upstream: str, *more_options: str) -> str:
    """Return the `add --upstream` command for some paths."""
    # As a separate argument, a value that starts with a hyphen would be read as an option.
    options = [f"--upstream={upstream}"] if upstream.startswith("-") else ["--upstream", upstream]
    return commands.swhid_ci("add", *options, *more_options, names=[commands.path_argument(path) for path in paths])


def _library_paths(copy: Copy, lock: Lock) -> list[bytes]:
    """Return a library's paths. It has several entries if its files are mixed in with the project's own."""
    library = copy.identity.part_of
    if library is None:
        return [copy.selector_path]
    return sorted(path for path, entry in lock.paths.items() if entry.identity and entry.identity.part_of == library)


def _stated_version(copy: Copy, lock: Lock) -> str | None:
    """Return the version that a copy states, or that another entry of its library states."""
    if copy.identity.stated_version:
        return copy.identity.stated_version
    if copy.identity.part_of:
        for path in _library_paths(copy, lock):
            identity = lock.paths[path].identity
            if identity and identity.stated_version:
                return identity.stated_version
    return None


def _guess_package(copy: Copy, version: str | None) -> str | None:
    """Guess a package URL from a copy's name and its two commonest file extensions.

    The guess is only shown to the user and never looked up, because the name could be private or belong to an
    unrelated package.
    """
    identity = copy.identity
    if identity.has_manifest or not version or not re.fullmatch(r"\w[\w.-]*", identity.name, re.ASCII):
        return None
    extensions = Counter(posixpath.splitext(name or copy.root)[1] for name in copy.files or ())
    for extension, _ in extensions.most_common(2):
        if extension in _REGISTRY_BY_EXTENSION:
            return purl_of(_REGISTRY_BY_EXTENSION[extension], identity.name, version)
    return None
