"""One exploration for several properties of a finite model.

It goes on wherever one of them is undecided. Each property then copies the part that it reaches, and adds its gains.
"""

from __future__ import annotations

import contextlib
import copy
import time
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from synth.algebra import expr as ex
from synth.algebra.arrays import Array, Frame
from synth.base import machine
from synth.base.errors import InputError, Unsupported
from synth.engines.chain.exploring import machine as m
from synth.engines.chain.exploring.explorer import Explorer
from synth.engines.chain.solving import graphs
from synth.engines.job import Job
from synth.lang import tasks
from synth.lang.problem import Task
from synth.model.packing import PLACE
from synth.model.system import END, HEAD, Location, Outcome, System, always
from synth.proof import facts

_SHARE_OF_TIME, _SHARE_OF_MEMORY = 1 / 4, 1 / 8
_explored: list[tuple[Explorer, list[System]]] = []
"""With the systems that it serves. Forked workers inherit it."""


def _moves(task: Task) -> Hashable:
    """All that a model does, whatever its goal and the rewards of its states and actions."""
    head = task.system.locations[HEAD]
    commands = (c for action in head.actions[1:] for factor in action.factors for c in factor)
    steps = [(c.guard, *((o.weight, o.reward, *o.updates.items()) for o in c.outcomes)) for c in commands]
    return task.initial, head.variables, tuple(head.offsets), tuple(steps)


def _joint(systems: Sequence[System]) -> System:
    entry, head = systems[0].locations
    heads = [system.locations[HEAD] for system in systems]
    final = ex.conj(one.final for one in heads)
    moves = (replace(action, guard=~final, reward=ex.ZERO) for action in head.actions[1:])
    faults = tuple({fault.condition: fault for one in heads for fault in one.faults}.values())
    head = replace(head, actions=(replace(always([Outcome(END)]), guard=final), *moves), faults=faults, final=final)
    return replace(systems[0], locations=(entry, head))


def _fits(task: Task) -> bool:
    bounded = all(None not in (variable.low, variable.high) for variable in task.system.variables)
    untimed = task.part.kind == "total" and task.part.horizon() is None
    return bounded and untimed and task.listed is None and task.system.locations[HEAD].rent is ex.ZERO


def prepare(jobs: Sequence[Job]) -> None:
    """For the largest group of expectations with the same moves. If anything is amiss, each explores for itself."""
    groups: dict[Hashable, list[Task]] = {}
    for job in (job for job in jobs if not job.strengthen and not job.hinted and job.max_states is None):
        with contextlib.suppress(InputError):
            for task in filter(_fits, tasks.load(job.problem).tasks):
                groups.setdefault(_moves(task), []).append(task)
    if len(group := max(groups.values(), key=len, default=[])) < 2:
        return
    deadline = time.monotonic() + jobs[0].timeout * _SHARE_OF_TIME
    room = (jobs[0].max_memory or machine.available_megabytes()) * _SHARE_OF_MEMORY + machine.peak_megabytes()
    systems, everywhere = [task.system for task in group], [ex.TRUE] * 2
    with contextlib.suppress(InputError, Unsupported):
        explorer = Explorer(_joint(systems), everywhere, facts.starts(group[0], facts.admitted(group[0])).entries())
        if explorer.explore(everywhere, lambda: time.monotonic() > deadline or machine.peak_megabytes() > room, 2**30):
            explorer.slots = np.zeros(0, np.int32)
            _explored.append((explorer, systems))


def _rewards(head: Location, frame: Frame, owners: Array, numbers: Array, overlap: bool) -> Array:
    """Those of the states and actions, for each choice. Only a scheduler's choices tell which action they take."""
    actions, gains = head.actions[1:], np.zeros(len(owners))
    for reward in dict.fromkeys(action.reward for action in actions if action.reward is not ex.ZERO):
        paying = [action.reward is reward for action in actions]
        if head.mode == "scheduler":
            taken = np.array([False, *paying])[np.searchsorted(head.offsets, numbers, "right") - 1]
        elif all(paying) or (head.mode == "uniform" and not overlap):
            taken = frame.mask(ex.disj(action.enabled for action, pays in zip(actions, paying) if pays))[owners]
        else:
            raise Unsupported("the rewards of overlapping commands")
        gains[taken] += frame.floats(reward)[owners[taken]]
    return gains


def _own_part(whole: Explorer, system: System) -> Explorer:
    head, graph, layout = system.locations[HEAD], whole.graph(), whole.layout
    keys = whole.keys(slice(None))
    in_model = layout.field(keys, PLACE) == HEAD
    final = in_model & layout.frame(keys).mask(head.final)
    order, position = np.empty(graph.size, np.int32), np.full(graph.size, -1, np.int32)
    ends, origins, starts = (np.zeros(n + 1, np.int32) for n in (graph.size, len(graph.gains), len(graph.gains)))
    targets, chances, roots = np.empty_like(graph.targets), np.empty_like(graph.chances), len(whole.entries)
    own = order, position, ends, origins, starts, targets, chances
    count = graphs.cut_off(*graph.shape, graph.chances, final, roots, *own)  # type: ignore[call-arg]
    order, ends, origins = order[:count], ends[: count + 1], origins[: ends[count]]
    owners, frame = np.repeat(np.arange(count, dtype=np.int32), np.diff(ends)), layout.frame(whole.keys(order))
    stops, numbers, marks = final[order][owners], whole.arrays["numbers"][origins], graph.marks[origins]
    numbers[stops] = 0
    rewards = _rewards(head, frame, owners, numbers, bool(whole.counters[m.OVERLAP]))
    gains, worth = (
        graph.gains[origins] + rewards * in_model[order][owners],
        head.actions[0].factors[0][0].outcomes[0].worth,
    )
    gains[stops] = frame.floats(worth)[owners[stops]]
    marks[stops] = m.ENDS + m.STOP + m.SHORT * frame.mask(ex.lt(worth, 1))[owners[stops]]
    part = copy.copy(whole)
    part.system, part.stored, part.counters = system, whole.stored[order], whole.counters.copy()
    part.arrays = {"first": ends[:-1], "last": ends[1:], "starts": starts, "targets": targets, "chances": chances}
    part.arrays |= {"gains": gains, "marks": marks, "numbers": numbers}
    part.counters[[m.STATES, m.EXPANDED, m.CHOICES, m.EDGES]] = count, count, len(origins), starts[len(origins)]
    part.counters[m.ABOVE_ONE] = frame.mask(ex.lt(1, worth))[owners[stops]].any()
    return part


def explored(system: System, entries: int) -> Explorer | None:
    """An explorer that has all states of the system, from its `entries` initial states, if they are known."""
    for whole, systems in _explored:
        if system in systems and entries == len(whole.entries):
            with contextlib.suppress(Unsupported):
                return _own_part(whole, system)
    return None
