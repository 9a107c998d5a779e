"""A network of guarded commands and a reachability query, as one transition system.

The PRISM and JANI readers both end here. The system has one loop head, whose states stop in a step once the query
is decided.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from synth.algebra import expr as ex
from synth.algebra import intervals
from synth.algebra.expr import Expr
from synth.algebra.printing import show
from synth.algebra.variables import Variable
from synth.base import rationals
from synth.base.errors import InputError
from synth.base.rationals import Q
from synth.lang.problem import Bound, Side
from synth.lang.syntax import Node
from synth.lang.terms import Terms, stored
from synth.model.system import END, Action, Command, Fault, Location, Outcome, System, single_choice

HEAD = 1
_TOLERANCE = Q(1, 100_000)
"""How far PRISM lets the weights of a command miss 1."""


@dataclass(frozen=True)
class Query:
    """Reach `goal` through states that satisfy `through`, within `horizon` steps. `faults` are those of its parts.

    With `rewarded`, the value is the reward collected on the way, which the actions carry.
    """

    goal: Expr
    through: Expr = ex.TRUE
    horizon: int | None = None
    rewarded: bool = False
    faults: tuple[Fault, ...] = ()


@dataclass
class Commands:
    """Builds commands, with the faults that each must avoid."""

    variables: dict[str, Variable]
    booleans: set[str]
    warnings: list[str] = field(default_factory=list)

    def update(self, terms: Terms, name: str, node: Node) -> Expr:
        variable = self.variables[name]
        value = terms.condition(node) if name in self.booleans else terms.number(node)
        value = stored(terms, value, variable.sort, name, node)
        low, high = intervals.extent(value, {n: (self.variables[n].low, self.variables[n].high) for n in value.names})
        if None in (low, high) or (variable.admits(ex.num(low)) & variable.admits(ex.num(high))) is not ex.TRUE:
            limits = "..".join("" if end is None else str(end) for end in (variable.low, variable.high))
            terms.fault(~variable.admits(value), f"an update takes '{name}' out of its range [{limits}]", node)
        return value

    def command(self, terms: Terms, guard: Expr, outcomes: Sequence[Outcome], node: Node) -> Command:
        """Takes the faults that `terms` has collected for the outcomes."""
        whole = ex.total(outcome.weight for outcome in outcomes)
        negative = ex.disj(ex.lt(outcome.weight, 0) for outcome in outcomes)
        terms.fault(negative, "a probability is negative", node)
        if whole is not ex.ONE:
            near = ex.between(1 - _TOLERANCE, whole, 1 + _TOLERANCE)
            shown = f" sum to {rationals.decimal(whole.data, False)}," if whole.op == "num" else " do"
            terms.fault(
                ~near,
                f"the probability weights of a command{shown} not {'' if whole.op == 'num' else 'sum to '}1",
                node,
            )
            if near is ex.TRUE and guard is not ex.FALSE:
                place = terms.error("", node)
                self.warnings.append(f"{place.file}:{place.line}: weights that{shown} not 1, are normalised")
            outcomes = [replace(outcome, weight=outcome.weight / whole) for outcome in outcomes]
        kept = tuple(outcome for outcome in outcomes if outcome.weight is not ex.ZERO)
        return Command(guard, kept, tuple(terms.take_faults()))


def threshold(terms: Terms, relation: str, node: Node) -> tuple[tuple[Side, Bound], ...]:
    value = terms.constant(node)
    if value.sort == "bool":
        raise terms.error("a threshold must be a number", node)
    side: Side = "lower" if relation.startswith(">") else "upper"
    return ((side, Bound(value, ex.FALSE, show(value), strict="=" not in relation)),)


def step_count(terms: Terms, node: Node, exclusive: bool) -> int:
    value = terms.constant(node)
    if value.sort != "int" or value.data < exclusive:
        raise terms.error("a step bound must be a whole number that admits at least step 0", node)
    return int(value.data) - exclusive


def action(factors: Sequence[Sequence[Command]], reward: Expr, error: InputError) -> list[Action]:
    """One action, or none if a factor can never take part. Raises `error` if two factors write one variable."""
    usable = tuple(tuple(command for command in factor if command.guard is not ex.FALSE) for factor in factors)
    written = [{name for command in factor for o in command.outcomes for name in o.updates} for factor in usable]
    if sum(map(len, written)) > len(set().union(*written)):
        raise error
    return [Action(ex.TRUE, usable, reward)] if all(usable) else []


def system(variables: Sequence[Variable], actions: Sequence[Action], faults: Sequence[Fault], query: Query) -> System:
    """`faults` are those of the guards and rewards, which count only while the query is open."""
    going = ~query.goal & query.through
    entry, start = tuple(variables), {}
    if query.horizon is not None:
        name = "steps_taken"
        while any(variable.name == name for variable in variables):
            name += "_"
        clock = Variable(name, "int", 0, query.horizon)
        tick = (Command(ex.TRUE, (Outcome(HEAD, updates={name: clock.term + 1}),)),)
        going &= ex.lt(clock.term, query.horizon)
        actions = [replace(one, factors=(*one.factors, tick)) for one in actions]
        variables, start = [*variables, clock], {name: ex.ZERO}
    worth = ex.ZERO if query.rewarded else ex.indicator(query.goal)
    stop = Action(~going, ((Command(ex.TRUE, (Outcome(END, worth=worth),)),),))
    head = Location(
        "the model",
        tuple(variables),
        ex.TRUE,
        (stop, *(replace(one, guard=going) for one in actions)),
        (*query.faults, *(fault.under(going) for fault in faults)),
        final=~going,
    )
    first = Location("the entry", entry, ex.TRUE, single_choice([Outcome(HEAD, updates=start)]))
    written = frozenset(name for outcome in head.outcomes() for name in outcome.updates)
    return System(tuple(variables), (first, head), written, must_end=query.rewarded)
