"""The `swhid-ci` program.

Each command is a module of this package with two functions. `configure(parser)` declares its options, and
`run(arguments)` calls an operation, prints the result and returns the exit code. Start-up is most of a hook's time, so
only the module of the chosen command is imported.

Do not call the built-in `list` in this file: importing the `list` command binds that name to its module.
"""

from __future__ import annotations

import gc
import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from types import ModuleType, SimpleNamespace

from .. import __version__, progress
from ..core.names import display
from ..errors import SwhidError
from .console import print_error

_DESCRIPTION = "Lock vendored code by its content, check it against upstream, and fail when it changes."
_EMPTY_FILE = "swh:1:cnt:e69de29bb2d1d6434b8b29ae775ad8c2e48c5391"
_INTERRUPTED = 130  # the exit code that shells use for Ctrl-C
# The sections of --help. Each command has a summary and an example.
GROUPS = {
    "Set up": {
        "init": ("find vendored libraries and submodules, and write swhid.lock", "init --dry-run"),
        "prove": ("find each library's upstream release and local changes, and record them", "prove idna"),
        "add": ("lock directories, files, repositories or Python packages", "add deps/zlib --upstream ../zlib"),
        "remove": ("remove libraries from the lock, leaving their files alone", "remove vendor/zlib"),
        "install-hooks": ("install git hooks that check commits and pushes", "install-hooks --dir .githooks"),
    },
    "Check": {
        "verify": ("check that the files still match the lock", "verify --staged --diff"),
        "review": ("show how a branch changes third-party code and the lock", "review origin/main"),
        "audit": ("download each recorded release again, and check the lock against it", "audit --require-proof"),
        "hook": ("run the check for a git hook, for example from husky or lefthook", "hook pre-push"),
    },
    "Change": {
        "update": ("update a library to another release, keeping your local changes", "update zlib --to v1.3.1"),
        "lock": ("accept changed files, and update the lock to match", "lock vendor/zlib --reason 'fix the build'"),
        "restore": ("restore the locked files, backing up what they overwrite", "restore --clean vendor/zlib"),
    },
    "Report": {
        "list": ("list the libraries in the lock", "list --format json"),
        "export": (
            "export the lock as a software bill of materials (SBOM)",
            "export --format cyclonedx --output sbom.cdx.json",
        ),
    },
    "Work with SWHIDs (content hashes, ISO/IEC 18670)": {
        "identify": ("print the SWHID of files, directories, archives or repositories", "identify vendor/zlib"),
        "parse": ("validate a SWHID, and print its canonical form", f"parse {_EMPTY_FILE}"),
        "resolve": ("print the URL at which a SWHID can be viewed", f"resolve {_EMPTY_FILE}"),
    },
}
COMMANDS = {name: about for group in GROUPS.values() for name, about in group.items()}


def program() -> int:
    """Run the command line as the whole process. Unlike `main`, this tunes the interpreter and may not return."""
    gc.disable()  # file listings have no reference cycles, so collecting garbage would only cost time
    sys.setswitchinterval(0.0005)  # a hashing worker is idle until the thread that feeds it gets its turn
    status = main()
    if sys.argv[1:2] in (["verify"], ["hook"]):
        # These commands leave nothing to clean up, so skip Python's slow shutdown.
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(status)
    gc.freeze()  # so that the collection at exit has nothing to look at
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Return 0 if everything matches, 1 on drift, and 2 if the check could not be done."""
    _prepare_streams()
    progress.enabled = True
    try:
        status = _run(sys.argv[1:] if argv is None else argv)
        sys.stdout.flush()
        return status
    except SwhidError as error:
        print_error(error)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except MemoryError:
        print_error("out of memory; raise the process's memory limit, or name fewer libraries")
    except BrokenPipeError:
        _discard_output()
    except OSError as error:
        print_error(_describe_os_error(error))
        _discard_output()
    except Exception as error:  # uncaught, it would exit 1, which means drift
        if os.environ.get("SWHID_CI_DEBUG"):
            raise
        print_error(f"internal error ({error!r}); please report it, with the output under SWHID_CI_DEBUG=1")
    return 2


def _describe_os_error(error: OSError) -> str:
    message = f"{error.strerror or error}; check the path, its permissions and the free space"
    if isinstance(error.filename, (str, bytes)):
        return f"{display(os.fsencode(error.filename))}: {message}"
    return message


def _run(words: Sequence[str]) -> int:
    """Import the command that the first word names, parse the other words, and run it."""
    if not words or words[0] not in COMMANDS:
        _exit_with_usage(words)
    name, *options = words
    module = import_module(f"{__name__}.{name.replace('-', '_')}")
    # Importing argparse would be a tenth of a hook's time, so the hooks' command lines come already parsed.
    parsed = getattr(module, "PARSED", {}).get(tuple(options))
    arguments = SimpleNamespace(**parsed) if parsed else _parse(name, module, options)
    try:
        return int(module.run(arguments))
    except SwhidError as error:
        if getattr(arguments, "format", None) == "json":
            from ..reports.json import render_failure

            sys.stdout.write(render_failure(str(error)))
        raise


def _parse(name: str, module: ModuleType, options: list[str]) -> object:
    """Parse a command's arguments with the parser that its module configures."""
    from .parser import Parser

    summary, example = COMMANDS[name]
    description = f"{summary[0].upper()}{summary[1:]}."
    parser = Parser(prog=f"swhid-ci {name}", description=description, epilog=f"example:\n  swhid-ci {example}")
    module.configure(parser)
    # parse_intermixed_args lets names and options alternate, but it loses a `--`.
    if "--" in options:
        return parser.parse_args(options)
    return parser.parse_intermixed_args(options)


def _exit_with_usage(words: Sequence[str]) -> None:
    """Handle a command line that does not start with a command: print the help, the version or an error, and exit."""
    from .parser import Parser

    lines = [_DESCRIPTION]
    for title, group in GROUPS.items():
        lines += ["", f"{title}:"]
        lines += [f"  {name:<15}{summary}" for name, (summary, _) in group.items()]
    epilog = "To get started, run:\n  swhid-ci init\n  swhid-ci prove"
    parser = Parser(prog="swhid-ci", description="\n".join(lines), epilog=epilog)
    parser.add_argument("--version", action="version", version=f"swhid-ci {__version__}")
    parser.add_argument("command", choices=tuple(COMMANDS), metavar="COMMAND", help="one of the above; each has --help")
    parser.parse_args(words)
    parser.error("the command must come first")


def _prepare_streams() -> None:
    """Make sure that the standard streams exist, and that any file name can be printed."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:  # the caller closed it, and may only want the exit code
            setattr(sys, name, open(os.devnull, mode, encoding="utf-8"))  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper):
            continue
        is_c_locale = stream.encoding.lower() in ("ascii", "ansi_x3.4-1968", "us-ascii")
        # In a legacy code page, a printed command would name files that do not exist.
        if is_c_locale or not stream.isatty():
            stream.reconfigure(encoding="utf-8", newline="\n")
        stream.reconfigure(errors="backslashreplace")


def _discard_output() -> None:
    """Redirect a broken standard output to nowhere, because Python flushes it again at exit and would complain."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
