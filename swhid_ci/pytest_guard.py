"""Runs each entry of the lock as a test that no selection of tests can drop."""

from __future__ import annotations

import os
import sys
from collections.abc import Generator, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import pytest

from .core.names import display, escape_controls
from .errors import SwhidError
from .operations.verify import verify
from .project.location import find_lock
from .project.results import ERROR, SKIPPED
from .reports.text import entry_lines

Verdict = tuple[str, str, str]  # name, "passed", "skipped" or "failed", and text: plain enough for xdist to send


class EntryItem(pytest.Item):
    # conftest hooks tend to take every item for a test function.
    fixturenames = ()
    cls = instance = None
    module = sys.modules[__name__]

    def __init__(self, *, outcome: str, text: str, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._outcome, self._text = outcome, text
        self.function = self.runtest
        self.funcargs: dict[str, object] = {}
        self.add_marker("swhid")

    def runtest(self) -> None:
        if self._outcome == "skipped":
            pytest.skip(self._text)
        if self._outcome == "failed":
            pytest.fail(self._text, pytrace=False)

    def repr_failure(self, excinfo: pytest.ExceptionInfo[BaseException], style: Any = None) -> str:
        return self._text

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"swhid {self.name}"


class LockFile(pytest.File):
    def __init__(self, *, verdicts: list[Verdict], **arguments: Any) -> None:
        super().__init__(**arguments)
        self._verdicts = verdicts

    def collect(self) -> Iterator[EntryItem]:
        for name, outcome, text in self._verdicts:
            yield EntryItem.from_parent(self, name=name, outcome=outcome, text=text)


class Guard:
    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._lock = _find_lock(config)
        self._selected_nothing = False
        self._failed_unseen = False
        self._exempt: list[str] = []

    @cached_property
    def _verdicts(self) -> list[Verdict]:
        if hasattr(self._config, "workerinput"):  # under xdist, the controller verifies once for all
            return [(name, outcome, text) for name, outcome, text in self._config.workerinput["swhid_verdicts"]]
        try:
            skip = self._config.getoption("swhid_skip_packages") or self._config.getini("swhid_skip_packages")
            report = verify(self._lock, python=sys.executable, skip_packages=skip)
        except SwhidError as error:
            return [(ERROR, "failed", "\n".join(map(escape_controls, error.lines)))]
        verdicts: list[Verdict] = []
        self._exempt = [line for entry in report.entries if entry.ok and entry.details for line in entry_lines(entry)]
        for entry in report.entries:
            name = display(entry.name)
            if any(name == taken for taken, _, _ in verdicts):  # a directory and a package can share a name
                name += f" ({entry.kind})"
            if entry.status == SKIPPED:
                verdicts.append((name, "skipped", escape_controls("; ".join(entry.notes))))
            else:
                text = "\n".join([*entry_lines(entry), *map(escape_controls, report.notes)])
                verdicts.append((name, "passed" if entry.ok else "failed", text))
        return verdicts

    def _lock_file(self, parent: pytest.Collector) -> LockFile:
        root = self._config.rootpath
        node_id = self._lock.relative_to(root).as_posix() if self._lock.is_relative_to(root) else self._lock.name
        return LockFile.from_parent(parent, path=self._lock, nodeid=node_id, verdicts=self._verdicts)

    def pytest_collect_file(self, file_path: Path, parent: pytest.Collector) -> LockFile | None:
        """Lets an entry be named on the command line, as editors and reruns do."""
        is_named = file_path == self._lock and parent.session.isinitpath(file_path)
        return self._lock_file(parent) if is_named else None

    @pytest.hookimpl(hookwrapper=True, tryfirst=True)
    def pytest_collection_modifyitems(
        self, session: pytest.Session, items: list[pytest.Item]
    ) -> Generator[None, Any, None]:
        """Add the entries once every filter has run. conftest hooks, which expect functions, never see them."""
        named = {item.name for item in items if isinstance(item, EntryItem)}
        items[:] = [item for item in items if not isinstance(item, EntryItem)]
        yield
        lock_file = self._lock_file(session)
        entries: list[pytest.Item] = list(lock_file.collect())
        uncounted = [entry for entry in entries if entry.name not in named]
        self._config.hook.pytest_collectreport(
            report=pytest.CollectReport(lock_file.nodeid, "passed", None, [*uncounted])
        )
        self._selected_nothing = not items and not named and self._filters_drop_all(entries)
        items[:0] = entries

    def _filters_drop_all(self, entries: list[pytest.Item]) -> bool:
        """Whether -k or -m matches no entry, in which case an empty selection must still exit 5."""
        survivors = list(entries)
        marks: Any = self._config.pluginmanager.get_plugin("mark")
        marks.pytest_collection_modifyitems(items=survivors, config=self._config)
        return not survivors

    @pytest.hookimpl(hookwrapper=True, tryfirst=True)
    def pytest_deselected(self, items: list[pytest.Item]) -> Generator[None, Any, None]:
        if any(isinstance(item, EntryItem) for item in items):
            items[:] = [item for item in items if not isinstance(item, EntryItem)]  # they run regardless
        yield

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        node.workerinput["swhid_verdicts"] = self._verdicts

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any) -> None:
        self._selected_nothing |= getattr(node, "workeroutput", {}).get("swhid_selected_nothing", False)

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        if hasattr(self._config, "workeroutput"):
            self._config.workeroutput["swhid_selected_nothing"] = self._selected_nothing
        elif session.exitstatus in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED):
            only_lists = any(self._config.getoption(name, False) for name in _LISTING_OPTIONS)
            if not only_lists and any(outcome == "failed" for _, outcome, _ in self._verdicts):
                self._failed_unseen = True  # another plugin skipped or excused the entry
                session.exitstatus = pytest.ExitCode.TESTS_FAILED
            elif self._selected_nothing:
                session.exitstatus = pytest.ExitCode.NO_TESTS_COLLECTED

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if self._exempt:
            terminalreporter.section("exemptions in swhid.lock")
            terminalreporter.line("\n".join(self._exempt))
        if self._failed_unseen:
            terminalreporter.section("swhid.lock does not match", red=True)
            terminalreporter.line("\n".join(text for _, outcome, text in self._verdicts if outcome == "failed"))


_LISTING_OPTIONS = (
    "collectonly",
    "setuponly",
    "setupplan",
    "showfixtures",
    "show_fixtures_per_test",
    "cacheshow",
)


def _find_lock(config: pytest.Config) -> Path:
    here, root = config.invocation_params.dir, config.rootpath
    if given := config.getoption("swhid_lock"):
        return Path(os.path.abspath(here / given))
    if given := config.getini("swhid_lock"):
        return Path(os.path.abspath((config.inipath.parent if config.inipath else root) / given))
    starts = (here, root) if here.is_relative_to(root) else (root, here)
    found = next(filter(None, (find_lock(os.fsencode(start)) for start in starts)), None)
    return Path(os.fsdecode(found)) if found else root / "swhid.lock"
