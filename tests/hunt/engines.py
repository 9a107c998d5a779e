"""Puts the claims around a case to each engine alone, and then offers the false ones with the true ones' proofs."""

import math
import re
from collections import Counter

import synth
from hunt import claims, offers
from hunt.cases import GAPS, SIDES, beyond

_LIMIT = re.compile("more than|at most|unsupported|too close")


def _pose(tally, case, options, side, value, engine):
    """A refusal is right for a fault or a limit. The reference may overlook a fault that is rare."""
    true = None if case.truth is None else not case.is_false(side, value)
    try:
        return claims.pose(tally, case.text, options, true, engine=engine, **{side: case.spelled(value)})
    except synth.InputError as error:
        widened = options.get("assume") != case.options.get("assume")
        assert not case.exact or widened or _LIMIT.search(error.cause), f"refused: {error}\n{case}"
        tally[engine, "true" if true else "false", "refused"] += 1
        return None


def around(rng, case, timeout):
    tally, options = Counter(), case.options | {"timeout": timeout}
    for side in SIDES:
        certificates, false = [], case.false_claims(side)
        if case.truth is not None and (best := case.best(side)) > -math.inf:
            true = rng.choice([best, beyond(best, side, -rng.choice(GAPS))])
            results = [_pose(tally, case, options, side, true, engine) for engine in claims.ENGINES]
            certificates = [result.certificate for result in results if result is not None and result.proved]
        for value in rng.sample(false, min(len(false), 1)):
            wider = {"assume": case.wider} if case.wider and case.truth and rng.random() < 0.2 else {}
            for engine in claims.ENGINES:
                _pose(tally, case, options | wider, side, value, engine)
        for certificate in certificates:
            for value in rng.sample(false, min(len(false), 3)):
                tally += offers.transplanted(rng, certificate, side, case.spelled(value), timeout)
    return tally
