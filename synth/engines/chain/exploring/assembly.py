"""A system as a program for the register machine. Conditions and integers are exact; weights are floats."""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from synth.algebra import arrays
from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.base.errors import Unsupported
from synth.engines.chain.exploring import machine as m
from synth.model import dispatch
from synth.model.packing import PLACE
from synth.model.system import DIVERGE, END, Action, Command, Fault, Location, Outcome, System

_MODES = {"uniform": m.UNIFORM, "scheduler": m.SCHEDULER, "rates": m.RATES}
_WORTH_A_SWITCH = 4
_WIDEST_SWITCH = 2**16


@functools.cache
def _fraction(e: Expr) -> tuple[Expr, Expr]:
    """Two integers whose quotient is `e`, the second one positive."""
    if e.sort == "int" or e.op == "var":  # a packed state holds integers
        return e, ex.ONE
    parts = [_fraction(arg) for arg in e.args[e.op == "ite" :]]
    match e.op:
        case "num":
            return ex.num(e.data.numerator), ex.num(e.data.denominator)
        case "sum":
            scales = [w.denominator * (d.data if d.op == "num" else 1) for w, (_, d) in zip(e.data[0], parts)]
            scale = math.lcm(*map(int, (e.data[1].denominator, *scales)))
            top, bottom = ex.num(e.data[1] * scale), ex.ONE
            for weight, (a, b) in zip(e.data[0], parts):
                a, b = (a * (weight * scale / b.data), ex.ONE) if b.op == "num" else (a * (weight * scale), b)
                top, bottom = (top + a, bottom) if b is bottom else (top * b + a * bottom, bottom * b)
            return top, bottom * scale
        case "mul":
            return parts[0][0] * parts[1][0], parts[0][1] * parts[1][1]
        case "inv":
            a, b = parts[0]
            return ex.ite(ex.lt(0, a), b, ex.ite(ex.lt(a, 0), -b, 0)), ex.ite(ex.eq(a, 0), 1, ex.absolute(a))
        case "ite":
            return ex.ite(e.args[0], parts[0][0], parts[1][0]), ex.ite(e.args[0], parts[0][1], parts[1][1])
    return ex.power(parts[0][0], e.args[1]), ex.power(parts[0][1], e.args[1])


class Program:
    """The first registers hold the `fields` of the state, in their order."""

    def __init__(self, system: System, fields: Sequence[str]) -> None:
        self.system, self.fields = system, {name: index for index, name in enumerate(fields)}
        self.code: list[list[Any]] = []
        self.integers, self.floats = [0] * len(fields), [0.0, 1.0]
        self.constants: dict[tuple[bool, Any], int] = {(True, 0.0): 0, (True, 1.0): 1}
        self.seen: Counter[tuple[str, Expr]] = Counter()
        self.routines: dict[tuple[str, Expr], tuple[int, int, list[int]]] = {}
        self.defer, self.outside = self.label(), self.label()
        for label, operation in ((self.defer, m.DEFER), (self.outside, m.OUTSIDE)):
            self.place(label)
            self.emit(operation)
        self.steps = [self._location(location) for location in system.locations]

    def label(self) -> list[int]:
        return [0]

    def place(self, label: list[int]) -> None:
        label[0] = 4 * len(self.code)

    def emit(self, operation: int, a: int = 0, b: int = 0, c: Any = 0) -> None:
        self.code.append([operation, a, b, c])

    def register(self, value: Any = 0, floating: bool = False) -> int:
        bank: list[Any] = self.floats if floating else self.integers
        bank.append(value)
        return len(bank) - 1

    def constant(self, value: Any, floating: bool = False) -> int:
        if not floating and abs(value) > m.LARGEST:
            self.emit(m.DEFER)
            value = 1
        if (floating, value) not in self.constants:
            self.constants[floating, value] = self.register(value if floating else int(value), floating)
        return self.constants[floating, value]

    def shared(self, kind: str, e: Expr, compute: Callable[[Expr], int]) -> int:
        """An expression that comes up again becomes a routine, which runs at most once for each state."""
        if (kind, e) not in self.routines:
            self.seen[kind, e] += 1
            if self.seen[kind, e] == 1:
                return compute(e)
            start, after, stamp = self.label(), self.label(), self.register()
            self.register()
            self.emit(m.JUMP, c=after)
            self.place(start)
            self.routines[kind, e] = stamp, compute(e), start
            self.emit(m.RETURN, stamp)
            self.place(after)
        stamp, result, start = self.routines[kind, e]
        self.emit(m.CALL, stamp, 0, start)
        return result

    def either(
        self, condition: Expr, then: Callable[[], int], otherwise: Callable[[], int], floating: bool = False
    ) -> int:
        result, other, done = self.register(floating=floating), self.label(), self.label()
        self.jump(condition, False, other)
        self.emit(m.FMOVE if floating else m.MOVE, result, then())
        self.emit(m.JUMP, c=done)
        self.place(other)
        self.emit(m.FMOVE if floating else m.MOVE, result, otherwise())
        self.place(done)
        return result

    def integer(self, e: Expr) -> int:
        """The register of an expression whose value is an integer."""
        if e.op in ("var", "num"):
            return self.fields[e.data] if e.op == "var" else self.constant(e.data)
        return self._integer(e) if e.op == "sum" and len(e.args) == 1 else self.shared("integer", e, self._integer)

    def _integer(self, e: Expr) -> int:
        if e.op == "ite":
            return self.either(e.args[0], lambda: self.integer(e.args[1]), lambda: self.integer(e.args[2]))
        result = self.register()
        if e.inexact or e.args[0].inexact or e.op == "inv":
            self.emit(m.DEFER)
        elif e.op == "sum":
            source = self.constant(e.data[1])
            for weight, term in zip(e.data[0], [self.integer(arg) for arg in e.args]):
                if weight != 1 and source != result:
                    self.emit(m.MOVE, result, source)
                self.emit(
                    *(
                        (m.ADD, result, source, term)
                        if weight == 1
                        else (m.ADD_PRODUCT, result, self.constant(weight), term)
                    )
                )
                source = result
        else:
            args = _fraction(e.args[0]) if e.op == "floor" else e.args
            self.emit({"floor": m.DIVIDE, "mul": m.MULTIPLY, "pow": m.POWER}[e.op], result, *map(self.integer, args))
        return result

    def real(self, e: Expr) -> int:
        if not e.names:
            return self.constant(arrays.nearest(e), floating=True)
        return self.shared("real", e, self._real)

    def _real(self, e: Expr) -> int:
        if e.op == "ite":
            return self.either(e.args[0], lambda: self.real(e.args[1]), lambda: self.real(e.args[2]), floating=True)
        result, (terms, constant) = self.register(floating=True), ex.summands(e)
        cancelling = e.op == "sum" and min(constant, *e.data[0]) < 0 and len(terms) + bool(constant) > 1
        if e.op in ex.IRRATIONAL or (e.inexact and (cancelling or e.op == "pow")):
            self.emit(m.DEFER)
        elif e.sort == "int" or e.op == "var" or cancelling:  # floats would lose digits in a difference
            self.emit(m.RATIO, result, *map(self.integer, _fraction(e)))
        elif e.op == "sum":
            registers = [self.real(term) for _, term in terms]
            self.emit(m.FMOVE, result, self.real(ex.num(constant)))
            for (weight, _), term in zip(terms, registers):
                self.emit(m.FADD_PRODUCT, result, self.real(ex.num(weight)), term)
        elif e.op == "pow":
            self.emit(m.FPOWER, result, self.real(e.args[0]), self.integer(e.args[1]))
        else:
            self.emit(*((m.FMULTIPLY, result) if e.op == "mul" else (m.FDIVIDE, result, 1)), *map(self.real, e.args))
        return result

    def _truth(self, condition: Expr) -> int:
        result, fails = self.register(), self.label()
        self.emit(m.MOVE, result, self.constant(0))
        self._junction(condition, False, fails)
        self.emit(m.MOVE, result, self.constant(1))
        self.place(fails)
        return result

    def _junction(self, condition: Expr, holds: bool, target: list[int]) -> None:
        deciding, past = condition.op == "or", self.label()
        for part in condition.args[:-1]:
            self.jump(part, deciding, target if deciding == holds else past)
        self.jump(condition.args[-1], holds, target)
        self.place(past)

    def jump(self, condition: Expr, holds: bool, target: list[int]) -> None:
        """Go to the target if the condition has this truth value."""
        if condition.op == "bool":
            if condition.data == holds:
                self.emit(m.JUMP, c=target)
        elif condition.op == "not":
            self.jump(condition.args[0], not holds, target)
        elif condition.op in ("and", "or"):
            if self.seen["truth", condition]:
                self.emit(m.IF_NE if holds else m.IF_EQ, self.shared("truth", condition, self._truth), 0, target)
            else:
                self.seen["truth", condition] = 1
                self._junction(condition, holds, target)
        elif condition.args[0].inexact:
            self.emit(m.DEFER)
        else:
            top = _fraction(condition.args[0])[0]
            offset = ex.summands(top)[1] if abs(ex.summands(top)[1]) < m.LARGEST else 0
            operation = (m.IF_EQ if holds else m.IF_NE) if condition.op == "eq" else m.IF_LE if holds else m.IF_GT
            self.emit(operation, self.integer(top - offset), -int(offset) - (condition.op == "lt"), target)

    def switch(self, name: str, cases: dict[int, list[int]], otherwise: list[int]) -> None:
        low, high = min(cases, default=0), max(cases, default=0)
        if high - low > min(_WIDEST_SWITCH, 64 * len(cases)) or max(-low, high) > m.LARGEST:
            for value, target in cases.items():
                self.emit(m.IF_EQ, self.fields[name], max(-2 * m.LARGEST, min(value, 2 * m.LARGEST)), target)
        else:
            self.emit(m.SWITCH, self.fields[name], low, high - low + 1)
            for value in range(low, high + 1):
                self.emit(m.JUMP, c=cases.get(value, otherwise))
        self.emit(m.JUMP, c=otherwise)

    def _each_command(self, tree: dispatch.Dispatch, visit: Callable[[int], None]) -> None:
        for position in tree.positions:
            visit(position)
        if tree.name is not None:
            trees, others = {int(v): (self.label(), t) for v, t in tree.by_value.items() if v == int(v)}, self.label()
            self.switch(tree.name, {value: label for value, (label, _) in trees.items()}, others)
            for label, subtree in trees.values():
                self.place(label)
                self._each_command(subtree, visit)
                self.emit(m.JUMP, c=others)
            self.place(others)
            if tree.others is not None:
                self._each_command(tree.others, visit)

    def _avoid(self, faults: Sequence[Fault]) -> None:
        for fault in faults:
            if fault.draws:
                raise Unsupported("samples from a wide or variable range need the exact path")
            self.jump(fault.condition, True, self.defer)

    def _outcome(self, before: Location, outcome: Outcome) -> None:
        if outcome.draws:
            raise Unsupported("samples from a wide or variable range need the exact path")
        past = self.label()
        self.jump(outcome.condition, False, past)
        weight = self.real(outcome.weight)
        if outcome.weight.names or self.floats[weight] <= 0:
            self.emit(m.IF_FZERO, weight, 0, past)
        gain = self.real(outcome.reward if outcome.worth is ex.ZERO else outcome.reward + outcome.worth)
        if outcome.target == END:
            for test, kind in ((ex.lt(outcome.worth, 1), m.SHORT), (ex.lt(1, outcome.worth), m.STOP), (ex.TRUE, 0)):
                self.jump(test, False, other := self.label())
                self.emit(m.BRANCH, m.ENDS | kind, weight, gain)
                self.emit(m.JUMP, c=past)
                self.place(other)
        else:
            self.emit(m.BRANCH, m.DIVERGES * (outcome.target == DIVERGE), weight, gain)
        if outcome.target >= 0:
            for name, value in outcome.updates.items():
                top, bottom = (ex.ZERO, ex.ZERO) if value.inexact else _fraction(value)
                if bottom is not ex.ONE:
                    self.jump(ex.FALSE if value.inexact else ex.eq(top := ex.floor(value), value), False, self.defer)
                self.emit(m.SET, self.fields[name], self.integer(top))
            if (after := self.system.locations[outcome.target]) is not before:
                self.emit(m.SET, self.fields[PLACE], self.constant(outcome.target))
                for name in set(before.names) - set(after.names):
                    self.emit(m.SET, self.fields[name], 0, 1)
        self.place(past)

    def _command(self, location: Location, factor: Sequence[Command], stride: int, position: int) -> None:
        command, past = factor[position], self.label()
        self.jump(command.guard, False, past)
        self._avoid(command.faults)
        self.emit(m.COMMAND, position * stride * (location.mode == "scheduler"))
        for outcome in command.outcomes:
            self._outcome(location, outcome)
        self.place(past)

    def _action(self, location: Location, action: Action, offset: int) -> None:
        trees, past = dispatch.of(action, _WORTH_A_SWITCH), self.label()
        for factor, tree in zip(action.factors, trees) if len(trees) > 1 or action.reward.names else ():
            enabled = self.label()
            self._each_command(tree, lambda position: self.jump(factor[position].guard, True, enabled))
            self.emit(m.JUMP, c=past)
            self.place(enabled)
        for factor, tree, stride in zip(action.factors, trees, action.strides):
            self._each_command(tree, functools.partial(self._command, location, factor, stride))
            self.emit(m.FACTOR)
        self.emit(m.ACTION, _MODES[location.mode], self.real(action.reward), offset * (location.mode == "scheduler"))
        self.place(past)

    def _location(self, location: Location) -> list[int]:
        if location.mode == "scheduler" and location.offsets[-1] > m.LARGEST:
            raise Unsupported("a location has too many choices")
        self.place(start := self.label())
        self._avoid(location.faults)
        for guard in dict.fromkeys(action.guard for action in location.actions):
            self.jump(guard, False, past := self.label())
            for action, offset in zip(location.actions, location.offsets):
                if action.guard is guard:
                    self._action(location, action, offset)
            self.place(past)
        self.emit(m.DONE, _MODES[location.mode], self.real(location.rent))
        return start

    def within(self, regions: Sequence[Expr]) -> tuple[int, arrays.Array, arrays.Array, arrays.Array]:
        """Where the program that expands the states of some regions starts, its code, and its two kinds of register."""
        start, labels = (
            4 * len(self.code),
            [step if r is ex.TRUE else self.label() for r, step in zip(regions, self.steps)],
        )
        self.switch(PLACE, dict(enumerate(labels)), self.defer)
        for label, region, step in zip(labels, regions, self.steps):
            if label is not step:
                self.place(label)
                self.jump(region, False, self.outside)
                self.emit(m.JUMP, c=step)
        code = np.array([(op, a, b, c[0] if isinstance(c, list) else c) for op, a, b, c in self.code], np.int64)
        return start, code, np.array(self.integers, np.int64), np.array(self.floats)
