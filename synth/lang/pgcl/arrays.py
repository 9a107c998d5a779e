"""An array is a row of variables, whose names `a[0]`, `a[1]`, ... read back as its elements."""

from __future__ import annotations

from synth.algebra import expr as ex
from synth.algebra.expr import Expr
from synth.algebra.variables import Variable
from synth.lang.syntax import Node
from synth.lang.terms import Terms, stored

Array = tuple[Variable, ...]


def indexed(terms: Terms, meaning: Variable | Array, node: Node) -> tuple[Array, Expr]:
    """The array and the index of a name or an element. A plain variable counts as an array of one."""
    if isinstance(meaning, Variable):
        if node.kind == "element":
            raise terms.error(f"'{node.text}' is no array", node)
        return (meaning,), ex.ZERO
    if node.kind != "element":
        raise terms.error(f"'{node.text}' is an array: name an element, such as {node.text}[0]", node)
    index, last = stored(terms, terms.number(node.parts[0]), "int", f"index of {node.text}", node), len(meaning) - 1
    terms.fault(~ex.between(0, index, last), f"an index of '{node.text}' lies outside 0..{last}", node)
    return meaning, index


def cases(array: Array, index: Expr) -> list[tuple[Expr, Variable]]:
    """The elements that an index can mean, each with the condition for that."""
    if index.op == "num":
        return [(ex.TRUE, array[int(index.data)])] if 0 <= index.data < len(array) else []
    return [(ex.eq(index, position), element) for position, element in enumerate(array)]
