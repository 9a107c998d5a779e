"""Results in LaTeX. Names from the user's files are set as text, with every special character escaped."""

from __future__ import annotations

from collections.abc import Sequence

from synth.base import rationals
from synth.base.errors import InputError, Source
from synth.lang.pgcl import parser
from synth.lang.syntax import Node
from synth.proof.verdict import Judgement
from synth.report.explanations import Explanation

_OR, _AND, _NOT, _SUM, _PRODUCT, _ATOM = range(6)
_SIGNS = {"<=": r"\le", ">=": r"\ge", "!=": r"\ne", "*": r"\cdot"}
_BRACKETS = {"abs": ("|", "|"), "floor": (r"\lfloor ", r"\rfloor"), "ceil": (r"\lceil ", r"\rceil")}
_FUNCTIONS = {
    "sqrt": r"\sqrt{%s}",
    "exp": r"\exp\left(%s\right)",
    "ln": r"\ln\left(%s\right)",
    "harmonic": "H_{%s}",
    "normal_cdf": r"\Phi\left(%s\right)",
    "normal_pdf": r"\varphi\left(%s\right)",
}
_SPECIAL = {
    "\\": r"\backslash",
    "^": r"\hat{}",
    "~": r"\sim",
    "<": "<",
    ">": ">",
    "|": r"\vert",
    "`": r"\grave{}",
    **{c: "\\" + c for c in "#$%&_{}"},
}


def text(words: str, font: str = "text") -> str:
    """Special characters stand between the runs of text, in the one spelling that LaTeX and MathJax share."""
    parts, run = [], ""
    for character in " ".join(words.split()) + "\n":
        if character in _SPECIAL or character == "\n":
            parts += [rf"\{font}{{{run}}}"] * bool(run) + [f"{{{_SPECIAL[character]}}}" for _ in character.strip()]
            run = ""
        else:
            run += character if character.isprintable() else " "
    return "".join(parts)


def _within(node: Node, strength: int) -> str:
    found, own = _typeset(node)
    return rf"\left({found}\right)" if own < strength else found


def _joined(node: Node, signs: Sequence[str], strength: int) -> str:
    first, *rest = (_within(part, strength) for part in node.parts)
    return first + "".join(f" {_SIGNS.get(sign, sign)} {part}" for sign, part in zip(signs, rest))


def _product(node: Node) -> str:
    factors = list(zip(("*", *node.text.split()), node.parts))
    top, bottom = ([part for own, part in factors if own == sign] for sign in "*/")
    above, below = (
        r" \cdot ".join(_within(part, _OR if bottom and len(side) == 1 else _PRODUCT) for part in side)
        for side in (top, bottom)
    )
    return rf"\frac{{{above}}}{{{below}}}" if bottom else above


def _call(node: Node) -> str:
    args = [_within(part, _OR) for part in node.parts]
    if node.text in _BRACKETS:
        return rf"\left{_BRACKETS[node.text][0]}{args[0]}\right{_BRACKETS[node.text][1]}"
    if node.text in _FUNCTIONS and len(args) == 1:
        return _FUNCTIONS[node.text] % args[0]
    if node.text == "log" and len(args) == 2:
        return rf"\log_{{{args[1]}}}\left({args[0]}\right)"
    if node.text == "ite" and len(args) == 3:
        return rf"\begin{{cases}} {args[1]} & \text{{if }} {args[0]} \\ {args[2]} & \text{{otherwise}} \end{{cases}}"
    return rf"\operatorname{{{text(node.text)}}}\left({', '.join(args)}\right)"


def _typeset(node: Node) -> tuple[str, int]:
    match node.kind:
        case "identifier" | "boolean":
            return node.text if len(node.text) == 1 and node.text.isascii() and node.text.isalpha() else text(
                node.text, "textit"
            ), _ATOM
        case "element":
            return rf"{text(node.text, 'textit')}[{_within(node.parts[0], _OR)}]", _ATOM
        case "literal":
            digits, _, exponent = node.text.lower().partition("e")
            return (rf"{digits} \cdot 10^{{{exponent}}}", _PRODUCT) if exponent else (digits, _ATOM)
        case "infinite":
            return r"\infty", _ATOM
        case "group":
            return _typeset(node.parts[0])
        case "iverson":
            return rf"\left[{_within(node.parts[0], _OR)}\right]", _ATOM
        case "negate" | "not":
            return (
                ("-" + _within(node.parts[0], _PRODUCT), _SUM)
                if node.kind == "negate"
                else (r"\neg " + _within(node.parts[0], _ATOM), _NOT)
            )
        case "power":
            return f"{_within(node.parts[0], _ATOM)}^{{{_within(node.parts[1], _OR)}}}", _PRODUCT
        case "product":
            return _product(node), _PRODUCT
        case "sum" | "compare":
            return _joined(
                node, node.text.split(), _PRODUCT if node.kind == "sum" else _SUM
            ), _SUM if node.kind == "sum" else _NOT
        case "and" | "or":
            strength = _AND if node.kind == "and" else _OR
            return _joined(node, [r"\land" if node.kind == "and" else r"\lor"] * len(node.parts), strength), strength
    return _call(node), _ATOM


def formula(written: str) -> str:
    """pGCL text as mathematics, and anything else as text."""
    try:
        return _within(parser.formula(Source("a formula", written)), _OR)
    except (InputError, RecursionError):
        return text(written)


def _claim(outcome: Judgement) -> str:
    if (about := outcome.about) is None or about.is_condition:
        return text(outcome.claim)
    problem, sides = (
        about.problem,
        {side: (formula(written), sign) for side, (written, sign, _) in about.claims.items()},
    )
    if not sides:
        ends = {"lower": outcome.lower, "upper": outcome.upper}
        shown = {
            s: rationals.ratio(v) if outcome.exact else rationals.decimal(v, s == "upper", 15)
            for s, v in ends.items()
            if v is not None
        }
        sides = {side: (formula(value.replace("inf", "infinity")), "<=") for side, value in shown.items()}  # type: ignore[misc]
    before, wp, after = about.measure.partition(f"wp[{problem.name}]({problem.post or 0})")
    measure = (
        rf"{text(before)}\;" * bool(before)
        + rf"\mathrm{{wp}}[{text(problem.name, 'texttt')}]\left({formula(problem.post or '0')}\right)" * bool(wp)
        + rf"\;{text(after)}" * bool(after)
    )
    if outcome.exact or about.exact:
        relation = f"{measure} = {sides['lower'][0]}"
    else:
        lower, upper = ([_SIGNS.get(sides[s][1], "<"), sides[s][0]] if s in sides else [] for s in ("lower", "upper"))
        relation = " ".join([*lower[::-1], measure, *upper])
    words, assumed, rest = about.states.partition(problem.assume or "\n")
    return rf"{relation} \quad {text(words)}" + rf"\;{formula(assumed)}\,{text(rest)}" * bool(assumed)


def _proof(proof: Explanation) -> list[tuple[str, str]]:
    lower = proof.side == "lower"
    rows = [("region" if lower or not proof.functions else "invariant", formula(region)) for region in proof.regions]
    rows += [("subinvariant" if lower else "superinvariant", formula(function)) for function in proof.functions]
    detail = f" ({proof.side_condition})" * bool(proof.side_condition) + f", for growing {proof.limit}" * bool(
        proof.limit
    )
    return [
        *rows,
        *(("scheduler", text(line)) for line in proof.scheduler),
        (f"rule, {proof.side} bound", text(proof.rule + detail)),
    ]


def result(outcome: Judgement, proofs: Sequence[Explanation]) -> str:
    rows = [(outcome.verdict, _claim(outcome)), *[("reason", text(outcome.reason))] * bool(outcome.reason)]
    rows += [row for proof in proofs for row in _proof(proof)]
    lines = " \\\\\n".join(rf"  &\text{{{label}:}} && {content}" for label, content in rows)
    return f"\\begin{{align*}}\n{lines}\n\\end{{align*}}"
