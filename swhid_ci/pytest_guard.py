"""The implementation of the pytest plugin, which reports each entry of the lock as a test.

An entry is one locked path, repository or package, and *drift* is any difference between it and the lock. The lock is
verified once, during collection, and each test only replays its entry's result. Drift must fail the run whichever tests
the user selects, so the entries are added after `-k`, `-m` and other plugins have filtered the tests. If a plugin still
skips a failing entry or marks it as expected to fail, the exit code is corrected at the end.

Under pytest-xdist, the controller verifies the lock and sends the results to the workers.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Generator, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pytest

from .core.names import display, escape_controls
from .errors import SwhidError
from .operations.verify import verify
from .project.location import find_lock
from .project.results import ERROR, SKIPPED
from .reports.text import entry_lines

# With these options pytest only lists things and runs no tests, so drift does not change the exit code.
_LISTING_OPTIONS = (
    "collectonly",
    "setuponly",
    "setupplan",
    "showfixtures",
    "show_fixtures_per_test",
    "cacheshow",
)


class EntryResult(NamedTuple):
    """The result of one entry, reduced to strings so that xdist can send it to a worker."""

    name: str
    outcome: str  # "passed", "skipped" or "failed"
    text: str  # the entry's report, or the reason why it was skipped


class EntryItem(pytest.Item):
    """A test that reports the result of one entry."""

    # Hooks in conftest.py files often assume that every item is a test function, so this has a function's attributes.
    fixturenames = ()
    cls = None
    instance = None
    module = sys.modules[__name__]

    def __init__(self, *, outcome: str, text: str, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._outcome = outcome
        self._text = text
        self.function = self.runtest
        self.funcargs: dict[str, object] = {}
        self.add_marker("swhid")

    def runtest(self) -> None:
        """Pass, skip or fail, according to the stored result."""
        if self._outcome == "skipped":
            pytest.skip(self._text)
        if self._outcome == "failed":
            pytest.fail(self._text, pytrace=False)

    def repr_failure(self, excinfo: pytest.ExceptionInfo[BaseException], style: Any = None) -> str:
        """Return the entry's report, which pytest shows in place of a traceback."""
        return self._text

    def reportinfo(self) -> tuple[Path, int, str]:
        """Return the file, line and title that pytest shows for this test."""
        return self.path, 0, f"swhid {self.name}"


class LockFile(pytest.File):
    """A collector that presents the lock as a test file, with one test for each entry."""

    def __init__(self, *, results: list[EntryResult], **arguments: Any) -> None:
        super().__init__(**arguments)
        self._results = results

    def collect(self) -> Iterator[EntryItem]:
        """Yield a test for each result of the check."""
        for result in self._results:
            yield EntryItem.from_parent(self, name=result.name, outcome=result.outcome, text=result.text)


class LockPlugin:
    """The pytest hooks that add the lock's entries to a run, and make sure that drift fails it."""

    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._lock = _locate_lock(config)
        self._selected_nothing = False  # the user's selection matched no test and no entry
        self._has_hidden_failure = False  # an entry failed, but pytest did not count it as a failure
        self._exemption_lines: list[str] = []

    @cached_property
    def _results(self) -> list[EntryResult]:
        """The result of each entry. The lock is verified on first use, except in an xdist worker."""
        if hasattr(self._config, "workerinput"):
            return [EntryResult(*fields) for fields in self._config.workerinput["swhid_results"]]
        return self._verify()

    def _verify(self) -> list[EntryResult]:
        """Verify the lock, and record its exemptions. If the check cannot start, return a single failure."""
        skip_packages = self._config.getoption("swhid_skip_packages") or self._config.getini("swhid_skip_packages")
        try:
            report = verify(self._lock, python=sys.executable, skip_packages=skip_packages)
        except SwhidError as error:
            return [EntryResult(ERROR, "failed", "\n".join(map(escape_controls, error.lines)))]

        results: list[EntryResult] = []
        for entry in report.entries:
            if entry.ok and entry.details:  # `verify` adds details only for a package's exempt files
                self._exemption_lines += entry_lines(entry)
            name = display(entry.name)
            if any(result.name == name for result in results):  # a directory and a package can share a name
                name += f" ({entry.kind})"
            if entry.status == SKIPPED:
                results.append(EntryResult(name, "skipped", escape_controls("; ".join(entry.notes))))
            else:
                text = "\n".join([*entry_lines(entry), *map(escape_controls, report.notes)])
                results.append(EntryResult(name, "passed" if entry.ok else "failed", text))
        return results

    def _failures(self) -> list[EntryResult]:
        return [result for result in self._results if result.outcome == "failed"]

    def _make_collector(self, parent: pytest.Collector) -> LockFile:
        """Return a collector for the lock. Its tests have ids such as `swhid.lock::vendor/zlib`."""
        root = self._config.rootpath
        node_id = self._lock.relative_to(root).as_posix() if self._lock.is_relative_to(root) else self._lock.name
        return LockFile.from_parent(parent, path=self._lock, nodeid=node_id, results=self._results)

    def pytest_collect_file(self, file_path: Path, parent: pytest.Collector) -> LockFile | None:
        """Collect the lock if it is named on the command line, which is how editors rerun a single test."""
        if file_path == self._lock and parent.session.isinitpath(file_path):
            return self._make_collector(parent)
        return None

    @pytest.hookimpl(hookwrapper=True, tryfirst=True)
    def pytest_collection_modifyitems(
        self, session: pytest.Session, items: list[pytest.Item]
    ) -> Generator[None, Any, None]:
        """Put all the entries at the start of the run, after every other implementation of this hook has finished.

        No filter can then drop an entry, and conftest.py hooks that expect test functions never see one.
        """
        named = {item.name for item in items if isinstance(item, EntryItem)}  # on the command line
        items[:] = [item for item in items if not isinstance(item, EntryItem)]
        yield
        collector = self._make_collector(session)
        entries: list[pytest.Item] = list(collector.collect())
        # Report the entries that pytest has not seen yet, so that its "collected N items" includes them.
        uncounted = [entry for entry in entries if entry.name not in named]
        report = pytest.CollectReport(collector.nodeid, "passed", None, [*uncounted])
        self._config.hook.pytest_collectreport(report=report)
        self._selected_nothing = not items and not named and self._filters_match_none(entries)
        items[:] = entries + items

    def _filters_match_none(self, entries: list[pytest.Item]) -> bool:
        """Check whether `-k` and `-m` match no entry. A run that selects nothing at all must still exit with 5."""
        matching = list(entries)
        mark_plugin: Any = self._config.pluginmanager.get_plugin("mark")
        mark_plugin.pytest_collection_modifyitems(items=matching, config=self._config)
        return not matching

    @pytest.hookimpl(hookwrapper=True, tryfirst=True)
    def pytest_deselected(self, items: list[pytest.Item]) -> Generator[None, Any, None]:
        """Stop entries from being counted as deselected, because they run regardless."""
        if any(isinstance(item, EntryItem) for item in items):
            items[:] = [item for item in items if not isinstance(item, EntryItem)]
        yield

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        """Send the results to an xdist worker, as plain tuples because xdist cannot serialise a subclass."""
        node.workerinput["swhid_results"] = [tuple(result) for result in self._results]

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any) -> None:
        """Learn from a finished xdist worker whether the selection was empty. Only workers collect tests."""
        worker_output = getattr(node, "workeroutput", {})  # a worker that crashed has none
        self._selected_nothing |= worker_output.get("swhid_selected_nothing", False)

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        """Correct the exit code if a failing entry was hidden, or if the entries were all that ran."""
        if hasattr(self._config, "workeroutput"):  # an xdist worker leaves the exit code to the controller
            self._config.workeroutput["swhid_selected_nothing"] = self._selected_nothing
            return
        if session.exitstatus not in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED):
            return
        is_only_listing = any(self._config.getoption(name, False) for name in _LISTING_OPTIONS)
        if not is_only_listing and self._failures():
            self._has_hidden_failure = True
            session.exitstatus = pytest.ExitCode.TESTS_FAILED
        elif self._selected_nothing:
            session.exitstatus = pytest.ExitCode.NO_TESTS_COLLECTED

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        """Print the lock's exemptions, and any failures that pytest did not show."""
        if self._exemption_lines:
            terminalreporter.section("exemptions in swhid.lock")
            terminalreporter.line("\n".join(self._exemption_lines))
        if self._has_hidden_failure:
            terminalreporter.section("swhid.lock does not match", red=True)
            terminalreporter.line("\n".join(failure.text for failure in self._failures()))


def _locate_lock(config: pytest.Config) -> Path:
    """Return the lock that the command line or the configuration file names, or else the nearest one.

    If there is none, return a path in pytest's root directory, so that `verify` reports it as missing.
    """
    current = config.invocation_params.dir
    root = config.rootpath
    option = config.getoption("swhid_lock")
    if option:
        return Path(os.path.abspath(current / option))
    setting = config.getini("swhid_lock")
    if setting:
        base = config.inipath.parent if config.inipath else root
        return Path(os.path.abspath(base / setting))

    # The current directory is the better guide only if it is inside the project that is being tested.
    starts = (current, root) if current.is_relative_to(root) else (root, current)
    for start in starts:
        lock = find_lock(os.fsencode(start))
        if lock:
            return Path(os.fsdecode(lock))
    return root / "swhid.lock"
