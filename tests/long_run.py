"""The long hunt for false verdicts. It exits non-zero on one, and prints how many claims were settled."""

import argparse
import multiprocessing
import sys
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import pytest
from hunt import claims, draws, runs

from synth.runs import executors
from synth.search import workers

_SHARES = {"programs": 15, "choices": 10, "queries": 10, "inference": 4, "families": 3, "disguises": 1, "births": 2}
_SHARES |= {"prism": 7, "prism-mdp": 8, "paths": 12, "properties": 10, "jani": 11, "jani-mdp": 7}
_SHARES |= {"grammar": 20, "grammar-tables": 200, "grammar-offers": 100, "rates": 5, "rates-offers": 20}
_SHARES |= {"times": 40, "queues": 10, "filters": 20, "shapes": 4, "continuous": 4}
_SHARES |= {"recursion": 10, "recursion-formulas": 4}
_SHARES |= dict.fromkeys(draws.OPERATIONS, 300)
"""In per cent of `--problems`."""
_DRAWS_A_WORKER, _OPERATIONS_SECONDS = 20, 30


def _attempt(judge, *arguments):
    try:
        return judge(*arguments), ""
    except (Exception, pytest.fail.Exception) as error:
        told = traceback.format_exception_only if isinstance(error, AssertionError) else traceback.format_exception
        return Counter(), "".join(told(error))


def _judge_problem(kind, problem, timeout):
    counts, fault = _attempt(runs.judge, kind, problem, timeout)
    return [(counts, fault and f"{fault}{problem}")]


def _judge_draws(kind, seed, numbers, timeout):
    seconds = _OPERATIONS_SECONDS if kind in draws.OPERATIONS else claims.AMPLE
    try:
        return workers.call(lambda: [_attempt(draws.judge, kind, seed, n, timeout) for n in numbers], seconds)
    except workers.Stopped as cause:
        return [(Counter(), f"{kind}, seed {seed}: one of the draws {numbers[0]} to {numbers[-1]} {cause}")]


def _work(kind, count, options):
    if kind not in draws.KINDS:
        return [(_judge_problem, kind, problem, options.timeout) for problem in runs.sample(kind, count, options.seed)]
    numbers = range(options.first, options.first + count)
    shares = (numbers[start : start + _DRAWS_A_WORKER] for start in range(0, count, _DRAWS_A_WORKER))
    return [(_judge_draws, kind, options.seed, share, options.timeout) for share in shares]


def _hunt(kind, count, options):
    """Prints the faults as they come, and then a row for each way in which claims were settled."""
    tally, problems, faults = Counter(), 0, 0
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("fork")) as pool:
        pool.submit(int).result()  # the workers start before Storm and the samples make this process large
        for future in [pool.submit(*work) for work in _work(kind, count, options)]:
            for counts, fault in future.result():
                tally, problems, faults = tally + counts, problems + 1, faults + bool(fault)
                if fault:
                    print(fault, file=sys.stderr, flush=True)
    for way in sorted({key[0] for key in tally}):
        true, false = (sum(n for key, n in tally.items() if key[:2] == (way, t)) for t in ("true", "false"))
        cells = [true, tally[way, "true", "proved"], false, tally[way, "false", "refuted"]]
        print(f"| {problems} {kind} | {way} | {' | '.join(map(str, cells))} |", flush=True)
    return tally.total(), faults


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=3000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--first", type=int, default=0, help="the first draw, for the kinds that number theirs")
    parser.add_argument("--timeout", type=float, default=0.4, help="seconds for a claim that may stay open")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--kind", choices=[*_SHARES, "operations"], action="append", help="only this kind; repeats")
    options = parser.parse_args()
    kinds = [one for kind in options.kind or () for one in (draws.OPERATIONS if kind == "operations" else [kind])]
    executors.warm_up(["pgcl", "prism", "jani"])
    print("| problems | way | true claims | proved | false claims | refuted |\n|---|---|---|---|---|---|", flush=True)
    shares = dict.fromkeys(kinds, 100) or _SHARES
    totals = [_hunt(kind, round(share * options.problems / 100), options) for kind, share in shares.items()]
    counted, faults = map(sum, zip(*totals))
    print(f"\n{counted} claims and values; {faults} problems with a false verdict or an error")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
