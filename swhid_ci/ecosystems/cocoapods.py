"""CocoaPods: a folder a pod in `Pods`, beside `Manifest.lock`, the copy of `Podfile.lock` that was installed."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..core import limits
from ..core.names import ancestors, join, shell_word, to_bytes, to_text
from ..ecosystem_base.bounds import check_list
from ..ecosystem_base.bumps import Bump
from ..ecosystem_base.ecosystem import Ecosystem, VendoredPath
from ..ecosystem_base.lead_validation import git_lead
from ..ecosystem_base.model import Directory, Library, Unreadable, field
from ..ecosystem_base.notes import plain_text, ref_in
from ..ecosystem_base.records import has_folder, holds_test_data, lies_in, name_at, parsed_if_sound, parsed_yaml
from ..lockfile.model import Identity

_PODS = b"Pods"
_TOOLS_OWN = (b"Headers", b"BuildHeaders", b"Target Support Files", b"Local Podspecs")
_PUBLIC_REPOSITORY = (
    r"(?i)trunk|master|https://cdn\.cocoapods\.org/?|(?:https://|git://|git@)github\.com[/:]cocoapods/specs(?:\.git)?/?"
)


class _Pod(NamedTuple):
    identity: Identity
    is_public: bool | None  # None in a lock from before 1.5, which does not say


class CocoaPods(Ecosystem):
    def vendored_paths(self, project: Directory) -> Iterator[VendoredPath]:
        for sandbox in _sandboxes(project):
            # CocoaPods deletes what it does not know in its folder. With no pod, it holds only settings.
            if any(_is_a_pods_folder(project, join(sandbox, name)) for name in project.children[sandbox]):
                yield VendoredPath(sandbox, is_one_library=False)

    def libraries(self, directory: Directory) -> Iterator[Library]:
        for sandbox, record in _sandboxes(directory).items():
            podfile = name_at(directory, join(posixpath.dirname(sandbox), b"Podfile"))
            is_public_by_default = parsed_if_sound(directory, podfile, _has_only_public_sources)
            for identity, is_public in directory.parsed_once(record, _pods_in) or ():
                if has_folder(directory, path := join(sandbox, to_bytes(identity.name))):
                    ecosystem = "cocoapods" if (is_public_by_default if is_public is None else is_public) else None
                    folder = name_at(directory, path)
                    yield Library(to_text(folder) or identity.name, identity, (folder,), ecosystem)

    def non_library_paths(self, directory: Directory) -> Iterator[bytes]:
        for sandbox in (name_at(directory, each) for each in _sandboxes(directory)):
            names = (join(sandbox, name) for name in directory.children.get(sandbox, ()))
            yield from (name for name in names if not _is_a_pods_folder(directory, name))

    def update_commands(self, bump: Bump) -> list[str]:
        name, home = bump.copy.identity.name, posixpath.dirname(posixpath.dirname(bump.copy.root))
        # `pod` takes no version on its command line.
        by_hand = [f"# first require {shell_word(name)} {shell_word(bump.to)} in the Podfile"] if bump.to else []
        return [*by_hand, bump.run_in(home, ("pod", "update", name))]


def _sandboxes(directory: Directory) -> dict[bytes, bytes]:
    """Each `Pods` folder in or around the entry, by its path from the project's directory → its record."""
    inside = [join(folder, _PODS) for folder in directory.holding(_PODS)]
    paths = [join(directory.path, name) for name in inside if name in directory.children and not holds_test_data(name)]
    found: dict[bytes, bytes] = {}
    for path in [*ancestors(directory.path), directory.path, *paths]:
        if posixpath.basename(path) == _PODS and not lies_in(path, found):  # a pod's example has pods of its own
            records = (join(path, b"Manifest.lock"), join(posixpath.dirname(path), b"Podfile.lock"))
            names = [name_at(directory, each) for each in records]
            if record := next((name for name in names if directory.read(name) is not None), None):
                found[path] = record
    return found


def _is_a_pods_folder(directory: Directory, name: bytes) -> bool:
    return (
        name in directory.children and posixpath.basename(name) not in _TOOLS_OWN and not name.endswith(b".xcodeproj")
    )


def _pods_in(text: str) -> list[_Pod]:
    lock = parsed_yaml(text)
    if not isinstance(lock.get("PODS", [] if "COCOAPODS" in lock else None), list):
        raise Unreadable(1, "it has no list of PODS")
    limits.RECORDED_LIBRARIES.check(len(field(lock, list, "PODS")))
    versions = dict(_name_and_version(each, text) for each in field(lock, list, "PODS"))
    repositories = field(lock, dict, "SPEC REPOS")
    public = {
        str(name)
        for repository in repositories
        if re.fullmatch(_PUBLIC_REPOSITORY, repository)
        for name in field(repositories, list, repository)
    }
    pods = []
    for name, version in versions.items():
        is_told = bool(repositories) or name in field(lock, dict, "EXTERNAL SOURCES")
        is_public = name in public and name not in field(lock, dict, "EXTERNAL SOURCES")
        pods.append(_Pod(_identity(lock, name, version), is_public if is_told else None))
    return pods


def _name_and_version(listed: object, text: str) -> tuple[str, str]:
    """A pod with dependencies is a mapping to them. A subspec, `Pod/Part`, has its pod's version and folder."""
    spec = str(next(iter(listed), "") if isinstance(listed, dict) else listed)
    found = re.fullmatch(r"([^\s/.][^\s/]*)(?:/[^()]*)? \(([^()]+)\)", spec)
    if not (found and plain_text(found[1]) and plain_text(found[2])):
        raise Unreadable(text.count("\n", 0, max(text.find(spec), 0)) + 1, "this pod is not `Name (version)`")
    return found[1], found[2].removeprefix("HEAD based on ")


def _identity(lock: dict[str, Any], name: str, version: str) -> Identity:
    source = field(lock, dict, "EXTERNAL SOURCES", name) | field(lock, dict, "CHECKOUT OPTIONS", name)
    lead = git_lead(field(source, str, ":git"), is_known_to_be_git=True)
    ref = ref_in(field(source, str, ":commit") or field(source, str, ":tag")) if lead else None
    return Identity(name, version, found_by="cocoapods", lead=lead, lead_ref=ref)


def _has_only_public_sources(podfile: str) -> bool:
    """A Podfile that names no `source` takes its pods from the public repository. It is Ruby, and is not run."""
    check_list(podfile)
    for line in podfile.splitlines():
        for source in re.finditer(r"""\bsources?\b[ \t(:=>]*(?:["']([^"']*))?""", line.partition("#")[0]):
            if not re.fullmatch(_PUBLIC_REPOSITORY, source[1] or ""):
                return False
    return True


ECOSYSTEM = CocoaPods()
