"""Finds libraries from CocoaPods, the package manager for Xcode projects.

CocoaPods installs each library (a pod) into a subdirectory of `Pods`, which it calls the sandbox. `Pods/Manifest.lock`
is a copy of the `Podfile.lock` that was installed, in YAML:

    PODS:
      - Alamofire (5.8.1)
    SPEC REPOS:
      trunk:
        - Alamofire

Only a pod from the public spec repository gets a package URL, because a private pod may share a public pod's name. A
pod from a git repository gets a `lead` instead, which is a suggested upstream for `prove` to confirm.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..core import limits
from ..core.names import ancestors, join, shell_quote, to_bytes, to_text
from ..ecosystem_base.bounds import check_line_based
from ..ecosystem_base.bumps import Bump
from ..ecosystem_base.ecosystem import Ecosystem, VendoredPath
from ..ecosystem_base.manifest_paths import (
    has_directory,
    holds_test_data,
    is_within_any,
    parse_quietly,
    parse_yaml_manifest,
    relative_name,
)
from ..ecosystem_base.model import Directory, Library, ManifestError, field
from ..ecosystem_base.notes import clean_name, valid_ref
from ..ecosystem_base.repository_urls import git_lead
from ..lockfile.model import Identity

_PODS = b"Pods"
_GENERATED_DIRECTORIES = (b"Headers", b"BuildHeaders", b"Target Support Files", b"Local Podspecs")
# The names and URLs of the public spec repository.
_PUBLIC_REPOSITORY = (
    r"(?i)trunk|master|https://cdn\.cocoapods\.org/?|(?:https://|git://|git@)github\.com[/:]cocoapods/specs(?:\.git)?/?"
)


class _Pod(NamedTuple):
    """A pod that a lock file lists."""

    identity: Identity
    is_public: bool | None  # None before CocoaPods 1.5, whose lock files do not record a pod's spec repository


class CocoaPods(Ecosystem):
    """Finds the pods in `Pods` directories."""

    def vendored_paths(self, project: Directory) -> Iterator[VendoredPath]:
        """Yield each sandbox that contains a pod. Without a pod, a sandbox has only settings.

        A sandbox is locked as a whole. It has none of the project's code, because CocoaPods deletes unknown files.
        """
        for sandbox in _find_sandboxes(project):
            if any(_is_pod_directory(project, join(sandbox, name)) for name in project.children[sandbox]):
                yield VendoredPath(sandbox, is_one_library=False)

    def libraries(self, directory: Directory) -> Iterator[Library]:
        for sandbox, lock_file in _find_sandboxes(directory).items():
            podfile = relative_name(directory, join(posixpath.dirname(sandbox), b"Podfile"))
            is_public_by_default = parse_quietly(directory, podfile, _has_only_public_sources)
            for pod in directory.parsed_once(lock_file, _parse_lock_file) or ():
                path = join(sandbox, to_bytes(pod.identity.name))
                if not has_directory(directory, path):
                    continue
                is_public = is_public_by_default if pod.is_public is None else pod.is_public
                ecosystem = "cocoapods" if is_public else None
                root = relative_name(directory, path)
                yield Library(to_text(root) or pod.identity.name, pod.identity, (root,), ecosystem)

    def non_library_paths(self, directory: Directory) -> Iterator[bytes]:
        for sandbox_path in _find_sandboxes(directory):
            sandbox = relative_name(directory, sandbox_path)
            for child in directory.children.get(sandbox, ()):
                name = join(sandbox, child)
                if not _is_pod_directory(directory, name):
                    yield name

    def update_commands(self, bump: Bump) -> list[str]:
        name = bump.copy.identity.name
        sandbox = posixpath.dirname(bump.copy.root)
        commands = []
        if bump.to:  # `pod` takes no version on its command line
            commands.append(f"# first require {shell_quote(name)} {shell_quote(bump.to)} in the Podfile")
        commands.append(bump.run_in(posixpath.dirname(sandbox), ("pod", "update", name)))
        return commands


def _find_sandboxes(directory: Directory) -> dict[bytes, bytes]:
    """Return the lock file's name for each sandbox in or above a directory, by the sandbox's path in the project."""
    candidates = [*ancestors(directory.path), directory.path]
    for parent in directory.directories_containing(_PODS):
        name = join(parent, _PODS)
        if name in directory.children and not holds_test_data(name):
            candidates.append(join(directory.path, name))

    sandboxes: dict[bytes, bytes] = {}
    for path in candidates:
        # A sandbox inside another belongs to a pod's example project.
        if posixpath.basename(path) != _PODS or is_within_any(path, sandboxes):
            continue
        for lock_path in (join(path, b"Manifest.lock"), join(posixpath.dirname(path), b"Podfile.lock")):
            lock_file = relative_name(directory, lock_path)
            if directory.read(lock_file) is not None:
                sandboxes[path] = lock_file
                break
    return sandboxes


def _is_pod_directory(directory: Directory, name: bytes) -> bool:
    """Return whether a child of a sandbox is a pod, as opposed to something that CocoaPods generates."""
    is_generated = posixpath.basename(name) in _GENERATED_DIRECTORIES or name.endswith(b".xcodeproj")
    return name in directory.children and not is_generated


def _parse_lock_file(text: str) -> list[_Pod]:
    """Return the pods in a `Manifest.lock` or a `Podfile.lock`."""
    lock = parse_yaml_manifest(text)
    if "PODS" not in lock and "COCOAPODS" in lock:  # a valid lock file with no pods
        return []
    items = lock.get("PODS")
    if not isinstance(items, list):
        raise ManifestError(1, "it has no list of PODS")
    limits.RECORDED_LIBRARIES.check(len(items))
    versions = dict(_parse_name_and_version(item, text) for item in items)

    spec_repositories = field(lock, dict, "SPEC REPOS")
    public_names: set[str] = set()
    for repository in spec_repositories:
        if re.fullmatch(_PUBLIC_REPOSITORY, repository):
            public_names.update(str(name) for name in field(spec_repositories, list, repository))

    pods = []
    for name, version in versions.items():
        is_public: bool | None = None
        if name in field(lock, dict, "EXTERNAL SOURCES"):
            is_public = False
        elif spec_repositories:
            is_public = name in public_names
        pods.append(_Pod(_pod_identity(lock, name, version), is_public))
    return pods


def _parse_name_and_version(item: object, text: str) -> tuple[str, str]:
    """Parse an item of `PODS`, such as `Alamofire (5.8.1)`. `text` is the whole file, for an error's line number.

    A subspec, such as `Firebase/Core (10.0.0)`, has the version and the directory of its pod.
    """
    if isinstance(item, dict):  # a pod with dependencies is a mapping from the pod to its dependencies
        item = next(iter(item), "")
    spec = str(item)
    match = re.fullmatch(r"([^\s/.][^\s/]*)(?:/[^()]*)? \(([^()]+)\)", spec)
    if not (match and clean_name(match[1]) and clean_name(match[2])):
        offset = max(text.find(spec), 0)
        raise ManifestError(text.count("\n", 0, offset) + 1, "this pod is not `Name (version)`")
    return match[1], match[2].removeprefix("HEAD based on ")


def _pod_identity(lock: dict[str, Any], name: str, version: str) -> Identity:
    """Return a pod's identity. If the pod comes from a git repository, that is its suggested upstream."""
    source = field(lock, dict, "EXTERNAL SOURCES", name) | field(lock, dict, "CHECKOUT OPTIONS", name)
    lead = git_lead(field(source, str, ":git"), is_known_to_be_git=True)
    ref = valid_ref(field(source, str, ":commit") or field(source, str, ":tag"))
    return Identity(name, version, found_by="cocoapods", lead=lead, lead_ref=ref if lead else None)


def _has_only_public_sources(podfile: str) -> bool:
    """Return whether every `source` in a Podfile is the public repository, which is also the default.

    A Podfile is Ruby, and is not run. A source that is not a string literal therefore counts as private.
    """
    check_line_based(podfile)
    for line in podfile.splitlines():
        code = line.partition("#")[0]
        # Matches `source 'URL'` and `:source => 'URL'`.
        for source in re.finditer(r"""\bsources?\b[ \t(:=>]*(?:["']([^"']*))?""", code):
            if not re.fullmatch(_PUBLIC_REPOSITORY, source[1] or ""):
                return False
    return True


ECOSYSTEM = CocoaPods()
