"""Applies the substitutions that a project configures for `vendoring`, the tool with which pip vendors libraries.

They are regular expressions in pyproject.toml:

    [tool.vendoring.transformations]
    substitute = [{ match = "import yaml", replace = "from app._vendor import yaml" }]

The expressions may come from an untrusted branch, and `re` has no time limit. They therefore run in a child process
that is limited in time, memory and output size.
"""

from __future__ import annotations

import marshal
import subprocess
import sys
from functools import lru_cache

from ...core.names import to_bytes, to_text
from ...ecosystem_base.recipes import Substitutions
from ...errors import SwhidError

MAX_SECONDS = 5

# The child's program. It reads `(rules, text)` from stdin and writes the new text to stdout, both marshalled.
_WORKER = """
import marshal, re, sys

try:
    import resource
    resource.setrlimit(resource.RLIMIT_AS, (400 << 20, 400 << 20))
except (ImportError, ValueError, OSError):
    pass  # Windows has no such limit, and a lower one may be in force

rules, text = marshal.loads(sys.stdin.buffer.read())
max_size = 4 * len(text) + 65536

def replace(match):
    global inserted
    piece = match.expand(replacement)
    inserted += len(piece)
    assert inserted + len(text) < max_size
    return piece

for pattern, replacement in rules:
    inserted = 0
    text = re.sub(pattern, replace, text)
sys.stdout.buffer.write(marshal.dumps(text))
"""

# Rules that have failed are not run again, so that a timeout is waited for once and not for every file.
_failed_rules: set[Substitutions] = set()


@lru_cache(maxsize=4)  # callers try several combinations of rules on the same file
def apply_substitutions(rules: Substitutions, data: bytes) -> bytes:
    """Return `data` with each substitution applied in order. Raise an error if one is invalid or exceeds a limit."""
    if rules not in _failed_rules:
        request = marshal.dumps((rules, to_text(data)))
        command = [sys.executable, "-I", "-S", "-c", _WORKER]
        try:
            process = subprocess.run(command, input=request, capture_output=True, timeout=MAX_SECONDS, check=True)
        except subprocess.SubprocessError:
            _failed_rules.add(rules)
        else:
            return to_bytes(marshal.loads(process.stdout))
    raise SwhidError(
        f"a `substitute` rule of [tool.vendoring] in pyproject.toml is invalid, needs more than {MAX_SECONDS} seconds "
        "or 400 MiB, or makes a file several times larger; fix the rule"
    )
