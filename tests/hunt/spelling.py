"""The text of the reference's expressions and statements. Inside an expression, it has few parentheses."""

from hunt.laws import LAWS
from hunt.operators import ATOM, OPERATORS, OR, is_bracket


def _shields(e):
    """Whether a bracket would shield further factors too, if no parentheses closed this product."""
    return isinstance(e, tuple) and e[0] in ("*", "/") and any(map(is_bracket, e[1:]))


def show(e, context=ATOM):
    if isinstance(e, bool):
        return str(e).lower()
    if not isinstance(e, tuple):
        return e if isinstance(e, str) else f"({e})" if e < 0 or e % 1 else str(e)
    if e[0] in LAWS:
        return f"{e[0]}({', '.join(show(part, OR) for part in e[1:])})"
    own, *needed = OPERATORS[e[0]].strengths
    text = OPERATORS[e[0]].spelling.format(*map(show, e[1:], needed))
    return f"({text})" if own < context or _shields(e) else text


def _statement(statement):
    match statement:
        case ("assign", name, e):
            return f"{name} := {show(e, OR)}"
        case ("tick" | "observe" as kind, e):
            return f"{kind}({show(e, OR)})"
        case ("if", guard, then, otherwise):
            return f"if ({show(guard, OR)}) {show_block(then)}" + f" else {show_block(otherwise)}" * bool(otherwise)
        case ("while", guard, body):
            return f"while ({show(guard, OR)}) {show_block(body)}"
        case ("choice", p, left, right):
            return f"{show_block(left)} [{show(p, OR)}] {show_block(right)}"
        case ("either", left, right):
            return f"{show_block(left)} [] {show_block(right)}"
        case ("uniform", *blocks):
            return " (+) ".join(map(show_block, blocks))
        case ("categorical", name, *options):
            return f"{name} := " + " + ".join(f"{show(e)} : {show(p)}" for e, p in options)
        case ("take", name, p, cap):
            return f"{name} := {name} - min(geometric({show(p)}), {cap})"
    return statement[0]


def show_block(block):
    return "{ " + ("; ".join(map(_statement, block)) or "skip") + " }"


def show_state(state):
    return " & ".join(f"{name} = {show(x)}" for name, x in state.items())
