"""The `swhid-ci` program: a module a command, each of which parses, calls and prints."""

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
from .console import complain

_EMPTY_FILE = "swh:1:cnt:e69de29bb2d1d6434b8b29ae775ad8c2e48c5391"
# By task: each command's summary, and an example.
GROUPS = {
    "Adopt": {
        "init": ("find vendored code and submodules, and lock them", "init --dry-run"),
        "prove": ("compare each library with its release, and record the proof", "prove idna"),
        "add": ("lock directories, files, repositories or Python packages", "add deps/zlib --upstream ../zlib"),
        "remove": ("stop guarding entries or components", "remove vendor/zlib"),
        "install-hooks": ("write the plain git hooks", "install-hooks --dir .githooks"),
    },
    "Check": {
        "verify": ("recompute the lock's SWHIDs, and fail on drift", "verify --staged --diff"),
        "review": ("show what a branch did to third-party code, and to its guard", "review origin/main"),
        "audit": ("fetch each upstream again, and check the recorded proofs", "audit --require-proof"),
        "hook": ("run as a git hook, from husky or lefthook too", "hook pre-push"),
    },
    "Change": {
        "update": ("move a copy to another release, keeping its pruning and patches", "update zlib --to v1.3.1"),
        "lock": ("regenerate entries, accepting what changed", "lock vendor/zlib --reason 'fix the build'"),
        "restore": ("put locked files back, keeping what they replace", "restore --clean vendor/zlib"),
    },
    "Report": {
        "list": ("print the libraries in the lock", "list --format json"),
        "export": ("write the lock as an SBOM", "export --format cyclonedx --output sbom.cdx.json"),
    },
    "Work with SWHIDs": {
        "identify": ("print the SWHID of files, directories, archives or repositories", "identify vendor/zlib"),
        "parse": ("validate a SWHID, and print its canonical form", f"parse {_EMPTY_FILE}"),
        "resolve": ("print the URL of a SWHID", f"resolve {_EMPTY_FILE}"),
    },
}
COMMANDS = {name: about for group in GROUPS.values() for name, about in group.items()}


def program() -> int:
    """The entry point. Listings hold no cycles, so collecting garbage, at exit too, would only cost time."""
    gc.disable()
    sys.setswitchinterval(0.0005)  # a worker idles until the thread that feeds it gets its turn
    status = main()
    if sys.argv[1:2] in (["verify"], ["hook"]):  # these leave nothing to tidy, and tearing Python down takes time
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(status)
    gc.freeze()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 if all matches, 1 on drift, and 2 if it could not check."""
    _prepare_streams()
    progress.enabled = True
    try:
        status = _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return status
    except SwhidError as error:
        complain(error)
    except KeyboardInterrupt:
        return 130
    except MemoryError:
        complain("this is past the process's limit of memory; raise that, or name fewer entries")
    except BrokenPipeError:
        _discard_output()
    except OSError as error:
        complain(_described(error))
        _discard_output()
    except Exception as error:  # Python would exit 1, which means drift
        if os.environ.get("SWHID_CI_DEBUG"):
            raise
        complain(f"internal error ({error!r}); please report it, with the output under SWHID_CI_DEBUG=1")
    return 2


def _described(error: OSError) -> str:
    subject = f"{display(os.fsencode(error.filename))}: " if isinstance(error.filename, (str, bytes)) else ""
    return f"{subject}{error.strerror or error}; check the path, its permissions and the free space"


def _run(words: list[str]) -> int:
    if not words or words[0] not in COMMANDS:
        _explain(words)
    # Only the chosen command is imported and given a parser: start-up is most of a hook's time.
    name, *rest = words
    module = import_module(f"{__name__}.{name.replace('-', '_')}")
    # A hook's own command line is parsed in advance: argparse alone would be a tenth of its time.
    parsed = getattr(module, "PARSED", {}).get(tuple(rest))
    arguments = SimpleNamespace(**parsed) if parsed else _parse(name, module, rest)
    try:
        return int(module.run(arguments))
    except SwhidError as error:
        if getattr(arguments, "format", None) == "json":
            from ..reports.json import render_failure

            sys.stdout.write(render_failure(str(error)))
        raise


def _parse(name: str, module: ModuleType, words: list[str]) -> object:
    from .parser import Parser

    summary, example = COMMANDS[name]
    parser = Parser(prog=f"swhid-ci {name}", description=summary, epilog=f"example:\n  swhid-ci {example}")
    module.configure(parser)
    # parse_intermixed_args lets names and options alternate, but loses a `--`.
    return parser.parse_args(words) if "--" in words else parser.parse_intermixed_args(words)


def _explain(words: list[str]) -> None:
    """Exits, with the help, the version or an error."""
    from .parser import Parser

    sections = (
        "\n".join([f"{task}:", *(f"  {name:<15}{summary}" for name, (summary, _) in group.items())])
        for task, group in GROUPS.items()
    )
    description = "\n\n".join(["Lock vendored code by SWHID, prove it upstream's, and fail on drift.", *sections])
    parser = Parser(prog="swhid-ci", description=description, epilog="start with:\n  swhid-ci init && swhid-ci prove")
    parser.add_argument("--version", action="version", version=f"swhid-ci {__version__}")
    parser.add_argument("command", choices=list(COMMANDS), metavar="COMMAND", help="one of the above; each has --help")
    parser.parse_args(words)
    parser.error("give the command first")


def _prepare_streams() -> None:
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:  # closed by the caller; the exit code still tells
            setattr(sys, name, open(os.devnull, mode, encoding="utf-8"))  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_c_locale = stream.encoding.lower() in ("ascii", "ansi_x3.4-1968", "us-ascii")
            if is_c_locale or not stream.isatty():  # in a code page, a command would name files that do not exist
                stream.reconfigure(encoding="utf-8", newline="\n")
            stream.reconfigure(errors="backslashreplace")


def _discard_output() -> None:
    """Python flushes standard output once more as it exits, and would complain."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
