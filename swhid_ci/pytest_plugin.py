"""The pytest entry point. It is imported on every run, so it only declares options until they are used."""

from __future__ import annotations

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("swhid", "vendored code and dependencies (swhid-ci)")
    group.addoption("--swhid-verify", action="store_true", help="check each entry of swhid.lock as a test")
    group.addoption("--swhid-lock", metavar="FILE", help="the lock to check; implies --swhid-verify")
    group.addoption("--swhid-skip-packages", action="store_true", help="do not check Python packages")
    parser.addini("swhid_skip_packages", "do not check Python packages", type="bool", default=False)
    parser.addini("swhid_verify", "check each entry of swhid.lock as a test", type="bool", default=False)
    parser.addini("swhid_lock", "the lock to check, relative to this file", default="")


def pytest_configure(config: pytest.Config) -> None:
    if config.getoption("swhid_verify") or config.getoption("swhid_lock") or config.getini("swhid_verify"):
        from .pytest_guard import Guard

        config.addinivalue_line("markers", "swhid: an entry of swhid.lock")
        config.pluginmanager.register(Guard(config), "swhid-guard")
