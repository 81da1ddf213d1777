"""The substitutions of `[tool.vendoring]`.

They are a stranger's regular expressions, and `re` cannot be given a time limit, so a process of their own runs them.
"""

from __future__ import annotations

import marshal
import subprocess
import sys
from contextlib import suppress
from functools import lru_cache

from ...core.names import to_bytes, to_text
from ...ecosystem_base.recipes import Substitutions
from ...errors import SwhidError

LONGEST_SECONDS = 5
_WORKER = """
import marshal, re, sys
try:
    import resource
    resource.setrlimit(resource.RLIMIT_AS, (400 << 20, 400 << 20))
except (ImportError, ValueError, OSError):
    pass  # Windows has no such limit, and a lower one may be in force
rules, text = marshal.loads(sys.stdin.buffer.read())
largest = 4 * len(text) + 65536
for pattern, replacement in rules:
    def replace(found, spent=[0]):
        spent[0] += len(piece := found.expand(replacement))
        assert spent[0] + len(text) < largest
        return piece
    text = re.sub(pattern, replace, text)
sys.stdout.buffer.write(marshal.dumps(text))
"""
_broken: set[Substitutions] = set()  # so that the time is lost once, not once a file


@lru_cache(maxsize=4)  # one file is tried in several ways
def substituted(rules: Substitutions, source: bytes) -> bytes:
    if rules not in _broken:
        with suppress(subprocess.SubprocessError):
            job = marshal.dumps((rules, to_text(source)))
            worker = [sys.executable, "-I", "-S", "-c", _WORKER]
            done = subprocess.run(worker, input=job, capture_output=True, timeout=LONGEST_SECONDS, check=True)
            return to_bytes(marshal.loads(done.stdout))
    _broken.add(rules)
    raise SwhidError(
        f"a `substitute` rule of [tool.vendoring] in pyproject.toml is broken, takes over {LONGEST_SECONDS} seconds "
        "or 400 MiB, or multiplies a file's size; correct it"
    )
