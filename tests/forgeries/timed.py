"""Forged proofs about steps, time, the long run and nested operators."""

import json
import struct
from dataclasses import replace

from forgeries.tools import LOWER, TRUE, UPPER, above, exact, forge, prism
from synth.lang.problem import Problem
from synth.proof.certificate import (
    Averages,
    Beyond,
    Bias,
    Combination,
    ExactTable,
    Fact,
    Foster,
    Growth,
    PackedTable,
    Rounds,
)

OPEN = Beyond(TRUE)
BIRTHS = "ctmc module m n : int; [] true -> 1 : (n'=n+1); endmodule rewards true : n; endrewards"
SWITCH = "ctmc module m n : [0..1]; [] true -> 1 : (n'=1-n); endmodule rewards true : n; endrewards"
QUEUE = """ctmc module m n : int; [] true -> 1 : (n'=n+1); [] n>0 -> 2 : (n'=n-1); endmodule
rewards true : n; endrewards"""
EXPLOSIVE = "ctmc module m n : int init 1; [] true -> n*n : (n'=n+1); endmodule"
HURRIED = "ctmc module m n : int; [] n=0 -> 1 : (n'=1); [] n>0 -> n^4 : (n'=n+1) + n^4 : (n'=n-1); endmodule"
CHOOSING = "mdp module m n : [0..2]; [] n=0 -> (n'=1); [] n=0 -> (n'=2); endmodule"
COUNTING = "dtmc module m n : [0..3]; [] true -> (n'=n+1); endmodule"
NATURAL = ("n >= 0",)


def _doubles(*values):
    return struct.pack(f"<{len(values)}d", *values)


def table(*values, beyond=None, ranges=(("n", 0, 7),), **columns):
    """The states of the model's head, by the value of their packed variables."""
    head = 2 ** sum(high.bit_length() for _, _, high in ranges)
    words = struct.pack(f"<{len(values)}q", *(head + value for value in values))
    return replace(PackedTable((), (*ranges, ("@", 0, 1)), (words,), None, None, beyond), **columns)


def timed(facts, listed, **parts):
    return Rounds(facts, listed, **{"deviations": 9, **parts})


def kinds():
    """The total reward of the system is no bound on what it earns in a time, or in the long run."""
    obligation = "the rule is one for this kind of value"
    certain = exact(LOWER, "1", "1", "1", states=("0 0", "1 0", "1 1"))
    yield forge(obligation, prism(SWITCH, "P=? [F<=1 n=1]", lower="1"), certain)
    yield forge(obligation, prism(SWITCH, "R=? [I=1]", upper="0"), above("0"))
    average = Bias(UPPER, TRUE, "1/2", "n/2")
    yield forge(obligation, prism(SWITCH, "R=? [C<=9]", upper="1/2"), average)
    yield forge(obligation, prism(SWITCH, "R=? [S]", upper="0"), timed(UPPER, table(0, 1)), alone=False)


def iterations():
    never = prism(BIRTHS, "P=? [F<=1 n=3]", upper="0")
    yield forge("safety is proved beyond the table", never, timed(UPPER, table(0)), alone=False)
    yield forge("the claim follows", never, timed(UPPER, table(0, beyond=OPEN)))
    yield forge("the table has each initial state", never, timed(UPPER, table(1, beyond=OPEN)), alone=False)
    faulty = prism(COUNTING, "P=? [F<=9 false]", upper="0")
    yield forge("no fault is reachable", faulty, timed(UPPER, table(0, 1, 2, 3)), alone=False)
    yield forge("no fault is reachable", replace(faulty, upper="1"), timed(UPPER, table(0, beyond=OPEN)))
    soon = prism(SWITCH, "P=? [F<=1 n=1]", upper="0.63")  # the value is 0.632
    for deviations in (0, 1, 2):
        yield forge("the claim follows", soon, timed(UPPER, table(0, 1), deviations=deviations))
    yield forge("the rate and the window are in range", soon, timed(UPPER, table(0, 1), headroom="-1/2"), alone=False)
    late = prism(SWITCH, "P=? [F<=1 n=1]", lower="0.8")
    yield forge("the pauses lie within the first phase", late, timed(LOWER, table(0, 1), pauses=("2",)), alone=False)
    steps = prism(CHOOSING, "Pmax=? [F<=1 n=1]", upper="0")
    yield forge("the pauses lie within the first phase", steps, timed(UPPER, table(0, 1, 2), pauses=("1/2",)))
    yield forge("the proof covers every scheduler", steps, timed(UPPER, table(0, 1, 2), scheduled="upper"))
    later = prism(SWITCH, "P=? [F>=1 n=1]", upper="1/2")
    yield forge("superinvariance", later, timed(UPPER, table(0, 1, upper=_doubles(0, 1))))
    # Two races of 300 have 90,000 outcomes, and each adds to the error of each of 13 million rounds.
    race = " + ".join(["1 : (n'=1-n)"] * 300)
    model = f"ctmc module m n : [0..1]; [a] true -> {race}; endmodule module other = m [n=k] endmodule"
    long = prism(model, "P=? [F<=150 false]", upper="1")
    both = table(0, 3, ranges=(("n", 0, 1), ("k", 0, 1)))
    yield forge("the rounding errors stay small", long, timed(UPPER, both, headroom="1/1024", deviations=0))


def payments():
    """The steps from 0 to 1 and on to 2 are free."""
    model = "dtmc module m n : [0..3]; [] n<2 -> (n'=n+1); endmodule rewards n=3 : 1; endrewards"
    problem = prism(model, "P=? [F^{rew{1}<=0} n=2]", upper="0")
    listed = table(0, 1, 2, ranges=(("n", 0, 3), ("last_payment", 0, 1)))
    yield forge("a step that pays nothing leads to an earlier block", problem, timed(UPPER, listed, cuts=(1, 2)))


def growths():
    """The mean at the time 9 is 9."""

    def claimed(weight, rate, problem=None, safety=NATURAL):
        proof = timed(UPPER, table(0, beyond=Beyond(safety)), growth=Growth(weight, rate))
        return problem or prism(BIRTHS, "R=? [I=9]", upper="1"), proof

    yield forge(
        "the claim follows", prism(BIRTHS, "R=? [I=9]", upper="1e9"), timed(UPPER, table(0, beyond=Beyond(NATURAL)))
    )
    yield forge("the weight is above the reward", *claimed("0", "0"))
    yield forge(
        "the weight grows slowly", *claimed("n", "0", prism(BIRTHS.replace("1 :", "9 :"), "R=? [I=9]", upper="13"))
    )
    yield forge("the rate of growth is not negative", *claimed("n", "-1"), alone=False)
    edge = {"location": "l", "rate": {"exp": 0.001}}
    edge["destinations"] = [
        {"location": "l", "assignments": [{"ref": "n", "value": {"op": "+", "left": "n", "right": 1}}]}
    ]
    earned = {"op": "Emin", "exp": 1, "accumulate": ["time"], "step-instant": 9}  # which is 9000
    document = {"jani-version": 1, "name": "slow", "type": "ctmc", "system": {"elements": [{"automaton": "a"}]}}
    document["variables"] = [{"name": "n", "type": "int", "initial-value": 0}]
    document["automata"] = [{"name": "a", "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": [edge]}]
    document["properties"] = [{"name": "earned", "expression": earned}]
    slow = Problem("jani", "forged", json.dumps(document), upper="2000")
    yield forge("the weight grows by the horizon's clock", *claimed("1", "0", slow))


def biases():
    """The queue's mean length is 1, and `n*(n + 1)/2` is its bias."""
    low, high = prism(QUEUE, "R=? [S]", upper="1/2"), prism(QUEUE, "R=? [S]", lower="2")
    yield forge("the bias pays for the difference", low, Bias(UPPER, NATURAL, "1/2", "n*(n + 1)/2"))
    yield forge("the bias pays for the difference", high, Bias(LOWER, NATURAL, "2", "0", "0", "9"))
    yield forge("the claim follows", low, Bias(UPPER, NATURAL, "1", "n*(n + 1)/2"))
    yield forge("the invariant is kept", low, Bias(UPPER, ("n = 0",), "0", "0"))
    drifting = prism(BIRTHS, "S=? [n=0]", lower="1")
    yield forge("the weight keeps the bias small", drifting, Bias(LOWER, NATURAL, "1", "n", "0", "9"))
    yield forge("the weight is non-negative", drifting, Bias(LOWER, NATURAL, "1", "n", "-n*n", "9"))
    yield forge(
        "the weight keeps the bias small", prism(BIRTHS, "S=? [n>0]", upper="0"), Bias(UPPER, NATURAL, "0", "-n")
    )
    exploding = prism(EXPLOSIVE, "S=? [true]", lower="1")
    yield forge("the weight keeps the bias small", exploding, Bias(LOWER, ("n >= 1",), "1", "0", "0", "9"))
    falling = Bias(UPPER, ("n >= 1",), "-1", "4/n")
    yield forge("the gain is non-negative", prism(EXPLOSIVE, "S=? [true]", upper="-1/2"), falling)
    # Here `n + Q w` is bounded, and no run explodes. Yet `n` is no martingale above 0, and the value is 0.52.
    hurried = Bias(LOWER, NATURAL, "1", "n", "9*n/(n + 1)", "99")
    yield forge("the weight keeps the bias small", prism(HURRIED, "S=? [n>0]", lower="1"), hurried)
    chosen = Bias(UPPER, ("n != 1",), "0", "0", scheduler=("2",))
    yield forge("the proof covers every scheduler", prism(CHOOSING, "Smax=? [n=1]", upper="0"), chosen, alone=False)
    each = Bias((Fact("lower", each=("1",)),), TRUE, "0", "0", "0", "9")
    both = Combination(LOWER, ((each,),))
    yield forge("a gain is one number for all states", prism(SWITCH, "2 * S=? [n=1]", lower="2"), both)


def _averages(facts, gains, biases, states=(0, 1), packed=True, foster=None, **columns):
    side = facts[0].side
    if packed:
        listed, column = table(*states, **{side: _doubles(*gains)}, **columns), _doubles(*biases)
    else:
        listed = replace(ExactTable((), tuple(f"1 {n}" for n in states), None, None), **{side: tuple(map(str, gains))})
        column = tuple(map(str, biases))
    return replace(Averages(facts, listed, None, None, foster), **{side: column})


def averages():
    never, always = prism(SWITCH, "S=? [n=1]", upper="0"), prism(SWITCH, "S=? [n=1]", lower="1")
    for packed in (True, False):
        obligation = "the gain falls, or the bias pays"
        yield forge(obligation, never, _averages(UPPER, (0, 0), (0, 0), packed=packed))
        yield forge(obligation, never, _averages(UPPER, (0, 1), (0, 0), packed=packed))
        yield forge(obligation, always, _averages(LOWER, (1, 1), (0, 1), packed=packed))
        most = prism(CHOOSING, "Smax=? [n=1]", upper="0")
        yield forge(obligation, most, _averages(UPPER, (0, 2, 0), (9, 0, 0), (0, 1, 2), packed))
    # As computed, the sum is 0. That is within the allowance for rounding, so it shows nothing.
    yield forge(obligation, prism(SWITCH, "S=? [n=1]", upper="1/2"), _averages(UPPER, (0.5, 0.5), (0, 0.5)))
    yield forge("an exact table of averages is closed", never, _averages(UPPER, (0,), (0,), (0,), False), alone=False)
    yield forge("the gains and the biases are finite", never, _averages(UPPER, (0, 0), (float("nan"), 0)), alone=False)
    unnamed = _averages(LOWER, (1, 1, 1), (0, 0, 0), (0, 1, 2), scheduled="lower", choices=struct.pack("<3q", 9, 9, 9))
    yield forge("each state has the choice that is named", prism(CHOOSING, "Smax=? [false]", lower="1"), unnamed)


def weights():
    """The queue's mean length is 1."""

    def claimed(weight, core, bias=0.0, gain=0.25):
        foster = weight and Foster(weight, core)
        proof = _averages(UPPER, (gain,), (bias,), (0,), foster=foster, beyond=Beyond(NATURAL))
        return prism(QUEUE, "R=? [S]", upper="1/4"), proof

    yield forge("a table that can be left has a weight", *claimed(None, None), alone=False)
    yield forge("the weight falls outside the core", *claimed("0", "n = 0"))
    yield forge("the bias is below the weight", *claimed("n*n + 9*n", "n = 0", bias=99.0))
    yield forge("the table has the core", *claimed("[n > 1] * (n*n + 99*n)", "n <= 1"))
    drifting = _averages(UPPER, (0.25,), (-9.0,), (0,), foster=Foster("-9*n - 9", "n = 0"), beyond=Beyond(NATURAL))
    yield forge("the weight is non-negative", prism(BIRTHS, "S=? [n>0]", upper="1/4"), drifting, alone=False)
    # Runs earn 99 in the state 0, and nothing while they are away, which is far longer. The average is below 1.
    hasty = """ctmc module m n : int; [] n=0 -> 1/9 : (n'=1); [] n>0 -> 1/999 : (n'=n-1); endmodule
    rewards n=0 : 99; endrewards"""
    foster = Foster("2*n", "n = 0", "0")
    proof = _averages(LOWER, (90.0,), (0.0,), (0,), foster=foster, beyond=Beyond(NATURAL))
    yield forge("the weight falls by the lower gain", prism(hasty, "R=? [S]", lower="90"), proof)


def nesting():
    """A step leads to 1 from 0 alone. The outer part is proved for `false` in place of that."""
    inner = Fact("lower", each=("1", "0")), Fact("upper", each=("1", "0"))
    states = ("0 0", "0 1", "1 0 0", "1 1 0", "1 0 1", "1 1 1")
    values = ("1", "0", "1", "0", "0", "1")
    never = exact((Fact("upper", "0"),), "0", "0", "0", states=("0 0", "1 0", "1 1"))
    proof = Combination(UPPER, ((ExactTable(inner, states, values, values),), (never,)))
    for nested in ((), ("false",)):
        problem = prism(SWITCH, "P=? [F P>=1 [X n=1]]", upper="0", nested=nested)
        yield forge("each nested condition is decided as stated", problem, proof)
        yield forge("each nested condition is decided as stated", problem, replace(proof, parts=((), (never,))))


def sentences():
    """What is checked must be what is printed, and a text must mean the same wherever it is read."""
    line = "dtmc module m x : [0..2] init 2; [] x>0 -> (x'=x-1); endmodule"
    printing = prism(line, "filter(print, P=? [F x=1], x=0)", upper="0", at="x=2", printing=True)
    never = exact((Fact("upper", "0"),), "0", "0")
    yield forge("the problem is the one that its sentence states", printing, Combination(UPPER, ((never,),)))
    yield forge("the question has a value", prism(line, "filter(range, x, false)", lower="7"), Combination(LOWER, ()))
    nothing = Combination((Fact("upper", "0"),), ())
    yield forge("the question has a value", prism(line, "filter(forall, x<2, x=3)"), nothing, kind="bound")
    yield forge("the claim is defined", prism(line, "filter(range, 1, true)", lower="1/x"), Combination(LOWER, ()))
    births = "dtmc module m n : int; [] true -> (n'=n+1); endmodule rewards true : n; endrewards"
    shadowed = Growth("2*(steps_taken - floor(steps_taken))*(n + 1)", "1")
    yield forge(
        "the claim follows",
        prism(births, "R=? [I=9]", upper="0", constants="steps_taken=1/2"),
        timed(UPPER, table(0, beyond=Beyond(NATURAL)), growth=shadowed),
    )
