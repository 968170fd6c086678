"""Reading certificates, and writing files whole or not at all, never over someone else's."""

from __future__ import annotations

import os
import stat
from contextlib import suppress

from certgen.kernel.reading import MAX_BYTES, InputError

StrPath = str | os.PathLike[str]
_CERTIFICATE = b'{\n "format": "certgen/'
_SEAL = b" Written by certgen, which replaces this file only while it is unedited. "
_COMMENT = {".tex": b"%", ".pdf": b"%", ".py": b"#"}


def _content(path: StrPath, limit: int) -> bytes:
    if not stat.S_ISREG(os.stat(path).st_mode):
        raise OSError(0, "it is not an ordinary file")
    with open(path, "rb") as file:
        return file.read(limit + 1)


def read_certificate(path: StrPath) -> str:
    try:
        data = _content(path, MAX_BYTES)
        if len(data) > MAX_BYTES:
            raise InputError(f"the file is past the limit of {MAX_BYTES} bytes")
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    except UnicodeError:
        raise InputError("not a certificate: it is not text in UTF-8 or UTF-16") from None


def _digest(body: bytes) -> bytes:
    import hashlib

    return hashlib.sha256(body).hexdigest()[:16].encode()


def sealed(body: bytes, suffix: str) -> bytes:
    """The file with a last line, a comment, by which certgen knows it again."""
    body += b"" if body.endswith(b"\n") else b"\n"
    return body + _COMMENT[suffix] + _SEAL + _digest(body) + b"\n"


def replaceable(path: StrPath) -> bool:
    """Whether the name is free, or holds a certificate or an unedited report of certgen's."""
    if not os.path.lexists(path):
        return True
    try:
        data = _content(path, 4 * MAX_BYTES)
    except OSError:
        return False
    body, seal, digest = data.rpartition(_SEAL)
    ours = data.startswith(_CERTIFICATE) or (bool(seal) and digest.strip() == _digest(body[:-1]))
    return ours and not os.path.islink(path)


def _scratch_name(folder: StrPath) -> str:
    """A name that is free. On Windows, `tempfile` would retry in an unwritable folder for hours."""
    return os.path.join(folder, f".certgen-{os.urandom(8).hex()}.partial")


def prepare_folder(folder: StrPath) -> None:
    """Make the folder and try writing in it, so that a long search is not lost at its end."""
    probe = _scratch_name(folder)
    try:
        os.makedirs(folder, exist_ok=True)
        open(probe, "xb").close()
        os.remove(probe)
    except (OSError, ValueError) as error:
        cause = "it is a file" if os.path.isfile(folder) else getattr(error, "strerror", error)
        raise InputError(f"cannot write in the folder {os.fspath(folder)}: {cause}") from None


def write(path: StrPath, data: bytes) -> None:
    """Write the file under another name, and rename it once it is whole."""
    name = os.fspath(path)
    if not replaceable(name):
        raise InputError(
            f"{name} exists, and certgen did not write it or it was edited since; "
            "move it, or choose another name"
        )
    folder = os.path.dirname(name) or "."
    partial = _scratch_name(folder)
    try:
        os.makedirs(folder, exist_ok=True)
        with open(partial, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, name)
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            os.remove(partial)
