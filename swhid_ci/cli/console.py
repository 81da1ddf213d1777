"""Prints for all commands. Everything goes through here or a report, so that untrusted text is always escaped."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..core.names import count, escape_controls
from ..errors import SwhidError

if TYPE_CHECKING:
    from ..lockfile.model import Lock
    from ..project.edit import Edit
    from ..project.results import Report

_MAX_WARNINGS = 20


def print_lines(*lines: str) -> None:
    """Print each argument as one line. A line feed inside one is escaped, so untrusted text cannot start a line."""
    for line in lines:
        print(escape_controls(line, keep="\t"))


def warn(message: str, *command_lines: str) -> None:
    """Print a warning. The commands below it get no prefix, so that they can be pasted."""
    print(f"swhid-ci: warning: {escape_controls(message)}", file=sys.stderr)
    for line in command_lines:
        print(escape_controls(line), file=sys.stderr)


def group_warnings(lines: Sequence[str]) -> list[tuple[str, ...]]:
    """Return each distinct warning with its command. A command is an indented line after one that ends in a colon."""
    groups: list[tuple[str, ...]] = []
    for line in lines:
        if groups and groups[-1][-1].endswith(":") and line.startswith("  "):
            groups[-1] += (line,)
        else:
            groups.append((line,))
    return list(dict.fromkeys(groups))


def print_warnings(warnings: Sequence[str], verbose: bool) -> None:
    """Print each distinct warning once, and only the first few unless `verbose`."""
    distinct = group_warnings(warnings)
    shown = distinct if verbose else distinct[:_MAX_WARNINGS]
    sys.stdout.flush()  # keep the order, if both streams go to one file
    for warning in shown:
        warn(*warning)
    if len(shown) < len(distinct):
        warn(f"... and {count(len(distinct) - len(shown), 'more warning')}; add --verbose to see all")


def print_error(error: SwhidError | str) -> None:
    """Print an error on standard error."""
    lines = [error] if isinstance(error, str) else error.lines
    print("swhid-ci: error: " + "\n".join(map(escape_controls, lines)), file=sys.stderr)


def use_colour() -> bool:
    """Return whether standard output is a terminal that shows colour, and the user has not turned colour off."""
    is_old_windows_console = os.name == "nt" and "WT_SESSION" not in os.environ and "TERM" not in os.environ
    if is_old_windows_console:  # it prints escape sequences as text
        return False
    return sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def print_drift_report(report: Report, lock_path: str | bytes | None, verbose: bool = False) -> None:
    """Print the result of a check as text, with the entries of one library together."""
    from ..reports import text

    libraries = None
    # A report does not say which entries belong together. Reading the lock again is worth it only if several failed.
    if not verbose and sum(not result.ok for result in report.entries) > 1:
        from ..project import lock_on_disk
        from ..project.location import Project, require_lock
        from ..reports.grouping import multi_entry_libraries

        try:
            path = require_lock(None if lock_path is None else os.fsdecode(lock_path))
            project = Project.of_lock(path, use_git=False)
            libraries = multi_entry_libraries(lock_on_disk.load(project))
        except (SwhidError, OSError):
            pass  # the lock that was checked is in git, and the one on disk is missing or invalid
    sys.stdout.write(text.render(report, use_colour(), libraries, verbose))


def snapshot(lock: Lock) -> Lock:
    """Return a copy of the lock that later edits do not change, for `print_edit` to compare with."""
    copy = type(lock)()
    copy.update(lock)
    return copy


def print_edit(edit: Edit, before: Lock, verbose: bool, dry_run: bool = False, with_status: bool = True) -> None:
    """Print what a command did to the lock, its warnings, whether the lock was written, and what to do next."""
    changes: list[str] = []
    actions: list[str] = []
    if edit.log:
        from ..reports.edits import summarise, verbose_lines

        if verbose:
            changes = verbose_lines(edit.log)
        else:
            changes, actions = summarise(edit.log, before, edit.lock)
    print_lines(*changes)
    print_warnings(edit.warnings, verbose)
    if with_status:
        print_lines(_status_line(edit, dry_run))
    print_lines(*actions)


def _status_line(edit: Edit, dry_run: bool) -> str:
    label = edit.project.lock_label
    if not edit.changed:
        return f"{label} is up to date"
    return f"{label} would change" if dry_run else f"wrote {label}"
