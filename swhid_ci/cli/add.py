from __future__ import annotations

import argparse
import os
from typing import TYPE_CHECKING

from ..core.names import display
from ..core.patterns import matcher
from ..entries.repositories.locking import pin_repository
from ..errors import SwhidError
from ..files.disk import relative_to
from ..git.repository import repository_top
from ..operations.lock import add_each, add_paths
from ..project.edit import Edit, editing
from ..project.location import LOCK_NAME, find_lock
from ..project.results import Unexplained
from ..reports.libraries import row_lines
from .console import add_lock_option, add_python_option, add_reason_option, show_edit, wants_colour

if TYPE_CHECKING:
    from ..entries.packages import builds

# Each option, and the options of which it needs one.
_NEEDS = {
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
    parser.add_argument("paths", nargs="*", metavar="PATH", help="directories, files or submodules to lock")
    add_lock_option(parser)
    paths = parser.add_argument_group("directories and files")
    paths.add_argument("--exclude", action="append", metavar="GLOB", help="leave out what matches, as in .gitignore")
    paths.add_argument("--each", action="store_true", default=None, help="an entry a child; a new child is drift")
    paths.add_argument("--files", action=argparse.BooleanOptionalAction, help="keep the file list in the lock")
    paths.add_argument("--components", action="store_true", default=None, help="split it into the libraries in it")
    paths.add_argument("--purl", help="which package it is a copy of, such as pkg:pypi/idna@3.10")
    paths.add_argument("--license", metavar="SPDX", help="its licence, such as MIT")
    paths.add_argument("--cpe", help="its name in the NVD, for scanners: VENDOR:PRODUCT, or cpe:2.3:a:...")
    paths.add_argument(
        "--upstream", metavar="SRC", help="the package URL, git repository, archive or file that it copies"
    )
    paths.add_argument("--ref", help="a tag, branch or commit of --upstream or --repository")
    paths.add_argument("--subdir", metavar="D", help="the part of upstream that was copied (default: the best fit)")
    paths.add_argument("--patches", action="append", metavar="FILE|DIR", help="the patches that were applied to it")
    paths.add_argument("--namespace", metavar="NAME", help="the package that its Python imports were rewritten into")
    add_reason_option(paths, "why it differs from upstream")
    repositories = parser.add_argument_group("repositories")
    repositories.add_argument("--repository", nargs="+", action="extend", metavar="PATH", help="pin a repository")
    repositories.add_argument("--snapshot", action="store_true", default=None, help="pin all its refs")
    packages = parser.add_argument_group("Python packages")
    packages.add_argument("--package", nargs="+", action="extend", metavar="NAME", help="lock installed distributions")
    packages.add_argument("--all-packages", action="store_true", default=None, help="lock all, and allow no other")
    packages.add_argument("--wheel", nargs="+", action="extend", metavar="FILE", help="lock wheels, for any platform")
    packages.add_argument("--from", dest="resolver", metavar="FILE", help="lock the wheels of a uv.lock or pylock.toml")
    packages.add_argument("--platform", nargs="+", action="extend", metavar="TAG", help="for these (default: this one)")
    packages.add_argument("--python-version", nargs="+", action="extend", metavar="X.Y", help="and for these Pythons")
    add_python_option(parser)
    packages.add_argument("--exempt", action="append", metavar="FILE", help="do not check this file of the package")
    packages.add_argument("--version-only", action=argparse.BooleanOptionalAction, help="check its version alone")
    packages.add_argument("--optional", action=argparse.BooleanOptionalAction, help="they need not be installed")
    packages.add_argument(
        "--force",
        action="store_true",
        default=None,
        help="accept new bytes under a locked version, or an unlike upstream",
    )


def run(arguments: argparse.Namespace) -> int:
    _refuse_stray_options(arguments)
    try:
        with editing(_lock_path(arguments)) as edit:
            if arguments.paths:
                _add_paths(edit, arguments)
            for path in arguments.repository or ():
                pin_repository(edit, edit.entry_path(path), arguments.ref, bool(arguments.snapshot))
            if arguments.wheel or arguments.package or arguments.all_packages or arguments.resolver:
                _add_packages(edit, arguments)
    except Unexplained as refusal:
        print(*row_lines(refusal.row, wants_colour()), sep="\n")
        return 1
    show_edit(edit)
    return 0


def _refuse_stray_options(arguments: argparse.Namespace) -> None:
    given = {name for name, value in vars(arguments).items() if value not in (None, [])}
    if not given & {"paths", "repository", "package", "all_packages", "wheel", "resolver"}:
        raise SwhidError("nothing to add; give a PATH, --repository, --package, --all-packages, --wheel or --from")
    for name, needed in _NEEDS.items():
        if name in given and not given.intersection(needed):
            raise SwhidError(f"{_flag(name)} needs {' or '.join(map(_flag, needed))}")
    _refuse_clashes(arguments, given)


def _refuse_clashes(arguments: argparse.Namespace, given: set[str]) -> None:
    if given >= {"ref", "snapshot"}:
        raise SwhidError("--ref pins one ref and --snapshot pins all; give one of them")
    for name in ("each", "components"):
        clashes = given & {"components", "purl", "license", "cpe", "upstream"} - {name}
        if name in given and clashes:
            raise SwhidError(
                f"{_flag(name)} is for many libraries, and {_flag(min(clashes))} cannot go with it; drop one"
            )
    if "upstream" in given and (arguments.files is False or arguments.repository):
        raise SwhidError("--upstream goes with a PATH and its file list; drop --no-files and --repository")


def _flag(name: str) -> str:
    return {"paths": "a PATH", "resolver": "--from"}.get(name, "--" + name.replace("_", "-"))


def _lock_path(arguments: argparse.Namespace) -> bytes:
    """A new lock goes here; or at the repository's root, if what is being locked is not below here."""
    if found := os.fsencode(arguments.lock) if arguments.lock else find_lock():
        return found
    here = os.getcwdb()
    paths = [os.path.abspath(os.fsencode(path)) for path in (*arguments.paths, *(arguments.repository or ()))]
    is_all_below = all(relative_to(path, here) for path in paths)
    return os.path.join(here if is_all_below else repository_top(here) or here, LOCK_NAME)


def _add_paths(edit: Edit, arguments: argparse.Namespace) -> None:
    paths = list(dict.fromkeys(map(edit.entry_path, arguments.paths)))
    exclude = None if arguments.exclude is None else tuple(dict.fromkeys(filter(None, arguments.exclude)))
    matcher(exclude or ())  # refuses a bad pattern even where no file tests it
    if arguments.each:
        for directory in paths:
            add_each(edit, directory, exclude, arguments.files)
    elif all(each is None for each in (arguments.purl, arguments.license, arguments.cpe, arguments.upstream)):
        add_paths(edit, paths, exclude, arguments.files, arguments.reason, bool(arguments.components))
        if arguments.components:
            _warn_of_unsplit(edit, paths)
    else:
        _describe(edit, paths, exclude, arguments)


def _warn_of_unsplit(edit: Edit, paths: list[bytes]) -> None:
    for path in paths:
        if path in edit.lock.paths and not edit.lock.paths[path].split:
            edit.warnings.append(f"found no library in {display(path)}, so it is locked whole")


def _describe(edit: Edit, paths: list[bytes], exclude: tuple[str, ...] | None, arguments: argparse.Namespace) -> None:
    from ..operations.add_upstream import Options, add_with_upstream
    from ..operations.declare import Declaration, declare, targets

    said = Declaration.parse(arguments.purl, arguments.license, arguments.cpe)
    copies = targets(edit, paths)
    if arguments.upstream is None:
        add_paths(edit, [path for path, key in copies if key is None], exclude, arguments.files, arguments.reason)
    else:
        rules = (arguments.patches, arguments.namespace)
        options = Options(
            arguments.upstream, arguments.ref, arguments.subdir, arguments.reason, *rules, bool(arguments.force)
        )
        add_with_upstream(edit, copies, options, exclude)
    if any(said):
        declare(edit, copies, said, keep_proof=arguments.upstream is not None)


def _add_packages(edit: Edit, arguments: argparse.Namespace) -> None:
    from ..entries.packages.builds import Options
    from ..entries.packages.locking_wheels import add_wheels

    options = Options(bool(arguments.force), arguments.optional, arguments.exempt, arguments.version_only)
    if arguments.resolver:
        from ..operations.add_resolved import add_from

        add_from(edit, arguments.resolver, arguments.platform, arguments.python_version, options.force)
    add_wheels(edit, arguments.wheel or (), options)
    _add_installed(edit, arguments, options)
    edit.lock.all_packages |= bool(arguments.all_packages)


def _add_installed(edit: Edit, arguments: argparse.Namespace, options: builds.Options) -> None:
    from ..entries.packages.locking import add_installed

    # With wheels, --all-packages closes the environment around them; this machine's may be another platform.
    everything = bool(arguments.all_packages and (arguments.python or not (arguments.wheel or arguments.resolver)))
    if everything and (options.exempt or options.version_only):
        add_installed(edit, arguments.package, False, arguments.python, options)
        # An exemption is for the named packages alone.
        options = options._replace(exempt=None, version_only=None)
    if arguments.package or everything:
        add_installed(edit, arguments.package or (), everything, arguments.python, options)
