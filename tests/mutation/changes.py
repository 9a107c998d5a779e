"""The small changes that can be made to a module, and the probes that show which of its statements run."""

import ast
import copy
from dataclasses import dataclass

_COMPARISONS = {
    ast.Lt: (ast.LtE, ast.Gt),
    ast.LtE: (ast.Lt, ast.GtE),
    ast.Gt: (ast.GtE, ast.Lt),
    ast.GtE: (ast.Gt, ast.LtE),
    **{
        a: (b,)
        for pair in ((ast.Eq, ast.NotEq), (ast.Is, ast.IsNot), (ast.In, ast.NotIn))
        for a, b in (pair, pair[::-1])
    },
}
_OPERATORS = {ast.Add: ast.Sub, ast.Mult: ast.Div, ast.BitAnd: ast.BitOr, ast.And: ast.Or, ast.LShift: ast.RShift}
_OPERATORS |= {b: a for a, b in _OPERATORS.items()} | {ast.FloorDiv: ast.Mult, ast.Mod: ast.FloorDiv, ast.Pow: ast.Mult}
_TWINS = {"le": "lt", "conj": "disj", "minimum": "maximum", "min": "max", "all": "any", "floor": "ceil"}
_TWINS |= {"TRUE": "FALSE", "ZERO": "ONE"}
_TWINS |= {b: a for a, b in _TWINS.items()}
"""Names that stand for operators and constants, as most do in a formula for the solver."""
_SIDES = {"lower": "upper", "upper": "lower"}
_ORDERED = ("le", "lt", "implies", "at_most", "below", "ite")
"""Calls whose last two arguments are the sides of an inequality or a choice."""
_CHECKS = ("require", "nowhere", "settle", "fault")
PROBES = "mutation_hits"


def _name(node):
    return getattr(node, "attr", getattr(node, "id", None))


def _with(node, **fields):
    changed = copy.copy(node)
    vars(changed).update(fields)
    return changed


def _replacements(node):
    """Each with the name of its kind."""
    match node:
        case ast.Compare(ops=ops):
            for index, op in enumerate(ops):
                for other in _COMPARISONS[type(op)]:
                    yield "comparison", _with(node, ops=[*ops[:index], other(), *ops[index + 1 :]])
        case ast.BinOp(op=op) | ast.BoolOp(op=op) | ast.AugAssign(op=op) if type(op) in _OPERATORS:
            yield "operator", _with(node, op=_OPERATORS[type(op)]())
            if isinstance(node, ast.BinOp) and isinstance(op, ast.Sub | ast.Div):
                yield "swapped sides", _with(node, left=node.right, right=node.left)
        case ast.UnaryOp(operand=operand):
            yield "operator", operand
        case ast.Constant(value=bool(value)):
            yield "constant", ast.Constant(not value)
        case ast.Constant(value=int(value) | float(value)):
            yield from (("constant", ast.parse(repr(value + step), mode="eval").body) for step in (1, -1))
        case ast.Constant(value=str(value)) if value in _SIDES:
            yield "swapped sides", ast.Constant(_SIDES[value])
        case ast.Name(id="min" | "max" | "all" | "any" as name, ctx=ast.Load()):
            yield "operator", _with(node, id=_TWINS[name])
        case ast.Attribute(value=ast.Name(id="ex" | "math"), attr=name) if name in _TWINS:
            yield "constant" if name.isupper() else "operator", _with(node, attr=_TWINS[name])
        case ast.Call(func=function, args=[*others, a, b]) if _name(function) in _ORDERED:
            yield "swapped sides", _with(node, args=[*others, b, a])
        case ast.IfExp(body=body, orelse=orelse):
            yield "swapped sides", _with(node, body=orelse, orelse=body)
        case ast.Expr(value=ast.Yield() | ast.YieldFrom()):
            yield "dropped yield", ast.Expr(ast.YieldFrom(ast.Tuple([], ast.Load())))
        case ast.Expr(value=ast.Call(func=function)) if _name(function) in _CHECKS:
            yield "dropped check", ast.Pass()
        case ast.Raise():
            yield "dropped check", ast.Pass()


def _nodes(node, statement=None, in_function=False):
    """Each with the line of its statement, or None if that runs on import. Types and patterns are passed over."""
    for field, value in ast.iter_fields(node):
        inside = in_function or (isinstance(node, ast.FunctionDef) and field == "body")
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST) and field not in ("annotation", "returns", "pattern", "decorator_list"):
                line = child.lineno if isinstance(child, ast.stmt) and inside else statement
                yield child, line
                yield from _nodes(child, line, inside)


@dataclass(frozen=True)
class Change:
    """`number` counts the changes of one source. `statement` is the line whose probe shows that it runs."""

    number: int
    line: int
    statement: int | None
    kind: str
    before: str
    after: str


def _candidates(tree):
    return ((node, statement, *found) for node, statement in _nodes(tree) for found in _replacements(node))


def changes(source):
    return [
        Change(number, node.lineno, statement, kind, ast.unparse(node), ast.unparse(new))
        for number, (node, statement, kind, new) in enumerate(_candidates(ast.parse(source)))
        if ast.dump(node) != ast.dump(new)
    ]


def applied(source, change):
    tree = ast.parse(source)
    old, _, _, new = list(_candidates(tree))[change.number]

    class Replace(ast.NodeTransformer):
        def visit(self, node):
            return new if node is old else self.generic_visit(node)

    return ast.unparse(Replace().visit(tree))


def probed(source, first):
    """The source in which each statement of a function sets the byte `first` plus its line."""
    tree = ast.parse(source)
    inside = {node for node, statement in _nodes(tree) if isinstance(node, ast.stmt) and statement is not None}
    for node in list(ast.walk(tree)):
        for field in ("body", "orelse", "finalbody"):
            if isinstance(block := getattr(node, field, None), list) and block and block[0] in inside:
                probes = (ast.parse(f"{PROBES}[{first + statement.lineno}] = 1").body[0] for statement in block)
                setattr(node, field, [part for pair in zip(probes, block) for part in pair])
    futures = [i for i, statement in enumerate(tree.body) if getattr(statement, "module", None) == "__future__"]
    tree.body.insert(max(futures, default=-1) + 1, ast.parse(f"from {PROBES} import {PROBES}").body[0])
    return ast.unparse(tree)
