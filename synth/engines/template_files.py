"""Where template files are found."""

from __future__ import annotations

from pathlib import Path

from synth.base import files
from synth.base.errors import InputError, Source


def folder() -> Path:
    """Inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "templates" if (package / "templates").is_dir() else package.parent / "templates"


def locate(name: str) -> Source:
    """A user's file, or a family that ships with synth."""
    shipped = {path.stem: path for path in sorted(folder().glob("*.txt"))}
    if name in shipped:
        return Source(name, files.read_text(shipped[name]))
    if not Path(name).exists():
        raise InputError(f"--template: '{name}' is neither a file nor one of {', '.join(shipped)}")
    return Source(name, files.read_text(name))
