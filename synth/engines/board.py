"""Where the engines of one race leave their accepted formulas, for each other to use as lemmas."""

from __future__ import annotations

import io
import os
import pickle
import tempfile

from synth.proof.certificate import Lemma


class Board:
    """A file without a name, which forked workers share. They share its position too, so each write appends."""

    def __init__(self) -> None:
        self.file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115

    def post(self, lemma: Lemma) -> None:
        self.file.write(pickle.dumps(lemma))

    def lemmas(self) -> list[Lemma]:
        stream, found = io.BytesIO(os.pread(self.file.fileno(), os.fstat(self.file.fileno()).st_size, 0)), []
        try:
            while True:
                found.append(pickle.load(stream))
        except (EOFError, pickle.UnpicklingError):  # the end, or one that is still being written
            return found
