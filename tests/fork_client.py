"""Asks a fork server to run swhid-ci. As a script, it stands in for `swhid-ci` in shell commands and git hooks.

The client connects to a Unix socket, passes its three standard streams, and sends the command. The server
answers with two numbers: the child's process id, and later its exit code.

The script starts hundreds of times, so it imports only modules that load at once: not `os`, and not `socket`.
"""

import _socket
import marshal
import sys

NUMBER_SIZE = 4  # bytes, as in a C int


def submit(address, streams, argv, directory, environment, umask):
    """Send a command to the server, and return the connection. Arguments and variables are bytes."""
    connection = _socket.socket(_socket.AF_UNIX)
    connection.connect(address)
    descriptors = b"".join(stream.to_bytes(NUMBER_SIZE, sys.byteorder) for stream in streams)
    connection.sendmsg([b"."], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, descriptors)])
    connection.sendall(marshal.dumps((argv, directory, environment, umask)))
    connection.shutdown(_socket.SHUT_WR)
    return connection


def receive_number(connection):
    data = connection.recv(NUMBER_SIZE)
    if len(data) != NUMBER_SIZE:
        raise ConnectionError("the fork server has ended")
    return int.from_bytes(data, "big", signed=True)


def main(address, *command):
    import posix

    argv = [word.encode(sys.getfilesystemencoding(), "surrogateescape") for word in command]
    connection = submit(address, (0, 1, 2), argv, posix.getcwd(), posix.environ, posix.umask(0))
    receive_number(connection)
    status = receive_number(connection)
    posix._exit(status if status >= 0 else 128 - status)  # as a shell reports a signal


if __name__ == "__main__":
    main(*sys.argv[1:])
