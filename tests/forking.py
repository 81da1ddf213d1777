"""Runs swhid-ci through fork servers (see `fork_server.py`), which is several times quicker than starting it."""

import os
import select
import shlex
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from fork_client import receive_number, submit

HERE = Path(__file__).resolve().parent


class ForkServer:
    """A running fork server, and a script with the program's name that sends its command there."""

    def __init__(self, command, name, *server_arguments):
        self.command = command
        self.directory = tempfile.TemporaryDirectory(prefix="fork-")  # a socket's path must be short
        self.address = os.path.join(self.directory.name, "socket")
        self.umask = os.umask(0o022)
        os.umask(self.umask)
        client = shlex.join([sys.executable, "-I", "-S", str(HERE / "fork_client.py"), self.address, *command])
        self.script = Path(self.directory.name, name)
        self.script.write_text(f'#!/bin/sh\nexec {client} "$@"\n')
        self.script.chmod(0o755)
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(self.address)
            listener.listen()
            # The children inherit sys.stdin, sys.stdout and sys.stderr, which must be set up for pipes.
            self.process = subprocess.Popen(
                [sys.executable, HERE / "fork_server.py", str(listener.fileno()), name, *server_arguments],
                pass_fds=[listener.fileno()],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
            )
        self.errors = None

    def stop(self):
        """End the server, and return what it wrote to standard error."""
        if self.errors is None:
            self.errors = self.process.communicate()[1].decode(errors="replace")
            self.directory.cleanup()
        return self.errors

    def on_path(self, environment):
        """Return the environment with this server's script first on its PATH."""
        return environment | {"PATH": self.directory.name + os.pathsep + environment["PATH"]}

    def run(self, arguments, cwd, env, input, timeout):
        """Run the program as `subprocess.run` would. `input` must fit in a pipe's buffer."""
        command = [*self.command, *arguments]
        argv = [os.fsencode(word) for word in command]
        environment = {os.fsencode(key): os.fsencode(value) for key, value in env.items()}
        (stdin, to_stdin), (from_stdout, stdout), (from_stderr, stderr) = os.pipe(), os.pipe(), os.pipe()
        os.write(to_stdin, input)
        os.close(to_stdin)
        with ExitStack() as stack:
            stack.callback(os.close, from_stdout)
            stack.callback(os.close, from_stderr)
            try:
                streams = (stdin, stdout, stderr)
                connection = submit(self.address, streams, argv, os.path.abspath(cwd), environment, self.umask)
                stack.enter_context(closing(connection))
                child = receive_number(connection)
            except OSError as error:
                raise RuntimeError(f"the fork server does not answer:\n{self.stop()}") from error
            finally:
                for stream in streams:
                    os.close(stream)
            try:
                output = read_to_end([from_stdout, from_stderr], command, timeout)
            except BaseException:
                with suppress(ProcessLookupError):
                    os.kill(child, signal.SIGKILL)
                raise
            connection.settimeout(timeout)
            return subprocess.CompletedProcess(command, receive_number(connection), *output)


def read_to_end(pipes, command, timeout):
    """Return the contents of each pipe. Raises TimeoutExpired if one is still open after `timeout` seconds."""
    deadline = time.monotonic() + timeout
    contents = {pipe: bytearray() for pipe in pipes}
    unfinished = list(pipes)
    while unfinished:
        remaining = deadline - time.monotonic()
        if remaining <= 0:
            raise subprocess.TimeoutExpired(command, timeout)
        for pipe in select.select(unfinished, [], [], remaining)[0]:
            if data := os.read(pipe, 65536):
                contents[pipe] += data
            else:
                unfinished.remove(pipe)
    return [bytes(data) for data in contents.values()]


class ForkServers:
    """Two fork servers for swhid-ci, which take turns, and one for pip.

    The two have different hash seeds, so output that depends on a set's order still differs between runs.
    """

    def __init__(self, program):
        self.program = program
        self.is_enabled = sys.platform == "linux" and not os.environ.get("SWHID_CI_NO_FORK")
        self.servers = []
        self.turns = 0

    def start(self):
        """Start the servers. Call this before a test has changed the environment."""
        if self.is_enabled:
            pip = ForkServer([sys.executable, "-m", "pip"], "pip")
            self.servers = [*(ForkServer([self.program], "swhid-ci", pip.script) for _ in range(2)), pip]

    def next(self):
        """Return the server whose turn it is, or None if commands must run in new processes."""
        if not (self.is_enabled and self.servers):
            return None
        self.turns += 1
        return self.servers[self.turns % 2]

    def stop(self):
        while self.servers:
            self.servers.pop().stop()
