"""From the syntax tree of a pGCL program to statements, with the checks that they need.

A procedure without recursion is written out at each call. Only one call of it runs at a time, so all its copies share
one set of variables. A recursive one stays a call, and gets a `Frame`.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base import limits
from synth.base.rationals import Q
from synth.lang.pgcl import samples
from synth.lang.pgcl.assignments import Assigner
from synth.lang.pgcl.declarations import Helpers, variable_of
from synth.lang.pgcl.procedures import Procedure, Procedures, names_read
from synth.lang.pgcl.statements import (
    Assign,
    Block,
    Branch,
    Call,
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
    most_paths,
)
from synth.lang.problem import Problem
from synth.lang.scope import Visible, elements
from synth.lang.syntax import Node
from synth.lang.terms import stored

_DECLARATIONS = ("declaration", "array", "constant", "procedure")
_PASSES, _PATHS, _NODES = 64, 64, 5_000
"""A `for` is written out up to these sizes. Certificates count on which loops are left, so they may not change."""


@dataclass(frozen=True)
class View:
    """Which expectation of the program is meant.

    `measure` is the gain of all runs, where one that fails an observation stops with nothing more; the ticks of the
    runs that fail; or the probability of a failure, of the end, or of either. `sign` is that of `Problem.gain`.
    """

    measure: Literal["gain", "failed ticks", "failure", "end", "either"] = "gain"
    sign: int = 1
    unrolled: bool = False

    @property
    def is_probability(self) -> bool:
        return self.measure in ("failure", "end", "either")


@dataclass(frozen=True)
class _Place:
    """The procedure around a statement, and what a `return` and a `break` leave from there."""

    procedure: Procedure | None = None
    returning: Section | None = None
    breaking: Section | None = None


class Translator:
    """Makes new statements each time that it reads a node, since lowering tells them apart by their identity."""

    def __init__(
        self, problem: Problem, helpers: Helpers, outermost: Visible, procedures: Procedures, view: View
    ) -> None:
        self.problem, self.helpers, self.procedures, self.view = problem, helpers, procedures, view
        self.outermost, self.place = outermost, _Place()
        self.assigner = Assigner(problem, helpers, outermost, view.unrolled)
        self.terms, self._checks, self._line = self.assigner.terms, self.assigner.checks, self.assigner.line
        self.bodies: dict[Procedure, Block] = {}
        self.left: set[Section] = set()
        self.arguments: set[Statement] = set()
        """The assignments that evaluate an argument of a recursive call without a sample."""
        self.copied = 0
        """The nodes of all copies of procedures and of the bodies of `for`s."""

    def program(self, items: Sequence[Node]) -> Block:
        """Also fills `bodies`, so that a procedure is checked even if nothing calls it."""
        block = self.block(items)
        for procedure in self.procedures.by_name.values():
            if procedure not in self.bodies:
                self.body(procedure)
        return [*(Assign(name, ex.ZERO) for name in self.helpers.scope.internal), *block]

    def frame(self, procedure: Procedure) -> Frame:
        """After `program`. All variables but the parameters and the program's own start at 0 in each call."""
        given = {*self._outside(self.outermost), *(parameter.name for parameter in procedure.parameters)}
        cleared = [Assign(name, ex.ZERO) for name in self.helpers.scope.internal if name not in given]
        end = Exit(procedure)
        return Frame([*cleared, *self.bodies[procedure], end], end, self._outside(self.procedures.changed(procedure)))

    def _outside(self, names: Iterable[str]) -> frozenset[str]:
        """The variables that all calls share, by their names in the program. A count of the ticks is always one."""
        meanings = (self.outermost.get(name) for name in names)
        found = [v.name for one in meanings if one is not None and not isinstance(one, Expr) for v in elements(one)]
        return frozenset(found + [self._spent.data] if self.view.measure == "failed ticks" else found)

    def block(self, items: Sequence[Node]) -> Block:
        result: Block = []
        taken = None
        for item, following in itertools.zip_longest(items, items[1:]):
            if item is taken or item.kind in ("separator", *_DECLARATIONS):
                continue
            if item.kind == "branch":
                taken = following if following is not None and following.kind == "block" and _lacks_else(item) else None
                result += self._branch(item, taken)
            else:
                result += getattr(self, "_" + item.kind)(item)
        return self._hoisted(result)

    def _hoisted(self, block: Block) -> Block:
        """With the arguments of a call evaluated before a call just ahead of it, where that cannot change them.

        The state between the two calls then holds those arguments, and not all that they are made of.
        """
        for index in reversed([index for index, statement in enumerate(block) if isinstance(statement, Call)]):
            call = block[index]
            assert isinstance(call, Call)
            changed = self._outside(self.procedures.changed(call.procedure)) | {call.target and call.target.name}
            while index + 1 < len(block) and block[index + 1] in self.arguments:
                following = block[index + 1]
                assert isinstance(following, Assign)
                if following.value.names & changed or any(following.name in held.names for held in call.arguments):
                    break
                self.arguments.remove(following)
                block[index : index + 2], index = [following, call], index + 1
        return block

    def _block(self, node: Node) -> Block:
        return self.block(node.parts)

    def _diverge(self, node: Node) -> Block:
        return [Diverge()]

    @property
    def _spent(self) -> Expr:
        return self.helpers.get("ticks", sort="real").term

    def _tick(self, node: Node) -> Block:
        amount = self.problem.gain(self.terms.number(node.parts[0]), self.view.sign)
        if self.problem.split is None:
            self.terms.fault(ex.lt(amount, 0), "a tick is negative", node, of_sign=True)
        checks = self._checks()
        if not self.problem.ticks or self.view.is_probability:
            return []
        return [
            *checks,
            Tick(amount) if self.view.measure == "gain" else Assign(self._spent.data, self._spent + amount),
        ]

    def _observe(self, node: Node) -> Block:
        guard, checks, measure = self.terms.condition(node.parts[0]), self._checks(), self.view.measure
        worth = ex.maximum(self._spent, 0) if measure == "failed ticks" else ex.ONE
        return [*checks, Branch(guard, [], [Diverge() if measure in ("gain", "end") else Stop(worth)])]

    def _branch(self, node: Node, bare_else: Node | None) -> Block:
        test, then, otherwise = node.parts
        guard, checks = self.terms.condition(test), self._checks()
        first, otherwise = self._block(then), otherwise or bare_else
        if otherwise is not None and otherwise.kind == "branch":
            return [*checks, Branch(guard, first, self._branch(otherwise, bare_else))]
        return [*checks, Branch(guard, first, [] if otherwise is None else self._block(otherwise))]

    def _choice(self, node: Node) -> Block:
        left, weight, right = node.parts
        chance, checks = samples.probability(self.terms, weight), self._checks()
        return [*checks, Choice([(chance, self._block(left)), (1 - chance, self.block([right]))])]

    def _uniform(self, node: Node) -> Block:
        return [Choice([(ex.num(Q(1, len(node.parts))), self._block(part)) for part in node.parts])]

    def _nondeterministic(self, node: Node) -> Block:
        return [Nondeterministic([self.block([part]) for part in node.parts], self._line(node))]

    def _assign(self, node: Node) -> Block:
        return [*self._calls(node), *self.assigner.assign(node.parts if node.kind == "simultaneous" else [node])]

    _store = _simultaneous = _assign

    def _inside(self, body: Node, place: _Place, visible: Visible) -> Block:
        outer = self.place, self.assigner.visible
        self.place, self.assigner.visible = place, visible
        block = self._block(body)
        self.place, self.assigner.visible = outer
        return block

    def _copy(self, body: Node, place: _Place, visible: Visible) -> Block:
        self.copied += sum(1 for _ in body.walk())
        if self.copied > limits.COPIED_NODES:
            cause = f"written out, the calls and `for` loops pass the limit of {limits.COPIED_NODES} syntax nodes"
            raise self.terms.error(cause, body)
        return self._inside(body, place, visible)

    def _filled(self, section: Section, block: Block) -> Block:
        """A section that nothing leaves is just its block."""
        section.body.extend(block)
        return [section] if section in self.left else block

    def _leave(self, section: Section | None, node: Node, around: str) -> Block:
        if section is None:
            raise self.terms.error(f"`{node.kind}` stands outside any {around}", node)
        self.left.add(section)
        return [Leave(section)]

    def _break(self, node: Node) -> Block:
        return self._leave(self.place.breaking, node, "loop")

    def _loop(self, node: Node) -> Block:
        guard, checks, section = self.terms.condition(node.parts[0]), self._checks(), Section([])
        body = self._inside(node.parts[1], replace(self.place, breaking=section), self.assigner.visible)
        return self._filled(section, [Loop(guard, checks, body, self._line(node))])

    def _for(self, node: Node) -> Block:
        counter, *ends, _ = node.parts
        meaning = self.assigner.visible.get(counter.text)
        hides_a_global = self.place.procedure is not None and meaning is self.outermost.get(counter.text)
        if meaning is not None and not hides_a_global:
            raise self.terms.error(f"'{counter.text}' is declared twice: `for` declares its own counter", counter)
        first, last = (stored(self.terms, self.terms.number(end), "int", "end of the range", end) for end in ends)
        checks, section = self._checks(), Section([])
        if (block := self._written_out(node, first, last, section)) is None:
            block = self._counting(node, first, last, section)
        return [*checks, *self._filled(section, block)]

    def _pass(self, node: Node, counter: Expr, section: Section) -> Block:
        visible = {**self.assigner.visible, node.parts[0].text: counter}
        return self._copy(node.parts[-1], replace(self.place, breaking=section), visible)

    def _written_out(self, node: Node, first: Expr, last: Expr, section: Section) -> Block | None:
        """The passes of a `for` in a row, if they are few and small. Either form has the same value."""
        if first.op != "num" or last.op != "num" or last.data - first.data >= _PASSES:
            return None
        if last.data < first.data:
            self._pass(node, first, section)  # only for the mistakes in it
        passes: Block = []
        paths, before = 1.0, self.copied
        for value in range(int(first.data), int(last.data) + 1):
            passes += (block := self._pass(node, ex.num(value), section))
            paths *= most_paths(block)
            if paths > _PATHS or self.copied - before > _NODES:
                return None
        return passes

    def _counting(self, node: Node, first: Expr, last: Expr, section: Section) -> Block:
        name, _, end, body = node.parts
        owner = f"{self.place.procedure.name}." if self.place.procedure else ""
        sort = "nat" if self.assigner.is_never_negative(first) else "int"
        counter = self.helpers.counter(variable_of(owner + name.text, sort))
        start: Block = [Assign(counter.name, first)]
        if names_read(end) & self.procedures.written(body):
            held = self.helpers.get("end", node.offset, "int")
            start.append(Assign(held.name, last))
            last = held.term
        step = [*self._pass(node, counter.term, section), Assign(counter.name, counter.term + 1)]
        return [*start, Loop(ex.le(counter.term, last), [], step, self._line(node))]

    def _calls(self, statement: Node) -> Block:
        return [made for call in self.procedures.calls_in(statement) for made in self._invoke(call)]

    _run = _calls

    def _invoke(self, node: Node) -> Block:
        """Helpers of the call's own hold its arguments and its result, which another call cannot overwrite."""
        procedure = self.procedures.called(node)
        held = [self.helpers.like(p, "value", part.offset) for p, part in zip(procedure.parameters, node.parts)]
        evaluation = [made for one, part in zip(held, node.parts) for made in self.assigner.give(one, [part])]
        target = None if procedure.result is None else self.helpers.like(procedure.result, "result", node.offset)
        self.assigner.results[node] = target
        call = Call(procedure, tuple(one.term for one in held), target, self._line(node))
        if procedure not in self.procedures.recursive:
            return [*evaluation, *self._inlined(call)]
        self.arguments |= {made for made in evaluation if isinstance(made, Assign) and made.draw is None}
        return [*evaluation, call]

    def _inlined(self, call: Call) -> Block:
        procedure = call.procedure
        block: Block = [Assign(p.name, argument) for p, argument in zip(procedure.parameters, call.arguments)]
        block += self.body(procedure)
        if call.target and procedure.result:
            block.append(Assign(call.target.name, procedure.result.term))
        return block

    def body(self, procedure: Procedure) -> Block:
        """It starts with the parameters set, and ends with the result set."""
        section = Section([])
        own = [variable for meaning in procedure.own.values() for variable in elements(meaning)]
        block: Block = [Assign(variable.name, ex.ZERO) for variable in own if variable not in procedure.parameters]
        block += self._copy(procedure.body, _Place(procedure, section), {**self.outermost, **procedure.own})
        if procedure.result is not None:
            self.terms.fault(ex.TRUE, f"'{procedure.name}' ends without a `return`", procedure.body.parts[-1])
            block += [*self._checks(), Diverge()]
        self.bodies[procedure] = self._filled(section, block)
        return self.bodies[procedure]

    def _return(self, node: Node) -> Block:
        leaving, procedure = self._leave(self.place.returning, node, "procedure"), self.place.procedure
        assert procedure is not None
        if bool(node.parts) != (procedure.result is not None):
            has = "has no result, so `return` takes none" if node.parts else "has a result, which `return` must give"
            raise self.terms.error(f"'{procedure.name}' {has}", node)
        if procedure.result is None:
            return leaving
        return [*self._calls(node), *self.assigner.give(procedure.result, node.parts), *leaving]


def _lacks_else(branch: Node) -> bool:
    while branch.parts[2] is not None and branch.parts[2].kind == "branch":
        branch = branch.parts[2]
    return branch.parts[2] is None
