"""The long hunt for false verdicts. It exits non-zero on one, and prints how many claims were settled."""

import argparse
import multiprocessing
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import pytest
from hunt import runs

import synth
from synth.proof.obligations import Rejected
from synth.runs import executors

_SHARES = {"programs": 15, "choices": 10, "queries": 10, "inference": 4, "families": 3, "disguises": 1, "births": 2}
_SHARES |= {"prism": 7, "prism-mdp": 8, "paths": 12, "properties": 10, "jani": 11, "jani-mdp": 7}
"""In per cent of the problems."""


def _judge(work):
    try:
        return runs.judge(*work), ""
    except (AssertionError, synth.InputError, synth.InternalError, Rejected, pytest.fail.Exception) as error:
        return Counter(), f"{type(error).__name__}: {error}\n{work[1]}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=3000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--timeout", type=float, default=0.4, help="seconds for a claim that may stay open")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--kind", choices=_SHARES, help="only this kind of problem")
    options = parser.parse_args()
    executors.warm_up(["pgcl", "prism", "jani"])
    faults = claims = 0
    print("| problems | way | true claims | proved | false claims | refuted |\n|---|---|---|---|---|---|")
    for kind, share in ({options.kind: 100} if options.kind else _SHARES).items():
        tally = Counter()
        with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("fork")) as pool:
            pool.submit(int).result()  # the workers start before Storm and the samples make this process large
            problems = runs.sample(kind, round(share * options.problems / 100), options.seed)
            for counts, fault in pool.map(_judge, [(kind, problem, options.timeout) for problem in problems]):
                tally, faults = tally + counts, faults + bool(fault)
                if fault:
                    print(fault, file=sys.stderr, flush=True)
        for engine in sorted({key[0] for key in tally}):
            true, false = (sum(n for key, n in tally.items() if key[:2] == (engine, t)) for t in ("true", "false"))
            cells = [true, tally[engine, "true", "proved"], false, tally[engine, "false", "refuted"]]
            print(f"| {len(problems)} {kind} | {engine} | {' | '.join(map(str, cells))} |", flush=True)
        claims += tally.total()
    print(f"\n{claims} claims; {faults} problems with a false verdict or an error")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
