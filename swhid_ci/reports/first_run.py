"""The output of `init`: a table of the libraries that it locked, what else it noticed, and the next steps.

This is the first thing that a user sees, so it fits in 30 lines for any repository, with the warnings on standard
error included. The next steps are always printed in full. The table gets as many of the remaining lines as it needs,
and the suggestions get what is left.

A suggestion is a path that looks like third-party code, but that `init` left for the user to lock.
"""

from __future__ import annotations

import json
import shlex

from ..core.names import count, escape_controls, list_some, to_text
from ..detection.candidates import Candidate
from ..files.programs import swhid_ci_command
from ..operations.inventory import Item
from ..project.location import LOCK_NAME, Project
from ..project.remedies import Commands
from .inventory import location_cell, name_cell, shorten, table_lines, version_cell

MAX_LINES = 30
_MAX_CELL_LENGTH = 60
_MAX_LINE_LENGTH = 200
_LINES_PER_SUGGESTION = 2
_HOOK_TITLE = (
    "To check commits, add this to .pre-commit-config.yaml. In CI, use `swhid-ci verify` or `pytest --swhid-verify`."
)
# YAML's flow style keeps the hook to two lines.
_HOOK_CONFIGURATION = """\
default_install_hook_types: [pre-commit, pre-merge-commit]
repos:
  - repo: local
    hooks:
      - {{id: swhid-verify, name: vendored code matches swhid.lock, entry: {entry},
         language: system, always_run: true, pass_filenames: false, verbose: true}}"""


def library_table(title: str, items: list[Item], max_lines: int | None, how_to_see_all: str) -> list[str]:
    """Return a title and a table of libraries, in at most `max_lines` lines."""
    shown = items
    if max_lines is not None and len(items) + 2 > max_lines:
        shown = items[: max_lines - 3]  # leave room for the title, the header and the last line
    rows = [["NAME", "VERSION", "LOCATION"]]
    rows += [[name_cell(item), version_cell(item), location_cell(item)] for item in shown]
    lines = [title, *(f"  {line}" for line in table_lines(rows, None if max_lines is None else _MAX_CELL_LENGTH))]
    if len(shown) < len(items):
        lines.append(f"  ... and {len(items) - len(shown)} more; {how_to_see_all}")
    return lines


def fixture_lines(fixtures: list[bytes]) -> list[str]:
    """Return a line about the directories that look vendored but are test data, if there are any."""
    if not fixtures:
        return []
    skipped = count(len(fixtures), "directory", "directories")
    return [shorten(f"Skipped {skipped} of test fixtures: {list_some(fixtures, 3)}", _MAX_LINE_LENGTH)]


def suggestion_lines(
    suggestions: list[Candidate], commands: Commands, max_lines: int | None, has_lock: bool
) -> list[str]:
    """Return the paths that may be third-party code, each with the command that locks it, in at most `max_lines`."""
    if not suggestions:
        return []
    opening = ["", "Likely third-party code that is not locked:"]
    closing = []
    if has_lock:
        closing = [
            "  After adding any, detect their names and versions:",
            f"    {commands.swhid_ci('init', '--update')}",
        ]
    how_to_see_all = f"`{commands.swhid_ci('init', '--dry-run', '--verbose')}` lists all"

    shown = suggestions
    if max_lines is not None:
        room = max_lines - len(opening) - len(closing)
        if len(suggestions) * _LINES_PER_SUGGESTION > room:
            shown = suggestions[: max(room - 1, 0) // _LINES_PER_SUGGESTION]
    if not shown:
        return [f"Likely third-party code is not locked in {count(len(suggestions), 'place')}; {how_to_see_all}."]

    lines = opening
    for suggestion in shown:
        evidence = escape_controls(f"{list_some(suggestion.paths, 3)}: {suggestion.evidence}")
        lines.append(f"  {shorten(evidence, _MAX_LINE_LENGTH)}")
        lines.append(
            f"    {commands.swhid_ci('add', names=[commands.path_argument(path) for path in suggestion.paths])}"
        )
    if len(shown) < len(suggestions):
        lines.append(f"  ... and {len(suggestions) - len(shown)} more; {how_to_see_all}")
    return lines + closing


def next_steps(project: Project, is_new_lock: bool, can_prove: bool) -> list[str]:
    """Return what to do after `init` has written the lock. The hook is explained only the first time."""
    commands = Commands(project)
    lines = []
    steps = {}
    if is_new_lock:
        lines += ["", _HOOK_TITLE]
        lines += _HOOK_CONFIGURATION.format(entry=json.dumps(_hook_command(project))).split("\n")
        steps["install that hook"] = "pre-commit install"
    if can_prove:
        steps["check the versions against upstream"] = commands.swhid_ci("prove")
    if project.repository:
        steps["stage the lock"] = commands.stage()
    if steps:
        lines += ["", f"Next, {', then '.join(steps)}:"]
        lines += [f"  {command}" for command in steps.values()]
    return lines


def _hook_command(project: Project) -> str:
    """Return the hook's command. It runs this installation, so the configuration needs no repository URL."""
    words = [*swhid_ci_command(), "verify", "--hook"]
    lock = project.in_git(project.lock_name)
    if lock != LOCK_NAME:
        words += ["--lock", to_text(lock)]
    return shlex.join(words)
