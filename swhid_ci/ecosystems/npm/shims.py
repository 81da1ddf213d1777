"""The scripts in `.bin` that start a command: npm writes them on Windows, and pnpm everywhere.

A script is known by its shape: a digest of what is left without its command, its interpreter and its NODE_PATH.
"""

from __future__ import annotations

import hashlib
import posixpath
import re

from ...core.causes import to_lf
from .shim_shapes import SHAPES

LARGEST = 64 << 10
_PLAIN = rb"""[^"'$`%\n]"""  # no shell acts on it between quotes
_TARGET = rb"""(?:"\$basedir\w{0,4}(?:/|"/')|"%%~dp0\\|"%%dp0%%\\)(\.\.[/\\]%s+)["'](?= )""" % _PLAIN
_NODE_PATH = rb"""(?i)(?<=node_path=["'])%s+?(?=[:;][$%%]NODE_PATH|["'])""" % _PLAIN
_NODE_PATH += rb"""|(?<=SET "NODE_PATH=)%s+?(?=;%%NODE_PATH|")""" % _PLAIN
_FROM_ITS_FOLDER = rb""""\$basedir_abs"/'(%s+)'""" % _PLAIN
_RELATIVE_NODE_PATH = rb"(?<=NODE_PATH=)%s(?::%s)*" % (_FROM_ITS_FOLDER, _FROM_ITS_FOLDER)
_REMARK = rb"(?m)(?<=^# cmd-shim-target=)[^\r\n]+"
_BY_EXTENSION = {b".js": b"node", b".cjs": b"node", b".mjs": b"node", b".sh": b"sh"}


def target_of(script: bytes) -> bytes | None:
    """The one file that it starts, from its own folder."""
    targets = {each.replace(b"\\", b"/") for each in re.findall(_TARGET, script)}
    return targets.pop() if len(targets) == 1 else None


def is_known(script: bytes, folder: bytes, command: bytes, package: bytes) -> bool:
    """`command` is the file that it starts. The paths of its own folder and of the package start at `node_modules`."""
    searched = [re.split(rb";|:(?=/)", each.replace(b"\\", b"/")) for each in re.findall(_NODE_PATH, script)]
    for each in re.finditer(_RELATIVE_NODE_PATH, script):
        paths = re.findall(_FROM_ITS_FOLDER, each[0])
        searched.append([posixpath.normpath(b"/project/%s/%s" % (folder, path)) for path in paths])
    is_plain = b"\0" not in script and all(_is_around(package, each) for each in searched)
    return is_plain and shape_of(script, command) in SHAPES


def shape_of(script: bytes, command: bytes) -> str:
    program, arguments = _interpreter(target_of(script) or b"", command)
    text = re.sub(_TARGET, _without_the_target, to_lf(script))
    for pattern in (_NODE_PATH, _RELATIVE_NODE_PATH, _REMARK):
        text = re.sub(pattern, b"\0path", text)
    if program:
        first_line, _, rest = text.partition(b"\n")
        given = re.escape(arguments) + b" *" if arguments else b""
        rest = re.sub(rb'(?<! ) +%s(?="[^ \n]{1,16}\0file)' % given, b" ", rest)
        text = first_line + b"\n" + re.sub(rb"(?<![\w$:.-])%s(?!\w)" % re.escape(program), b"\0program", rest)
    return hashlib.sha256(text).hexdigest()[:32]


def _without_the_target(found: re.Match[bytes]) -> bytes:
    return found[0].replace(found[1], b"\0file")


def _interpreter(name: bytes, command: bytes) -> tuple[bytes, bytes]:
    """And its arguments."""
    if shebang := re.match(rb"\s*#! *(?:/usr/bin/env +(?:-S +)?)?(\S+)(.*)", command[:1000]):
        return shebang[1], shebang[2].strip()
    return _BY_EXTENSION.get(posixpath.splitext(name)[1], b""), b""


def _is_around(package: bytes, node_path: list[bytes]) -> bool:
    """Only where node would look anyway, wherever the project lay when it was installed."""
    folders = [each + b"/" for each in node_path]
    innermost = max(folders, key=len)
    parents = (re.sub(rb"(?:\.pnpm/)?node_modules/$", b"", folder) for folder in folders)
    is_in_line = all(innermost.startswith(parent) for parent in parents) and b"/../" not in innermost
    inside = innermost[innermost.find(b"/node_modules/") + 1 :].removesuffix(b"node_modules/")
    is_the_packages = inside.startswith(package + b"/") or package.startswith(inside.removesuffix(b".pnpm/"))
    return is_in_line and is_the_packages and all(folder.endswith(b"/node_modules/") for folder in folders)
