"""Recognises shims, the scripts in `.bin` that run a command. npm writes them on Windows, and pnpm on every system.

A shim is generated from a template, and has a line such as:

    exec node "$basedir/../typescript/bin/tsc" "$@"

Its shape is the digest of its text with the variable parts replaced by placeholders: the target file, the interpreter
and NODE_PATH. `shim_shapes` lists the shapes that the known releases of npm and pnpm produce. A placeholder starts with
a NUL byte, which a shim must therefore not contain.
"""

from __future__ import annotations

import hashlib
import posixpath
import re

from ...core.causes import to_lf
from .shim_shapes import SHAPES

MAX_SHIM_SIZE = 64 * 1024
_MAX_SHEBANG_LENGTH = 1000

# A character that no shell interprets between quotes. The variable parts may contain only these.
_LITERAL = rb"""[^"'$`%\n]"""
# The target's path from the shim's directory, as in `"$basedir/../a/cli.js" ` or `"%dp0%\..\a\cli.js" `.
_TARGET = rb"""(?:"\$basedir\w{0,4}(?:/|"/')|"%%~dp0\\|"%%dp0%%\\)(\.\.[/\\]%s+)["'](?= )""" % _LITERAL
# The directories in `NODE_PATH="/a:/b:$NODE_PATH"`, or in `SET "NODE_PATH=C:\a;%NODE_PATH%"`.
_NODE_PATH = rb"""(?i)(?<=node_path=["'])%s+?(?=[:;][$%%]NODE_PATH|["'])""" % _LITERAL
_NODE_PATH += rb"""|(?<=SET "NODE_PATH=)%s+?(?=;%%NODE_PATH|")""" % _LITERAL
# The directories in `NODE_PATH="$basedir_abs"/'../a':"$basedir_abs"/'../b'`.
_RELATIVE_DIRECTORY = rb""""\$basedir_abs"/'(%s+)'""" % _LITERAL
_RELATIVE_NODE_PATH = rb"(?<=NODE_PATH=)%s(?::%s)*" % (_RELATIVE_DIRECTORY, _RELATIVE_DIRECTORY)
# The path in a comment that records the target.
_TARGET_COMMENT = rb"(?m)(?<=^# cmd-shim-target=)[^\r\n]+"

_INTERPRETERS_BY_EXTENSION = {b".js": b"node", b".cjs": b"node", b".mjs": b"node", b".sh": b"sh"}


def shim_target(script: bytes) -> bytes | None:
    """Return the file that a shim runs, as a path from the shim's directory, or None unless there is exactly one."""
    targets = {target.replace(b"\\", b"/") for target in re.findall(_TARGET, script)}
    return targets.pop() if len(targets) == 1 else None


def is_known_shim(script: bytes, bin_directory: bytes, target_content: bytes, package: bytes) -> bool:
    """Return whether a script is a shim as npm or pnpm writes it, with a NODE_PATH that suits its package.

    The paths `bin_directory` and `package` start at `node_modules`.
    """
    if b"\0" in script:
        return False
    if not all(_is_default_search_path(node_path, package) for node_path in _node_paths(script, bin_directory)):
        return False
    return shape_of(script, target_content) in SHAPES


def shape_of(script: bytes, target_content: bytes) -> str:
    """Return a shim's shape. The content of the file that it runs determines which interpreter it should use."""
    interpreter, arguments = _interpreter(shim_target(script) or b"", target_content)
    text = re.sub(_TARGET, lambda match: match[0].replace(match[1], b"\0file"), to_lf(script))
    for pattern in (_NODE_PATH, _RELATIVE_NODE_PATH, _TARGET_COMMENT):
        text = re.sub(pattern, b"\0path", text)
    if interpreter:
        first_line, _, body = text.partition(b"\n")  # the first line names the shim's own shell
        # Reduce the interpreter's arguments, and the spaces around them, to one space before the target.
        arguments_pattern = re.escape(arguments) + b" *" if arguments else b""
        body = re.sub(rb'(?<! ) +%s(?="[^ \n]{1,16}\0file)' % arguments_pattern, b" ", body)
        body = re.sub(rb"(?<![\w$:.-])%s(?!\w)" % re.escape(interpreter), b"\0program", body)
        text = first_line + b"\n" + body
    return hashlib.sha256(text).hexdigest()[:32]


def _interpreter(target: bytes, target_content: bytes) -> tuple[bytes, bytes]:
    """Return a file's interpreter and its arguments, from the file's `#!` line or else from its extension."""
    shebang = re.match(rb"\s*#! *(?:/usr/bin/env +(?:-S +)?)?(\S+)(.*)", target_content[:_MAX_SHEBANG_LENGTH])
    if shebang:
        return shebang[1], shebang[2].strip()
    extension = posixpath.splitext(target)[1]
    return _INTERPRETERS_BY_EXTENSION.get(extension, b""), b""


def _node_paths(script: bytes, bin_directory: bytes) -> list[list[bytes]]:
    """Return the directories in each assignment to NODE_PATH. Relative ones are resolved in a made-up `/project`."""
    node_paths = []
    for value in re.findall(_NODE_PATH, script):
        node_paths.append(re.split(rb";|:(?=/)", value.replace(b"\\", b"/")))
    for match in re.finditer(_RELATIVE_NODE_PATH, script):
        paths = re.findall(_RELATIVE_DIRECTORY, match[0])
        node_paths.append([posixpath.normpath(b"/project/%s/%s" % (bin_directory, path)) for path in paths])
    return node_paths


def _is_default_search_path(node_path: list[bytes], package: bytes) -> bool:
    """Return whether a NODE_PATH has only directories that Node.js would search anyway for this package.

    The directories are absolute, and the project may have been anywhere when it was installed.
    """
    directories = [directory + b"/" for directory in node_path]
    innermost = max(directories, key=len)
    if b"/../" in innermost:
        return False
    # Each must be the `node_modules` of a directory above the innermost one.
    for directory in directories:
        parent = re.sub(rb"(?:\.pnpm/)?node_modules/$", b"", directory)
        if not directory.endswith(b"/node_modules/") or not innermost.startswith(parent):
            return False
    # The innermost one must belong to a directory that is in the package or above it.
    path_in_project = innermost[innermost.find(b"/node_modules/") + 1 :]
    owner = path_in_project.removesuffix(b"node_modules/")
    return owner.startswith(package + b"/") or package.startswith(owner.removesuffix(b".pnpm/"))
