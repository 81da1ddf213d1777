"""The entry point of the pytest plugin.

Once swhid-ci is installed, pytest imports this module on every run. It therefore only declares the options, and imports
the plugin's implementation only if one of them turns it on.
"""

from __future__ import annotations

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    """Declare the command-line options, and the matching settings for pytest's configuration file."""
    group = parser.getgroup("swhid", "vendored code and dependencies (swhid-ci)")
    group.addoption("--swhid-verify", action="store_true", help="check each entry of swhid.lock as a test")
    group.addoption("--swhid-lock", metavar="FILE", help="the lock to check; implies --swhid-verify")
    group.addoption("--swhid-skip-packages", action="store_true", help="do not check Python packages")
    parser.addini("swhid_skip_packages", "do not check Python packages", type="bool", default=False)
    parser.addini("swhid_verify", "check each entry of swhid.lock as a test", type="bool", default=False)
    parser.addini("swhid_lock", "the lock to check, relative to this file", default="")


def pytest_configure(config: pytest.Config) -> None:
    """Register the lock check if the user asked for it."""
    if config.getoption("swhid_verify") or config.getoption("swhid_lock") or config.getini("swhid_verify"):
        from .pytest_guard import LockPlugin

        config.addinivalue_line("markers", "swhid: an entry of swhid.lock")
        config.pluginmanager.register(LockPlugin(config), "swhid-guard")
