"""Getting at a file's bytes, through any compression, without ever holding more than the limit."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from bayes_idu.errors import InputError
from bayes_idu.io import limits

BLOCK = 2**24
ZIP = b"PK\x03\x04"
DAMAGE = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    NotImplementedError,
    ValueError,
)
WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}


def read_bytes(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        limits.check_bytes(path.name, size)
        with path.open("rb") as stream:
            return stream.read() if path.is_file() else _drain(stream, path.name)
    except FileNotFoundError:
        raise InputError(
            f"{path} does not exist. Check its name; in a study, a path is relative to the "
            "study file."
        ) from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}). Check its permissions, and close it in "
            "other programs."
        ) from None


def unpack(content: bytes, name: str) -> bytes:
    """Return the content of a compressed file or single-file zip, and anything else as it is."""
    with refusing_damage(name):
        if content.startswith(b"\x1f\x8b"):
            # The last four bytes of a cut-off file are no size, so the stream is counted.
            content = _drain(gzip.GzipFile(fileobj=io.BytesIO(content)), name)
        elif content.startswith(b"BZh") and content[4:10] == b"1AY&SY":
            content = _drain(bz2.BZ2File(io.BytesIO(content)), name)
        elif content.startswith(b"\xfd7zXZ"):
            with lzma.open(io.BytesIO(content)) as stream:
                content = _drain(stream, name)
        elif content.startswith(ZIP):
            content = _unzip(content, name)
    return content


@contextmanager
def refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except DAMAGE:
        raise InputError(
            f"{name} is damaged or incomplete, and cannot be unpacked. Copy or export it again."
        ) from None


def _unzip(content: bytes, name: str) -> bytes:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if WORKBOOK_PARTS & set(archive.namelist()):
        return content
    members = [member for member in archive.infolist() if is_payload(member)]
    if len(members) != 1:
        raise InputError(
            f"{name} holds {len(members)} files, but only an archive with one file can be read. "
            "Unpack it, and name the file with the table in the study."
        )
    return read_member(archive, members[0], name)


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> bytes:
    if member.flag_bits & 1:
        raise InputError(f"{name} has a password. Unpack it and name the unpacked file.")
    limits.check_bytes(name, member.file_size)
    with archive.open(member) as stream:
        return _drain(stream, name)


def is_payload(member: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(member.filename)
    return not (member.is_dir() or "__MACOSX" in path.parts or path.name.startswith("."))


def _drain(stream: io.BufferedIOBase | IO[bytes], name: str) -> bytes:
    content = io.BytesIO()
    while block := stream.read(BLOCK):
        content.write(block)
        limits.check_bytes(name, content.tell())
    return content.getvalue()
