"""A script that downloads one URL with pip's HTTP session, which has the user's credentials, proxy and certificates.

    SWHID_CI_ADDRESS=URL python pip_session.py PIP_DIRECTORY OUTPUT_FILE

It is used for sdists, because `pip download` builds an sdist and no option prevents that. The script calls no part of
pip that unpacks or builds one. The URL is passed in the environment because it may contain a token.
"""

import os
import shutil
import sys
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec

URL_VARIABLE = "SWHID_CI_ADDRESS"


def _load_pip(pip_directory: str) -> None:
    """Import pip without adding its parent to `sys.path`, because the other packages there may be another Python's."""
    spec = PathFinder.find_spec("pip", [os.path.dirname(pip_directory)])
    if spec is None or spec.loader is None:
        raise ImportError(f"there is no pip in {pip_directory}")
    sys.modules["pip"] = module_from_spec(spec)
    spec.loader.exec_module(sys.modules["pip"])


def _download(url: str, path: str) -> None:
    """Save a URL to `path`, using the session that `pip download` would use."""
    command = import_module("pip._internal.commands").create_command("download")
    options, _ = command.parse_args(["--no-input", "--no-cache-dir"])
    with command._build_session(options) as session, open(path, "wb") as output:
        # The session looks for passwords in these URLs, and a `--find-links` URL can have a password too.
        session.auth.index_urls = [*(session.auth.index_urls or ()), *options.find_links]
        for index_url in session.auth.index_urls:
            if index_url.startswith("http") and "@" in index_url:
                # An older pip learns a host's password only by preparing a request with it. The request is not sent.
                session.prepare_request(import_module("pip._vendor.requests").Request("GET", index_url))
        response = session.get(url, headers={"Accept-Encoding": "identity"}, stream=True)
        if response.status_code != 200:
            raise OSError(f"the server answered {response.status_code}")
        shutil.copyfileobj(response.raw, output)


if __name__ == "__main__":
    # Keep the modules next to this script from shadowing pip's imports.
    script_directory = os.path.dirname(os.path.realpath(__file__))
    sys.path[:] = [entry for entry in sys.path if entry != script_directory]
    try:
        _load_pip(sys.argv[1])
        _download(os.environ[URL_VARIABLE], sys.argv[2])
    except Exception as error:
        sys.exit(str(error) or type(error).__name__)
