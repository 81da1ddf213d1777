"""The files that an installer or a vendoring tool writes beside the code. No release has them."""

GITREPO = b".gitrepo"
CHECKSUMS = b".cargo-checksum.json"
INSTALLER_FILES = {
    *(b"RECORD", b"RECORD.jws", b"RECORD.p7s", b"INSTALLER", b"REQUESTED"),
    *(b"direct_url.json", b"uv_cache.json", b"uv_build.json"),
}


def is_receipt(name: bytes) -> bool:
    folder, _, file_name = name.rpartition(b"/")
    return file_name in (INSTALLER_FILES if folder.endswith(b".dist-info") else (GITREPO, CHECKSUMS))
