"""Offers proofs to the checker itself. Whatever it accepts must agree with the true value."""

import contextlib
import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import synth
from hunt import omissions, proofs
from hunt.cases import GAPS, SIDES, beyond
from synth.algebra import intervals
from synth.lang import tasks
from synth.proof import checker, facts
from synth.proof.certificate import Combination, Fact
from synth.proof.obligations import Rejected
from synth.search import requests

_OPPOSITE = dict(zip(SIDES, reversed(SIDES)))


def accepts(problem, kind, proof, seconds):
    with contextlib.suppress(Rejected), checker.checking(seconds) as settle:
        checker.check_proof(tasks.load(problem), kind, proof, settle)
        return True
    return False


def _way(proof):
    return f"checker, {'open ' * (getattr(proof, 'beyond', None) is not None)}{proof.method}"


def transplanted(rng, certificate, side, claim, seconds):
    """A false claim with each proof of a certificate, whole and with a part left out."""
    problem, tally = replace(certificate.problem, **{"lower": None, "upper": None, side: claim}), Counter()
    for proof in certificate.proofs:
        whole = replace(proof, facts=(Fact(side),))
        for offered in (whole, *omissions.of(rng, whole)):
            assert not accepts(problem, "prove", offered, seconds), f"accepted: {problem}\n{offered}"
            tally[_way(proof), "false", "refuted"] += 1
    return tally


def _number(text):
    return float(text) if "inf" in text else Fraction(text)


class _Offers:
    def __init__(self, rng, case, problem, seconds):
        self.rng, self.case, self.problem, self.seconds, self.tally = rng, case, problem, seconds, Counter()
        self.question = tasks.load(problem)
        self.writers = [proofs.Writer(rng, task) for task in self.question.tasks]

    def _start(self):
        box = intervals.implied(self.question.initial, {})
        return {variable.name: str(box.get(variable.name, (0,))[0]) for variable in facts.variables(self.question)}

    def _posed(self, side, value):
        """Ways to say that a value is a bound: as it stands, as a claim, and against a claim just past it."""
        yield self.problem, "bound", Fact(side, str(value))
        if value != -math.inf:
            claimed = replace(self.problem, **{side: self.case.spelled(value)})
            yield claimed, "prove", Fact(side)
            if self.case.wider is not None and self.case.is_false(side, value):
                yield replace(claimed, assume=self.case.wider), "prove", Fact(side)
        if abs(value) != math.inf and self.case.options.get("nondeterminism", "min") != "all":
            against = {_OPPOSITE[side]: self.case.spelled(beyond(value, side, -GAPS[-1]))}
            yield replace(self.problem, **against), "refute", Fact(side, str(value), self._start())

    def offer(self, proof, side, value):
        problem, kind, fact = self.rng.choice(list(self._posed(side, value)))
        proof, false = replace(proof, facts=(fact,)), self.case.is_false(side, value)
        accepted = accepts(problem, kind, proof, self.seconds)
        assert not (accepted and false), f"accepted: {side} {value}, to {kind}\n{self.case}\n{problem}\n{proof}"
        verdict = "refuted" if false else "proved" if accepted else "unknown"
        self.tally[_way(proof), "false" if false else "true", verdict] += 1

    def _moved(self, sketch):
        """Values that say a little more than they may: in all states, in one, or in all the same."""
        side, gap, values = sketch.side, self.rng.choice(GAPS), sketch.values
        claims = self.case.false_claims(side) if self.question.direct else []
        claim = self.rng.choice(claims or [beyond(values[sketch.start], side, gap)])
        choices = [
            {state: x and beyond(x, side, gap) for state, x in values.items()},
            {state: beyond(x, side, gap) for state, x in values.items()},
            values | {sketch.start: claim},
            dict.fromkeys(values, claim),
        ]
        return replace(sketch, values=self.rng.choice(choices))

    def _part(self, writer, side, moved):
        return writer.proof(side, self._moved if moved else None) if writer.methods else None

    def _around(self, proof, side):
        """False claims with a proof that may be right for a true one."""
        claims = self.case.false_claims(side)
        for offered in (proof, *omissions.of(self.rng, proof)) if claims else ():
            self.offer(offered, side, self.rng.choice(claims))

    def direct(self, side):
        (writer,) = self.writers
        for moved in (False, True):
            if (proof := self._part(writer, side, moved)) is not None:
                value = _number(proof.facts[0].value)
                self.offer(proof, side, value)
                if moved:
                    self.offer(next(omissions.of(self.rng, proof)), side, value)
                else:
                    self._around(proof, side)
        if writer.loop_free:
            self._around(proof := proofs.without_loops(self.rng, Fact(side)), side)
            self._clear(proof, side)

    def _clear(self, proof, side):
        if self.case.truth is not None:
            self.offer(proof, side, beyond(self.case.best(side), side, -GAPS[0]))

    def _whole_tables(self):
        return [[writer.whole_table(side) for side in SIDES if writer.methods] for writer in self.writers]

    def combined(self, side):
        if self.rng.random() < 0.5:
            found = self._whole_tables()
        else:
            found = [[self._part(writer, s, self.rng.random() < 0.2) for s in SIDES] for writer in self.writers]
        proof = Combination((), tuple(tuple(filter(None, part)) for part in found))
        self._clear(proof, side)
        self._around(proof, side)

    def plainly(self):
        found = self._whole_tables()
        for index, side in enumerate(SIDES if all(found) else ()):
            proof = found[0][index] if self.question.direct else Combination((), tuple(map(tuple, found)))
            self._clear(proof, side)
            if claims := self.case.false_claims(side):
                self.offer(proof, side, (min if side == "lower" else max)(claims))


def _each_split(rng, case, seconds):
    """A gain that may be negative is left whole, and then split in one of the ways."""
    given = requests.job("bound", case.text, case.options).problem
    for split in (None, rng.choice(["parts", "squares"])):
        try:
            offers = _Offers(rng, case, replace(given, split=split), seconds)
        except synth.InputError:
            continue
        yield offers


def around(rng, case, seconds):
    """Proofs of every method, right and wrong, whole and in part."""
    tally = Counter()
    for offers in _each_split(rng, case, seconds):
        for side in SIDES:
            (offers.direct if offers.question.direct else offers.combined)(side)
        tally += offers.tally
    return tally


def plainly(rng, case, seconds):
    """Only exact tables, for a true claim and for the closest false one. That is enough to show a misreading."""
    for offers in _each_split(rng, case, seconds):
        if offers.problem.split or not any(writer.faulty for writer in offers.writers) or case.truth is None:
            offers.plainly()
            return offers.tally
    return Counter()
