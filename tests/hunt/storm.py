"""True values from Storm's exact mode. Storm runs in a process of its own, since it may crash or print."""

import math
import os
import pickle
import signal
import tempfile
from fractions import Fraction
from pathlib import Path

_PROCESSOR_SECONDS = 60


class NoAnswer(Exception):
    """Storm does not support the question."""


def _value(path, formula, exact):
    import stormpy

    if formula is None:
        source, queries = stormpy.parse_jani_model(path)
    else:
        source = stormpy.parse_prism_program(path, prism_compatibility=True)
        queries = stormpy.parse_properties(formula, source)
    model = (stormpy.build_model[stormpy.Rational] if exact else stormpy.build_model)(source, queries)
    setting = {"environment": stormpy.environments.exact()} if exact else {}
    result = stormpy.model_checking(model, queries[0], only_initial_states=True, **setting)
    value = result.get_value(model.initial_states[0])
    return Fraction(str(value)) if exact else float(value)


def value(text, formula=None):
    """Without a formula, the text is JANI and has its own."""
    import stormpy  # noqa: F401  (loaded once, before the fork)

    with tempfile.TemporaryDirectory() as folder:
        path, answer = Path(folder, "model"), Path(folder, "answer")
        path.write_text(text)
        if not (pid := os.fork()):
            try:
                signal.setitimer(signal.ITIMER_PROF, _PROCESSOR_SECONDS)
                for stream in (1, 2):
                    os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
                # Storm's rationals have no infinity, so that case comes from its floats.
                rough = _value(str(path), formula, exact=False)
                found = rough if math.isinf(rough) else _value(str(path), formula, exact=True)
                if math.isinf(rough) or math.isclose(rough, found, rel_tol=1e-2, abs_tol=1e-4):
                    answer.write_bytes(pickle.dumps(found))
            finally:
                os._exit(0)
        os.waitpid(pid, 0)
        if not answer.exists():
            raise NoAnswer
        return pickle.loads(answer.read_bytes())
