"""A script: saves one address through pip's own session, which has the user's credentials, proxy and certificates.

`pip download` would build an sdist, and no option stops that. This loads nothing of pip that unpacks or builds one.
Its arguments are pip's folder and the file to write. The address is in the environment, as it may hold a token.
"""

import os
import shutil
import sys
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec

ADDRESS = "SWHID_CI_ADDRESS"


def _load_pip(folder: str) -> None:
    """Without its neighbours, which may be another Python's."""
    spec = PathFinder.find_spec("pip", [os.path.dirname(folder)])
    if spec is None or spec.loader is None:
        raise ImportError(f"there is no pip in {folder}")
    sys.modules["pip"] = module_from_spec(spec)
    spec.loader.exec_module(sys.modules["pip"])


def _save(address: str, path: str) -> None:
    command = import_module("pip._internal.commands").create_command("download")
    options, _ = command.parse_args(["--no-input", "--no-cache-dir"])
    with command._build_session(options) as session, open(path, "wb") as copy:
        session.auth.index_urls = [*(session.auth.index_urls or ()), *options.find_links]  # for their passwords
        for index in filter(lambda each: each.startswith("http") and "@" in each, session.auth.index_urls):
            # An older pip knows a host's password only once it has prepared a request with it. None is sent.
            session.prepare_request(import_module("pip._vendor.requests").Request("GET", index))
        reply = session.get(address, headers={"Accept-Encoding": "identity"}, stream=True)
        if reply.status_code != 200:
            raise OSError(f"the server answered {reply.status_code}")
        shutil.copyfileobj(reply.raw, copy)


if __name__ == "__main__":
    sys.path[:] = [each for each in sys.path if each != os.path.dirname(os.path.realpath(__file__))]
    try:
        _load_pip(sys.argv[1])
        _save(os.environ[ADDRESS], sys.argv[2])
    except Exception as error:
        sys.exit(str(error) or type(error).__name__)
