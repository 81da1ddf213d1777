"""Local package registries, in a folder or on loopback, for the real package managers to fetch from."""

import base64
import hashlib
import io
import json
import shutil
import tarfile
import zipfile
from urllib.parse import unquote

from support import Folder, build_wheel


def tarball(top, files):
    """Return the bytes of a .tar.gz archive with these files in the directory `top`."""
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w:gz") as archive:
        for name, text in files.items():
            info = tarfile.TarInfo(f"{top}/{name}")
            info.size = len(text.encode())
            archive.addfile(info, io.BytesIO(text.encode()))
    return data.getvalue()


class Wheels:
    """A folder that stands in for PyPI. The variables in `env` point pip and uv at it."""

    def __init__(self, path):
        self.folder = Folder(path)
        self.releases = {}
        self.env = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(path), "UV_FIND_LINKS": str(path), "UV_OFFLINE": "1"}

    def publish(self, name, version, files, **options):
        """Add a wheel, and return its path."""
        self.releases[name, version] = files
        return build_wheel(self.folder, name, version, files, **options)

    def publish_sdist(self, name, version, files, metadata=""):
        """Add an sdist, and return its path. If anything builds it, the file `ran` appears in the index's folder."""
        self.releases[name, version] = files
        code = f"open({str(self.folder / 'ran')!r}, 'w')\n"
        info = f"Metadata-Version: 1.1\nName: {name}\nVersion: {version}\n{metadata}"
        build = '[build-system]\nrequires = []\nbuild-backend = "setup"\nbackend-path = ["."]\n'
        own = {"setup.py": code, "pyproject.toml": build, "PKG-INFO": info, f"{name}.egg-info/PKG-INFO": info}
        file_name = f"{name}-{version}.tar.gz"
        return self.folder.write({file_name: tarball(f"{name}-{version}", files | own)}) / file_name

    def vendor(self, project, name, version, home="app/_vendor"):
        """Copy a release into a project as the `vendoring` tool would, and pin it in vendor.txt."""
        shutil.rmtree(project / home / name, ignore_errors=True)
        files = self.releases[name, version]
        project.write(
            {
                f"{home}/{path}": text.replace("import base", "from app._vendor import base")
                for path, text in files.items()
            }
        )
        manifest = project / home / "vendor.txt"
        pins = dict(line.split("==") for line in manifest.read_text().split()) if manifest.exists() else {}
        return project.write(
            {f"{home}/vendor.txt": "\n\n".join(map("==".join, (pins | {name: version}).items())) + "\n"}
        )


class Npm:
    """An npm registry. Pass `respond` to `serving`; `asked` lists the paths that were requested."""

    def __init__(self):
        self.tarballs, self.asked = {}, []

    def publish(self, name, version, files, **manifest):
        manifest |= {"name": name, "version": version}
        self.tarballs[name, version] = manifest, tarball("package", files | {"package.json": json.dumps(manifest)})

    def respond(self, request, _):
        self.asked.append(path := unquote(request.path)[1:])
        name, _, file = path.partition("/-/")
        versions = {}
        for (each, version), (manifest, data) in self.tarballs.items():
            if each == name and file == f"x-{version}.tgz":
                return 200, {}, data
            if each == name:
                integrity = "sha512-" + base64.b64encode(hashlib.sha512(data).digest()).decode()
                address = f"http://{request.headers['Host']}/{name}/-/x-{version}.tgz"
                versions[version] = manifest | {"dist": {"tarball": address, "integrity": integrity}}
        if not versions:
            return 404, {}, b"{}"
        document = {"name": name, "versions": versions, "dist-tags": {"latest": max(versions)}}
        return 200, {"Content-Type": "application/json"}, json.dumps(document).encode()


def publish_module(proxy, name, version, files):
    """Add a version of a Go module to a folder that serves as GOPROXY."""
    home = Folder(proxy / name / "@v")
    module = f"module {name}\n"
    home.write({f"{version}.mod": module, f"{version}.info": json.dumps({"Version": version}), "list": version})
    with zipfile.ZipFile(home / f"{version}.zip", "w") as archive:
        for path, text in (files | {"go.mod": module}).items():
            archive.writestr(f"{name}@{version}/{path}", text)


def publish_crate(registry, name, version, files):
    """Add a version of a crate to a folder laid out as a Cargo local registry."""
    manifest = f'[package]\nname = "{name}"\nversion = "{version}"\nlicense = "MIT"\n'
    data = tarball(f"{name}-{version}", files | {"Cargo.toml": manifest, "Cargo.toml.orig": manifest})
    row = {"name": name, "vers": version, "deps": [], "features": {}, "cksum": hashlib.sha256(data).hexdigest()}
    index = registry.write({f"{name}-{version}.crate": data}) / f"index/{name[:2]}/{name[2:4]}/{name}"
    index.parent.mkdir(parents=True, exist_ok=True)
    with index.open("a") as rows:
        rows.write(json.dumps(row | {"yanked": False}) + "\n")
