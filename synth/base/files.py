"""Reading text as people save it, and writing files so that a failure leaves the old one whole."""

from __future__ import annotations

import codecs
import contextlib
import os
import re
from pathlib import Path

from synth.base import limits
from synth.base.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINE_ENDS = re.compile("\r\n|[\r\x85\u2028\u2029]")
_SPACES = re.compile("[\u00a0\u1680\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u2060\ufeff]|\x1a\\s*\\Z")


def tidy(text: str) -> str:
    """Use plain line ends and spaces, and drop marks that no editor shows."""
    return _SPACES.sub(" ", _INVISIBLE.sub("", _LINE_ENDS.sub("\n", text)))


def decode(data: bytes) -> str:
    """Unicode in any common encoding; what is not valid UTF-8 is read as Windows-1252, which covers Latin-1."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:200]
    if encoding == "utf-8" and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return tidy(data.decode(encoding))
    except UnicodeDecodeError:
        return tidy(data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace"))


def read_text(path: str | os.PathLike[str], limit: int = limits.FILE_BYTES) -> str:
    try:
        with open(path, "rb") as file:
            data = bytearray()
            while os.fstat(file.fileno()).st_size <= limit >= len(data) and (block := file.read(2**20)):
                data += block
            if max(len(data), os.fstat(file.fileno()).st_size) > limit:
                raise InputError(f"{path}: the file is larger than the limit of {limit // 2**20} MB")
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read the file: {getattr(error, 'strerror', error)}") from None
    return decode(bytes(data))


def require_writable(path: str | os.PathLike[str], *inputs: object) -> None:
    """Fail before a long run, not after it. `inputs` are paths that the output must not replace."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path}: cannot write the file: it is a folder")
    if not target.absolute().parent.is_dir():
        raise InputError(f"{path}: cannot write the file: its folder does not exist")
    for other in inputs:
        with contextlib.suppress(OSError, ValueError):
            if isinstance(other, str | os.PathLike) and target.samefile(other):
                raise InputError(f"{path}: this output would replace a file that the command needs")


def folder(path: str | os.PathLike[str]) -> Path:
    """A folder for output, made if it is missing."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot make the folder: {error.strerror}") from None
    return Path(path)


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace a file in one step, so that a kill or a full disk leaves the old content."""
    data = content.encode() if isinstance(content, str) else content
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        if Path(path).exists() and not Path(path).is_file():  # a pipe or a device must not be replaced
            Path(path).write_bytes(data)
            return
        with open(draft, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"{path}: cannot write the file: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def safe_name(text: str) -> str:
    """A part of a file's name, made from a user's text."""
    return re.sub(r"[^\w=.+-]+", "_", text)[:150]
