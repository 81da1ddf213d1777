import pytest
from histories import zlib_upstream


@pytest.fixture
def upstream(tmp_path, monkeypatch):
    return zlib_upstream(tmp_path, monkeypatch)
