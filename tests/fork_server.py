"""A server that imports swhid-ci once, and forks a child to run each command.

A child has its own directory, environment, streams and caches, like a new process. It skips only the
interpreter's start-up and the imports, which take longer than most commands do. `forking.py` starts
this script, and `fork_client.py` describes the protocol.

A second kind of server does the same for the `python -m pip` that swhid-ci runs to download wheels.

    fork_server.py SOCKET_DESCRIPTOR swhid-ci PIP_SCRIPT
    fork_server.py SOCKET_DESCRIPTOR pip
"""

import atexit
import builtins
import gc
import marshal
import mimetypes
import os
import pkgutil
import runpy
import select
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from fork_client import NUMBER_SIZE

# Variables that take effect only when an interpreter starts.
START_UP_PREFIXES = (b"PYTHON", b"LC_", b"LANG", b"LD_", b"TZ")
# pip finds its cache as it is imported. The locale is left out: swhid-ci always sets it to C, which means UTF-8.
PIP_START_UP_PREFIXES = (b"PYTHON", b"LD_", b"HOME", b"XDG_CACHE_HOME")
# Libraries that swhid-ci imports inside functions. GitPython is left out: importing it runs git.
LAZY_IMPORTS = (
    "concurrent.futures.thread",
    "identify.identify",
    "identify.vendor.licenses",
    "packageurl",
    "packaging.licenses",
    "packaging.requirements",
)
PIP_IMPORTS = (
    "pip._internal.cli.main",
    "pip._internal.cli.main_parser",
    "pip._internal.commands.download",
    "pip._internal.commands.index",
    "pip._internal.metadata.importlib",
    "pip._internal.resolution.resolvelib.resolver",
    "pip._vendor.distro",
    "pip._vendor.truststore",
)


def preload_swhid_ci():
    """Import the product, and parse its catalogue. Nothing here may depend on the directory or the environment."""
    for name in LAZY_IMPORTS:
        import_module(name)
    for found in pkgutil.walk_packages(import_module("swhid_ci").__path__, "swhid_ci."):
        # Importing a module named `list` would hide the built-in from its package, for every command.
        hides_a_builtin = hasattr(builtins, found.name.rpartition(".")[2])
        if hides_a_builtin or "__main__" in found.name or "pytest" in found.name:
            continue
        catalogue = getattr(import_module(found.name), "catalogue", None)
        if hasattr(catalogue, "cache_info"):
            catalogue()


def preload_pip():
    mimetypes.init()
    for name in PIP_IMPORTS:
        with suppress(ImportError):  # these names are private to pip, and only the speed depends on them
            import_module(name)


def redirect_pip(script):
    """Make `python -m pip` run this script instead, unless a `pip` in the directory would hide the real one."""
    original = subprocess.Popen.__init__

    def start(process, args, *rest, **options):
        is_hidden = any(Path(os.fsdecode(options.get("cwd") or "."), name).exists() for name in ("pip", "pip.py"))
        if list(args[:3]) == [sys.executable, "-m", "pip"] and not is_hidden:
            args = [script, *args[3:]]
        original(process, args, *rest, **options)

    subprocess.Popen.__init__ = start


def run_pip():
    sys.argv[:3] = ["pip"]  # from `python -m pip`
    try:
        runpy.run_module("pip", run_name="__main__", alter_sys=True)
    except SystemExit as end:
        return end.code or 0
    return 0


def selected(environment, prefixes):
    return {key: value for key, value in environment.items() if key.startswith(prefixes)}


def send_number(connection, number):
    with suppress(ConnectionError):  # the client may have been killed
        connection.sendall(number.to_bytes(NUMBER_SIZE, "big", signed=True))


def serve(listener):
    """Fork for each connection, and report each child's exit code. Returns the connection, in the child alone."""
    clients = {}

    def report_exits():
        for child in list(clients):
            ended, status = os.waitpid(child, os.WNOHANG)
            if ended:
                with clients.pop(child) as connection:
                    send_number(connection, os.waitstatus_to_exitcode(status))

    # The signal only wakes the loop up, so that `clients` never changes in the middle of a fork.
    woken, waker = socket.socketpair()
    waker.setblocking(False)
    signal.set_wakeup_fd(waker.fileno())
    signal.signal(signal.SIGCHLD, lambda *_: None)
    while True:
        ready, _, _ = select.select([listener, woken, sys.stdin], [], [])
        if sys.stdin in ready:  # pytest has closed it, or has ended
            os._exit(0)
        if woken in ready:
            woken.recv(4096)
            report_exits()
        if listener in ready:
            connection, _ = listener.accept()
            child = os.fork()
            if child == 0:
                signal.set_wakeup_fd(-1)
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                for each in (listener, woken, waker, *clients.values()):
                    each.close()
                return connection
            clients[child] = connection
            send_number(connection, child)


def run_command(connection, program, start_up_prefixes):
    """Take on the client's streams, directory and environment, run its command, and exit.

    If the client has other start-up settings than the server, this starts the real program instead.
    """
    with connection, connection.makefile("rb") as request:
        _, streams, _, _ = socket.recv_fds(connection, 1, 3)
        argv, directory, environment, umask = marshal.loads(request.read())
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(directory)
    os.umask(umask)
    if selected(environment, start_up_prefixes) != selected(os.environb, start_up_prefixes):
        os.execve(argv[0], argv, environment)
    os.environb.clear()
    os.environb.update(environment)
    sys.argv = [os.fsdecode(word) for word in argv]
    status = program()
    # Exit as the interpreter does, but without its slow teardown of every module.
    threading._shutdown()
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)


def main(descriptor, kind, pip_script=None):
    sys.path[0] = os.path.dirname(sys.executable)  # as for the installed script
    if kind == "pip":
        preload_pip()
        program, start_up_prefixes = run_pip, PIP_START_UP_PREFIXES
    else:
        preload_swhid_ci()
        redirect_pip(pip_script)
        program, start_up_prefixes = import_module("swhid_ci.cli").program, START_UP_PREFIXES
    gc.freeze()  # a collection in a child would otherwise copy every page
    run_command(serve(socket.socket(fileno=int(descriptor))), program, start_up_prefixes)


if __name__ == "__main__":
    main(*sys.argv[1:])
