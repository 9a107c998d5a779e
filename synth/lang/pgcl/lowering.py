"""pGCL statements to a transition system, by running each loop body on symbolic states.

Variables whose values cannot matter are dropped as the run goes, so that paths which differ only in them merge.
A `[]` starts a step of its own, so that it sees every toss before it. So does what follows a recursive call.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Draw, Variable
from synth.base import limits
from synth.base.errors import TooLarge
from synth.lang.pgcl.procedures import Procedure
from synth.lang.pgcl.statements import (
    Assign,
    Block,
    Branch,
    Call,
    Check,
    Choice,
    Diverge,
    Exit,
    Frame,
    Leave,
    Loop,
    Nondeterministic,
    Section,
    Statement,
    Stop,
    Tick,
)
from synth.model import recursion
from synth.model.system import DIVERGE, END, Fault, Location, Outcome, System, always

Names = frozenset[str]
_Point = Loop | Nondeterministic | Call | Exit
"""A statement at which a step ends."""


class _Relevance:
    """Which variables can affect the result from each point on."""

    def __init__(self, observed: dict[Loop, Names], frames: Mapping[Procedure, Frame]) -> None:
        self.observed, self.frames = observed, frames
        self.after: dict[Statement, Names] = {}
        self.at_head: dict[_Point | Frame, Names] = {}

    def program(self, block: Block, needed: Names) -> Names:
        """Each pass takes each statement once. The last one changes nothing, so all its sets fit each other."""
        while True:
            before, found = dict(self.at_head), self.block(block, needed)
            for frame in self.frames.values():
                self.at_head[frame] = self.block(frame.body, frozenset())
            if before == self.at_head:
                return found

    def block(self, block: Block, needed: Names) -> Names:
        for statement in reversed(block):
            self.after[statement] = needed
            needed = self._before(statement, needed)
        return needed

    def _before(self, statement: Statement, needed: Names) -> Names:
        match statement:
            case Check(fault):
                return needed | fault.condition.names
            case Tick(amount):
                return needed | amount.names
            case Assign(name, value, draw) if name in needed:
                if draw is None:
                    return needed - {name} | value.names
                return (needed - {name} | value.names - draw.term.names).union(*(e.names for e in draw.parameters))
            case Stop(worth):
                return worth.names
            case Nondeterministic(options):
                self.at_head[statement] = frozenset().union(*[self.block(arm, needed) for arm in options])
                return self.at_head[statement]
            case Diverge():
                return frozenset()
            case Branch(guard, then, otherwise):
                return guard.names | self.block(then, needed) | self.block(otherwise, needed)
            case Choice(arms):
                return frozenset().union(*[weight.names | self.block(arm, needed) for weight, arm in arms])
            case Section(body):
                return self.block(body, needed)
            case Leave(section):
                return self.after[section]
            case Exit():
                return self.at_head.setdefault(statement, frozenset())
            case Call(procedure):
                frame = self.frames[procedure]
                stores, arguments = self.stores(statement), self.arguments(statement)
                self.at_head[frame.exit] = self.at_head.get(frame.exit, frozenset()).union(stores.values())
                read = (arguments.get(name, name) for name in self.at_head.get(frame, ()))
                self.at_head[statement] = needed.difference(stores).union(read)
                return self.at_head[statement]
            case Loop(guard, checks, body):
                head = self.block(checks, needed | guard.names | self.observed.get(statement, needed))
                head |= self.at_head.get(statement, head)
                self.at_head[statement] = head = head | self.block(body, head)
                self.block(checks, head)
                return head
        return needed

    def arguments(self, call: Call) -> dict[str, str]:
        read = self.at_head.get(self.frames[call.procedure], frozenset())
        return {p.name: held.data for p, held in zip(call.procedure.parameters, call.arguments) if p.name in read}

    def stores(self, call: Call) -> dict[str, str]:
        sources = {name: name for name in self.frames[call.procedure].changed}
        if call.target and call.procedure.result:
            sources[call.target.name] = call.procedure.result.name
        return {name: source for name, source in sources.items() if name in self.after[call]}


@dataclass(frozen=True)
class _Path:
    condition: Expr
    weight: Expr
    values: dict[str, Expr]
    reward: Expr = ex.ZERO
    draws: tuple[Draw, ...] = ()
    decided: frozenset[Expr] = frozenset()

    def read(self, e: Expr) -> Expr:
        return ex.substitute(e, self.values)

    def given(self, test: Expr) -> list[_Path]:
        if test is ex.FALSE or ~test in self.decided:
            return []
        if test is ex.TRUE or test in self.decided:
            return [self]
        return [replace(self, condition=self.condition & test, decided=self.decided | {test})]


def _either(a: Expr, b: Expr) -> Expr:
    if a.op == b.op == "and" and a.args[:-1] == b.args[:-1] and a.args[-1] is ~b.args[-1]:
        return ex.conj(a.args[:-1])
    return a | b


def _join(a: _Path, b: _Path) -> _Path:
    if a.condition is b.condition:
        return replace(a, weight=a.weight + b.weight, decided=a.decided & b.decided)
    exclusive = any(~test in b.decided for test in a.decided)
    if exclusive:
        weight = ex.ite(a.condition, a.weight, b.weight)
    else:
        weight = ex.ite(a.condition, a.weight, 0) + ex.ite(b.condition, b.weight, 0)
    return replace(a, condition=_either(a.condition, b.condition), weight=weight, decided=a.decided & b.decided)


def _merge(paths: list[_Path], needed: Names) -> list[_Path]:
    merged: dict[object, _Path] = {}
    for path in paths:
        values = {name: value for name, value in path.values.items() if name in needed}
        key = (frozenset(values.items()), path.reward, path.draws)
        merged[key] = _join(merged[key], path) if key in merged else replace(path, values=values)
    if len(merged) > limits.PATHS:
        raise TooLarge(f"a loop body has more than the limit of {limits.PATHS} different paths")
    return list(merged.values())


class _Step:
    """Collects the outcomes and faults of the step from one location."""

    def __init__(self, relevance: _Relevance, places: dict[_Point, int], variables: dict[str, Variable]) -> None:
        self.relevance, self.places, self.variables = relevance, places, variables
        self.outcomes: list[Outcome] = []
        self.faults: list[Fault] = []
        self.waiting: dict[Section, list[_Path]] = {}
        """The paths that have left a section early, until the others have reached its end."""

    def leave(self, paths: list[_Path], target: int, needed: Names, worth: Expr = ex.ZERO) -> None:
        for path in _merge(paths, needed):
            updates = {} if target < 0 else {n: v for n, v in path.values.items() if v is not self.variables[n].term}
            self.outcomes.append(
                Outcome(target, path.weight, updates, path.condition, path.reward, path.read(worth), path.draws)
            )

    def run(self, block: Sequence[Statement], paths: list[_Path]) -> list[_Path]:
        for statement in block:
            paths = _merge(self._execute(statement, paths), self.relevance.after[statement]) if paths else []
        return paths

    def arrive(self, loop: Loop, paths: list[_Path]) -> list[_Path]:
        """Stop at the head where the guard holds, and return the paths that pass it."""
        paths = self.run(loop.checks, paths)
        tests = [path.read(loop.guard) for path in paths]
        inside = [found for path, test in zip(paths, tests) for found in path.given(test)]
        self.leave(inside, self.places[loop], self.relevance.at_head[loop])
        return [found for path, test in zip(paths, tests) for found in path.given(~test)]

    def close(self, owner: Loop | Section, paths: list[_Path]) -> list[_Path]:
        """The paths that go on after a statement, given those at the end of its body."""
        return self.arrive(owner, paths) if isinstance(owner, Loop) else paths + self.waiting.pop(owner, [])

    def _execute(self, statement: Statement, paths: list[_Path]) -> list[_Path]:
        match statement:
            case Check(fault):
                for path in paths:
                    condition = ex.conj([path.condition, ex.lt(0, path.weight), path.read(fault.condition)])
                    if condition is not ex.FALSE:
                        self.faults.append(replace(fault, condition=condition, draws=path.draws))
            case Tick(amount):
                return [replace(path, reward=path.reward + path.read(amount)) for path in paths]
            case Assign(name) if name in self.relevance.after[statement]:
                return [_assign(statement, path) for path in paths]
            case Diverge():
                self.leave(paths, DIVERGE, frozenset())
                return []
            case Stop(worth):
                self.leave(paths, END, worth.names, worth)
                return []
            case Nondeterministic() | Call() | Exit():
                self.leave(paths, self.places[statement], self.relevance.at_head[statement])
                return []
            case Loop():
                return self.arrive(statement, paths)
            case Branch():
                return [found for path in paths for found in self._branch(statement, path)]
            case Section():
                return [found for path in paths for found in self._section(statement, path)]
            case Leave(section):
                self.waiting.setdefault(section, []).extend(paths)
                return []
            case Choice(arms):
                results: list[_Path] = []
                for weight, arm in arms:
                    entering = [replace(path, weight=path.weight * path.read(weight)) for path in paths]
                    results += self.run(arm, [path for path in entering if path.weight is not ex.ZERO])
                return results
        return paths

    @property
    def _departures(self) -> int:
        return len(self.outcomes) + sum(map(len, self.waiting.values()))

    def _branch(self, branch: Branch, path: _Path) -> list[_Path]:
        test, before = path.read(branch.guard), self._departures
        starts = path.given(test), path.given(~test)
        then, otherwise = self.run(branch.then, starts[0]), self.run(branch.otherwise, starts[1])
        if len(then) == len(otherwise) == 1 and before == self._departures and _without_chance(path, then + otherwise):
            return [self._united(path, test, then[0], otherwise[0])]
        return then + otherwise

    def _section(self, section: Section, path: _Path) -> list[_Path]:
        before = self._departures
        ends = self.close(section, self.run(section.body, [path]))
        if len(ends) < 2 or before != self._departures or not _without_chance(path, ends):
            return ends
        # The weights of the ends that apply in a state sum to that of the path, so exactly one of them applies.
        united = ends.pop()
        for end in reversed(ends):
            united = self._united(path, end.condition, end, united)
        return [united]

    def _united(self, path: _Path, test: Expr, a: _Path, b: _Path) -> _Path:
        """One path with conditional values stands for two that only a test has parted."""
        terms = {name: self.variables[name].term for name in {**a.values, **b.values}}
        values = {name: ex.ite(test, a.values.get(name, t), b.values.get(name, t)) for name, t in terms.items()}
        return replace(path, values=values, reward=ex.ite(test, a.reward, b.reward))


def _without_chance(path: _Path, ends: list[_Path]) -> bool:
    return all(end.weight is path.weight and end.draws == path.draws for end in ends)


def _assign(statement: Assign, path: _Path) -> _Path:
    draws, value = path.draws, statement.value
    if (draw := statement.draw) is not None:
        if any(earlier.term is draw.term for earlier in draws):  # copies of one sample are independent
            fresh = ex.var(f"{draw.term.data}.{len(draws)}", draw.term.sort)
            draw, value = replace(draw, term=fresh), ex.substitute(value, {draw.term.data: fresh})
        draws += (draw.given(path.values),)
    return replace(path, values={**path.values, statement.name: path.read(value)}, draws=draws)


_Owner = Loop | Section
_Rest = tuple[Block, int, "_Owner | None", "_Rest | None"]
"""What follows a statement: a block from some index, the loop or section whose body it is, and what follows that."""


def _starts(block: Block, owner: _Owner | None, outer: _Rest | None, found: dict[_Point, _Rest]) -> None:
    """The statements at which a step can end, each with what follows it."""
    for index, statement in enumerate(block):
        rest = (block, index + 1, owner, outer)
        inner: list[Block] = []
        match statement:
            case Loop():
                found[statement], inner = rest, [statement.body]
            case Nondeterministic(options):
                found[statement], inner = rest, options
            case Call() | Exit():
                found[statement] = rest
            case Branch(_, then, otherwise):
                inner = [then, otherwise]
            case Choice(arms):
                inner = [arm for _, arm in arms]
            case Section(body):
                inner = [body]
        for nested in inner:
            _starts(nested, statement if isinstance(statement, _Owner) else None, rest, found)


class Lowering:
    """Of a program and the `frames` of the recursive procedures that it can call.

    `observed` variables are kept at their loop's head, because a user's region or invariant reads them.
    """

    def __init__(
        self,
        program: Block,
        frames: Mapping[Procedure, Frame],
        post: Expr,
        variables: dict[str, Variable],
        observed: list[Names],
    ) -> None:
        self.program, self.frames, self.post, self.variables = program, frames, post, variables
        self.following: dict[_Point, _Rest] = {}
        _starts(program, None, None, self.following)
        self.owners: dict[_Point, Frame | None] = dict.fromkeys(self.following)
        for frame in frames.values():
            _starts(frame.body, None, None, self.following)
            self.owners = dict.fromkeys(self.following, frame) | self.owners
        loops = [start for start in self.following if isinstance(start, Loop)]
        leading = {loop.body[0] for loop in loops if loop.body}  # a choice that opens a body is made at the loop's head
        choices = [start for start in self.following if isinstance(start, Nondeterministic) and start not in leading]
        self.own = [loop for loop in loops if not loop.hidden]
        self.calls = [start for start in self.following if isinstance(start, Call)]
        exits = [frame.exit for frame in frames.values()]
        points: list[_Point] = [*self.own, *choices, *(loop for loop in loops if loop.hidden), *self.calls, *exits]
        self.places = {point: index for index, point in enumerate(points, 1)}
        self.relevance = _Relevance(dict(zip(self.own, observed)), frames)
        self.at_entry = self.relevance.program(program, post.names)

    def _run(self, guard: Expr, rest: _Rest | None) -> _Step:
        step = _Step(self.relevance, self.places, self.variables)
        paths = [_Path(ex.TRUE, ex.ONE, {}, decided=frozenset(ex.conjuncts(guard)))]
        while rest is not None:
            block, start, owner, rest = rest
            paths = step.run(block[start:], paths)
            paths = paths if owner is None else step.close(owner, paths)
        step.leave(paths, END, self.post.names, self.post)
        return step

    def _location(self, name: str, needed: Names, guard: Expr, rest: _Rest | None, choice: object = None) -> Location:
        kept = tuple(variable for variable in self.variables.values() if variable.name in needed)
        if rest is None:
            return Location(name, kept, guard, ())
        if not isinstance(choice, Nondeterministic):
            step = self._run(guard, rest)
            return Location(name, kept, guard, (always(step.outcomes),), tuple(step.faults))
        steps = [self._run(guard, (arm, 0, None, self.following[choice])) for arm in choice.arms]
        labels = ["left", "right"] if len(steps) == 2 else [f"branch {number}" for number in range(1, len(steps) + 1)]
        actions = tuple(always(step.outcomes, step.faults, label) for step, label in zip(steps, labels))
        return Location(name, kept, guard, actions, mode="scheduler")

    def _at(self, point: _Point) -> Location:
        needed, rest = self.relevance.at_head[point], self.following[point]
        match point:
            case Loop(guard, _, body, line, hidden):
                name = f"the {'sample' if hidden else 'loop'} at line {line}"
                return self._location(name, needed, guard, (body, 0, point, rest), body[0] if body else None)
            case Nondeterministic(_, line):
                return self._location(f"the choice at line {line}", needed, ex.TRUE, rest, point)
            case Call(procedure, line=line):
                return self._location(f"the call of {procedure.name} at line {line}", needed, ex.TRUE, None)
        return self._location(f"the end of {point.procedure.name}", needed, ex.TRUE, None)

    def system(self, written: set[str]) -> System:
        """After the locations in `places` come the entries of the procedures, and then those after the calls."""
        locations = [self._location("the entry", self.at_entry, ex.TRUE, (self.program, 0, None, None))]
        locations += [replace(self._at(point), hidden=point not in self.own) for point in self.places]
        for procedure, frame in self.frames.items():
            name, needed = f"the start of {procedure.name}", self.relevance.at_head[frame]
            locations.append(self._location(name, needed, ex.TRUE, (frame.body, 0, None, None)))
        for call in self.calls:
            name, needed = f"the return of {call.procedure.name} at line {call.line}", self.relevance.after[call]
            locations.append(self._location(name, needed, ex.TRUE, self.following[call]))
        return System(tuple(self.variables.values()), tuple(locations), frozenset(written))

    def recursion(self, system: System) -> recursion.Recursion:
        entries = {procedure: index for index, procedure in enumerate(self.frames, 1 + len(self.places))}
        calls = {}
        for resume, call in enumerate(self.calls, 1 + len(self.places) + len(entries)):
            entry, end = entries[call.procedure], self.places[self.frames[call.procedure].exit]
            passing = self.relevance.arguments(call), self.relevance.stores(call)
            calls[self.places[call]] = recursion.Call(entry, end, resume, *passing)
        owners = [None, *map(self.owners.get, self.places), *self.frames.values(), *map(self.owners.get, self.calls)]
        return recursion.Recursion(system, calls, tuple(frame and self.places[frame.exit] for frame in owners))
