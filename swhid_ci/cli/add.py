"""`swhid-ci add`: locks the directories, files, repositories or Python packages that the user names.

One command line can add all of these at once. Most options apply to only one kind, so they are checked first.
"""

from __future__ import annotations

import argparse
import os
from typing import TYPE_CHECKING

from ..core.names import display
from ..core.patterns import exclusion_matcher
from ..entries.repositories.locking import pin_repository
from ..errors import SwhidError
from ..files.disk import relative_to
from ..git.repository import repository_top
from ..operations.lock import add_each, add_paths
from ..project.edit import Edit, editing
from ..project.location import LOCK_NAME, find_lock
from ..project.results import UnexplainedDifferences
from ..reports import prove as prove_report
from .console import print_edit, snapshot, use_colour
from .options import add_lock_option, add_python_option, add_reason_option, add_verbose_option

if TYPE_CHECKING:
    from ..entries.packages import builds

# The arguments that say what to add.
_TARGETS = {"paths", "repository", "package", "all_packages", "wheel", "resolver"}
# Each option is valid only together with at least one of these arguments.
_REQUIRES = {
    "exclude": ["paths"],
    "each": ["paths"],
    "files": ["paths"],
    "reason": ["paths"],
    "components": ["paths"],
    "purl": ["paths"],
    "license": ["paths"],
    "cpe": ["paths"],
    "upstream": ["paths"],
    "subdir": ["upstream"],
    "patches": ["upstream"],
    "namespace": ["upstream"],
    "ref": ["upstream", "repository"],
    "snapshot": ["repository"],
    "python": ["package", "all_packages"],
    "exempt": ["package"],
    "version_only": ["package"],
    "platform": ["resolver"],
    "python_version": ["resolver"],
    "optional": ["package", "all_packages", "wheel"],
    "force": ["package", "all_packages", "wheel", "upstream", "resolver"],
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `swhid-ci add`."""
    # Switches default to None, not False, so that `_check_options` can see which ones were given.
    parser.add_argument("paths", nargs="*", metavar="PATH", help="directories, files or submodules to lock")
    add_lock_option(parser)
    add_verbose_option(parser)
    parser.add_argument(
        "--force",
        action="store_true",
        default=None,
        help="accept a package whose content changed while its version did not, "
        "or an --upstream that has little in common with the files",
    )
    _add_path_options(parser.add_argument_group("directories and files"))
    _add_upstream_options(parser.add_argument_group("comparing a PATH with its upstream"))
    _add_repository_options(parser.add_argument_group("git repositories"))
    _add_package_options(parser.add_argument_group("Python packages"))


def _add_path_options(group: argparse._ArgumentGroup) -> None:
    """Declare the options that apply to files and directories."""
    group.add_argument(
        "--exclude", action="append", metavar="GLOB", help="do not lock files that match, written as in .gitignore"
    )
    group.add_argument(
        "--each",
        action="store_true",
        default=None,
        help="lock each child of the directory separately, and fail when a new one appears",
    )
    group.add_argument(
        "--components", action="store_true", default=None, help="detect the libraries in the directory, and list each"
    )
    group.add_argument(
        "--files",
        action=argparse.BooleanOptionalAction,
        help="list every file in the lock (the default), or store only one hash for the directory",
    )
    group.add_argument("--purl", help="the package URL of the library, such as pkg:pypi/idna@3.10")
    group.add_argument("--license", metavar="SPDX", help="the library's licence, such as MIT")
    group.add_argument("--cpe", help="the library's name for vulnerability scanners: VENDOR:PRODUCT, or cpe:2.3:a:...")


def _add_upstream_options(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--upstream", metavar="SRC", help="where it was copied from: a package URL, git repository, archive or file"
    )
    group.add_argument("--ref", help="the tag, branch or commit of --upstream or --repository")
    group.add_argument("--subdir", metavar="DIR", help="the part of upstream that was copied (default: the best match)")
    group.add_argument("--patches", action="append", metavar="FILE|DIR", help="patch files that were applied to it")
    group.add_argument("--namespace", metavar="NAME", help="the package that its Python imports were rewritten to use")
    add_reason_option(group, "record why the files differ from upstream")


def _add_repository_options(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--repository", nargs="+", action="extend", metavar="PATH", help="pin repositories to a commit")
    group.add_argument("--snapshot", action="store_true", default=None, help="pin all of their branches and tags")


def _add_package_options(group: argparse._ArgumentGroup) -> None:
    """Declare the options that apply to Python packages."""
    group.add_argument("--package", nargs="+", action="extend", metavar="NAME", help="lock installed packages")
    group.add_argument(
        "--all-packages",
        action="store_true",
        default=None,
        help="lock every installed package, and fail when another one is installed",
    )
    add_python_option(group)
    group.add_argument("--wheel", nargs="+", action="extend", metavar="FILE", help="lock wheel files, for any platform")
    group.add_argument("--from", dest="resolver", metavar="FILE", help="lock the wheels in a uv.lock or pylock.toml")
    group.add_argument(
        "--platform", nargs="+", action="extend", metavar="TAG", help="the platforms for --from (default: this one)"
    )
    group.add_argument(
        "--python-version", nargs="+", action="extend", metavar="X.Y", help="the Python versions for --from"
    )
    group.add_argument("--exempt", action="append", metavar="FILE", help="do not check this file of the package")
    group.add_argument(
        "--version-only", action=argparse.BooleanOptionalAction, help="check the package's version, but not its files"
    )
    group.add_argument(
        "--optional", action=argparse.BooleanOptionalAction, help="do not fail if the packages are not installed"
    )


def run(arguments: argparse.Namespace) -> int:
    """Run `swhid-ci add`, and return its exit code."""
    _check_options(arguments)
    try:
        with editing(_lock_path(arguments)) as edit:
            before = snapshot(edit.lock)
            if arguments.paths:
                _add_paths(edit, arguments)
            for path in arguments.repository or ():
                pin_repository(edit, edit.entry_path(path), arguments.ref, bool(arguments.snapshot))
            if arguments.wheel or arguments.package or arguments.all_packages or arguments.resolver:
                _add_packages(edit, arguments)
    except UnexplainedDifferences as refusal:
        options = prove_report.Options(colour=use_colour(), verbose=arguments.verbose)
        print(*prove_report.failure_lines(refusal.result, options), sep="\n")
        return 1
    print_edit(edit, before, arguments.verbose)
    return 0


def _check_options(arguments: argparse.Namespace) -> None:
    """Refuse an option that would have no effect, or that contradicts another."""
    given = {name for name, value in vars(arguments).items() if value not in (None, [])}
    if given.isdisjoint(_TARGETS):
        raise SwhidError("nothing to add; give a PATH, --repository, --package, --all-packages, --wheel or --from")
    for name, required in _REQUIRES.items():
        if name in given and given.isdisjoint(required):
            raise SwhidError(f"{_flag(name)} needs {' or '.join(map(_flag, required))}")
    if "ref" in given and "snapshot" in given:
        raise SwhidError("--ref pins one ref and --snapshot pins all; give one of them")
    for name in ("each", "components"):
        conflicts = given & ({"components", "purl", "license", "cpe", "upstream"} - {name})
        if name in given and conflicts:
            raise SwhidError(
                f"{_flag(name)} is for many libraries, and cannot be used with {_flag(min(conflicts))}; drop one"
            )
    if "upstream" in given and (arguments.files is False or arguments.repository):
        raise SwhidError("--upstream needs a PATH and its file list; drop --no-files and --repository")


def _flag(name: str) -> str:
    """Return how the user spells the argument that argparse stores under this name."""
    return {"paths": "a PATH", "resolver": "--from"}.get(name, "--" + name.replace("_", "-"))


def _lock_path(arguments: argparse.Namespace) -> bytes:
    """Return the lock to edit. A new one goes here, or at the repository's root if a path is outside this directory."""
    if arguments.lock:
        return os.fsencode(arguments.lock)
    if existing := find_lock():
        return existing
    directory = os.getcwdb()
    paths = [*arguments.paths, *(arguments.repository or ())]
    if not all(relative_to(os.path.abspath(os.fsencode(path)), directory) for path in paths):
        directory = repository_top(directory) or directory
    return os.path.join(directory, LOCK_NAME)


def _add_paths(edit: Edit, arguments: argparse.Namespace) -> None:
    """Lock the files and directories that the command line names."""
    paths = list(dict.fromkeys(map(edit.entry_path, arguments.paths)))
    exclude = None  # keeps an entry's patterns, whereas `--exclude ''` clears them
    if arguments.exclude is not None:
        exclude = tuple(dict.fromkeys(pattern for pattern in arguments.exclude if pattern))
        exclusion_matcher(exclude)  # raises on an invalid pattern, even if no file would be tested against it

    identity_options = (arguments.purl, arguments.license, arguments.cpe, arguments.upstream)
    if arguments.each:
        for directory in paths:
            add_each(edit, directory, exclude, arguments.files)
    elif any(option is not None for option in identity_options):
        _add_with_identity(edit, paths, exclude, arguments)
    else:
        add_paths(edit, paths, exclude, arguments.files, arguments.reason, split=bool(arguments.components))
        if arguments.components:
            _warn_if_no_libraries(edit, paths)


def _warn_if_no_libraries(edit: Edit, paths: list[bytes]) -> None:
    for path in paths:
        if path in edit.lock.paths and not edit.lock.paths[path].split:
            edit.warnings.append(f"found no library in {display(path)}, so it is locked whole")


def _add_with_identity(
    edit: Edit, paths: list[bytes], exclude: tuple[str, ...] | None, arguments: argparse.Namespace
) -> None:
    """Lock paths, and record what the user says that they are or where they came from."""
    from ..operations.add_upstream import Options, add_with_upstream
    from ..operations.declare import Declaration, declare, find_targets

    declaration = Declaration.parse(arguments.purl, arguments.license, arguments.cpe)
    targets = find_targets(edit, paths)
    if arguments.upstream is None:
        whole_entries = [target.entry for target in targets if target.key is None]
        add_paths(edit, whole_entries, exclude, arguments.files, arguments.reason)
    else:
        options = Options(
            arguments.upstream,
            arguments.ref,
            arguments.subdir,
            arguments.reason,
            arguments.patches,
            arguments.namespace,
            bool(arguments.force),
        )
        add_with_upstream(edit, targets, options, exclude)
    if any(declaration):
        declare(edit, targets, declaration, keep_proof=arguments.upstream is not None)


def _add_packages(edit: Edit, arguments: argparse.Namespace) -> None:
    """Lock the Python packages that the command line names, from a resolver's lock, wheels or the environment."""
    from ..entries.packages.builds import Options
    from ..entries.packages.locking_wheels import add_wheels

    options = Options(bool(arguments.force), arguments.optional, arguments.exempt, arguments.version_only)
    if arguments.resolver:
        from ..operations.add_resolved import add_from_resolver

        add_from_resolver(edit, arguments.resolver, arguments.platform, arguments.python_version, options.force)
    add_wheels(edit, arguments.wheel or (), options)
    _add_installed(edit, arguments, options)
    if arguments.all_packages:
        edit.lock.all_packages = True


def _add_installed(edit: Edit, arguments: argparse.Namespace, options: builds.Options) -> None:
    """Lock the named packages, or all of them, as they are installed."""
    from ..entries.packages.locking import add_installed

    # With wheels, --all-packages only forbids other packages, because the wheels may be for another platform.
    has_wheels = bool(arguments.wheel or arguments.resolver)
    lock_all = bool(arguments.all_packages and (arguments.python or not has_wheels))
    if lock_all and (options.exempt or options.version_only):
        # Exemptions apply only to the named packages, so lock those first.
        add_installed(edit, arguments.package, False, arguments.python, options)
        options = options._replace(exempt=None, version_only=None)
    if arguments.package or lock_all:
        add_installed(edit, arguments.package or (), lock_all, arguments.python, options)
