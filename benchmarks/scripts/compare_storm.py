"""Runs synth and Storm's sound mode side by side, and prints a table in Markdown."""

from __future__ import annotations

import argparse
import importlib.util
import json
import sys
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import measure


@dataclass(frozen=True)
class Instance:
    """`ours` replaces the model and the property for synth, where it starts from another file than Storm."""

    shape: str
    model: str
    constants: str
    formula: str
    ours: tuple[str, ...] = ()
    storm_seconds: float = 1000

    @property
    def name(self) -> str:
        return f"{self.model.rpartition('.')[0]} {self.constants}".strip()


def _walk(bound: int, storm_seconds: float) -> Instance:
    box = "abs(x) < M & abs(y) < M & abs(z) < M"
    ours = (str(measure.PROGRAMS / "walk_3d.pgcl"), "--post", "1", "--at", "x=1, y=0, z=0", "--strengthen", box)
    return Instance("grid", "walk_3d.prism", f"M={bound}", 'P=? [F "home"]', ours, storm_seconds)


INSTANCES = [
    Instance("small", "brp.prism", "N=64,MAX=5", "P=? [F s=5]"),
    Instance("deep", "brp.prism", "N=2000,MAX=5", "P=? [F s=5]"),
    Instance("deep", "nand.prism", "N=40,K=2", "P=? [F s=4 & z/N<0.1]"),
    Instance("wide", "crowds.prism", "TotalRuns=6,CrowdSize=15", "P=? [F observe0>1]"),
    Instance("dense", "herman.15.prism", "", 'R=? [F "stable"]'),
    Instance("deep, choices", "wlan.5.prism", "COL=0", 'R{"time"}min=? [F s1=12 & s2=12]'),
    Instance("deep, choices", "zeroconf.prism", "N=1000,K=8,reset=false", "Pmax=? [F l=4 & ip=1]"),
    Instance("wide, choices", "csma.3-4.prism", "", 'Pmax=? [!"collision_max_backoff" U "all_delivered"]'),
    Instance("dense, choices", "workshop.prism", "", 'Rmin=? [F "running"]'),
    Instance("time bound", "cluster.prism", "N=64", 'P=? [F<=200 !"minimum"]'),
    Instance("instant", "tandem.prism", "c=511", "R=? [I=1]"),
    Instance("long run", "kanban.prism", "t=4", 'R{"throughput"}=? [S]'),
    Instance("stiff", "haddad-monmege.pm", "N=100,p=0.7", 'P=? [F "Target"]', storm_seconds=60),
    _walk(50, 1000),
    _walk(156, 0),
]


def _row(instance: Instance, model: Path, repeats: int) -> list[str]:
    arguments = instance.ours or (str(model), "--property", f'filter(max, {instance.formula}, "init")')
    options = ["--timeout", "1800", "--json", *["--const", instance.constants] * bool(instance.constants)]
    ours = measure.side_by_side([[*measure.SYNTH, "bound", *arguments, *options]], repeats)[0]
    answer = json.loads(ours.output)
    lower, states = float(Fraction(answer["lower"])), max(proof["states"] for proof in answer["proofs"])
    cells = [instance.name, instance.shape, f"{states:,}", f"{ours.seconds:.1f} s, {ours.megabytes:.0f} MB"]
    if not instance.storm_seconds:
        return [*cells, "not run", "", ""]
    peer = [*measure.STORM, str(model), instance.constants, instance.formula]
    storm = measure.run(peer, timeout=instance.storm_seconds)
    if storm.code:
        return [*cells, f"no answer in {storm.seconds:.0f} s", "", ""]
    if abs(float(storm.output.split()[-1]) - lower) > 1e-5 * lower:
        sys.exit(f"{instance.name}: synth says {lower}, and Storm {storm.output}")
    ratios = f"{storm.seconds / ours.seconds:.1f}", f"{ours.megabytes / storm.megabytes:.2f}"
    return [*cells, f"{storm.seconds:.1f} s, {storm.megabytes:.0f} MB", *ratios]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--qvbs", type=Path, help="a QVBS checkout, for its models")
    parser.add_argument("-k", default="", help="only the instances whose names or shapes hold this text")
    parser.add_argument("--repeats", type=int, default=3, help="runs of synth for each run of Storm")
    options = parser.parse_args()
    if importlib.util.find_spec("stormpy") is None:
        sys.exit("this needs the optional extra 'storm': in a clone, run  pip install \".[storm]\"")
    rows = []
    for instance in (instance for instance in INSTANCES if options.k in f"{instance.name} {instance.shape}"):
        if (model := measure.find(instance.model, options.qvbs)) is not None:
            rows.append(_row(instance, model, options.repeats))
    print(measure.table(["model", "shape", "states", "synth", "Storm", "times faster", "memory ratio"], rows))


if __name__ == "__main__":
    main()
