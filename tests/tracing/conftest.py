"""Fixtures for the tests of tracing, which is the search for the upstream release that a copy came from."""

import pytest
from histories import zlib_upstream


@pytest.fixture
def upstream(tmp_path, monkeypatch):
    return zlib_upstream(tmp_path, monkeypatch)
