"""The user's cache, for what takes long to make and is the same in every run."""

from __future__ import annotations

import contextlib
import hashlib
import os
from collections.abc import Callable
from pathlib import Path

from synth.base import files
from synth.base.errors import InputError

_DIGEST_BYTES = 32


def _folder() -> Path | None:
    """Only a folder that nobody else can write to is trusted with code. Some systems have no `getuid` to tell."""
    with contextlib.suppress(OSError, RuntimeError, AttributeError):
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "synth")
        folder.mkdir(0o700, parents=True, exist_ok=True)
        if folder.stat().st_uid == os.getuid() and not folder.stat().st_mode & 0o022:
            return folder
    return None


def kept(key: str, make: Callable[[], bytes]) -> bytes:
    """What `make` returns, which `key` must determine. A missing or damaged file only costs time."""
    if (folder := _folder()) is None:
        return make()
    name = hashlib.sha256(key.encode()).hexdigest()[:32]

    def digest(content: bytes) -> bytes:
        return hashlib.sha256(name.encode() + content).digest()

    with contextlib.suppress(OSError):
        stored = (folder / name).read_bytes()
        if digest(content := stored[_DIGEST_BYTES:]) == stored[:_DIGEST_BYTES]:
            return content
    content = make()
    with contextlib.suppress(InputError):
        files.write_atomically(folder / name, digest(content) + content)
    return content
