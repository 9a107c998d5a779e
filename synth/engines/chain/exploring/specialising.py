"""Turns the tests and the common arithmetic of a register machine's program into machine code for that model alone.

The machine enters it by the instruction `NATIVE`, and is handed back each instruction that has no template here.
"""

from __future__ import annotations

import re
from collections import defaultdict

from synth.algebra.arrays import Array
from synth.engines.chain.exploring import machine as m
from synth.engines.chain.native import kernels

_WITHIN_RANGE = f"""
    $size = call double @llvm.fabs.f64(double $guess)
    $large = fcmp ogt double $size, {m.LARGEST}.0
    store i64 $result, ptr $a
    br i1 $large, label %defer, label {{next}}"""
_PRODUCT = """
    $x = load i64, ptr $b
    $y = load i64, ptr $c
    $product = mul i64 $x, $y
    $result = add i64 $base, $product
    $fx = sitofp i64 $x to double
    $fy = sitofp i64 $y to double
    $fbase = sitofp i64 $base to double
    $fproduct = fmul double $fx, $fy
    $guess = fadd double $fbase, $fproduct"""
_TEST = """
    $x = load i64, ptr $a
    $holds = icmp RELATION i64 $x, {b}
    br i1 $holds, label {target}, label {next}"""
_TEMPLATES = {
    m.JUMP: "br label {target}",
    m.IF_LE: _TEST.replace("RELATION", "sle"),
    m.IF_GT: _TEST.replace("RELATION", "sgt"),
    m.IF_EQ: _TEST.replace("RELATION", "eq"),
    m.IF_NE: _TEST.replace("RELATION", "ne"),
    m.SWITCH: """
        $x = load i64, ptr $a
        switch i64 $x, {cases}""",
    m.CALL: """
        $x = load i64, ptr $a
        $known = icmp eq i64 $x, %stamp
        $back = getelementptr i64, ptr $a, i64 1
        store i64 %stamp, ptr $a
        store i64 {following}, ptr $back
        br i1 $known, label {next}, label {target}""",
    m.RETURN: """
        $back = getelementptr i64, ptr $a, i64 1
        $x = load i64, ptr $back
        switch i64 $x, {cases}""",
    m.MOVE: """
        $x = load i64, ptr $b
        store i64 $x, ptr $a
        br label {next}""",
    m.ADD: """
        $x = load i64, ptr $b
        $y = load i64, ptr $c
        $result = add i64 $x, $y
        $guess = sitofp i64 $result to double"""
    + _WITHIN_RANGE,
    m.ADD_PRODUCT: "$base = load i64, ptr $a" + _PRODUCT + _WITHIN_RANGE,
    m.MULTIPLY: "$base = add i64 0, 0" + _PRODUCT + _WITHIN_RANGE,
}
"""In LLVM's text. `$` starts a name of one instruction's own, and `$a`, `$b` and `$c` point to its registers."""


def _switch(default: str, cases: dict[int, int]) -> str:
    return f"label {default} [{' '.join(f'i64 {value}, label %i{pc}' for value, pc in cases.items())}]"


def _text(code: dict[int, list[int]], entries: list[int]) -> str:
    callers: dict[int, list[int]] = defaultdict(list)
    for pc, (operation, a, _, _) in code.items():
        callers[a] += [pc + 4] * (operation == m.CALL)
    lines = [
        "define i64 @run(i64 %pc, ptr noalias %r, i64 %stamp) nounwind {",
        f"switch i64 %pc, {_switch('%defer', {pc: pc for pc in entries})}",
        "defer: ret i64 0",
    ]
    for pc, (operation, a, b, c) in code.items():
        template, cases = _TEMPLATES.get(operation, f"ret i64 {pc}"), ""
        if operation == m.SWITCH:
            cases = _switch(f"%i{code[pc + 4 + 4 * c][3]}", {b + i: code[pc + 4 + 4 * i][3] for i in range(c)})
        elif operation == m.RETURN:
            cases = _switch("%defer", {back: back for back in callers[a]})
        pointers = (
            f"${name} = getelementptr i64, ptr %r, i64 {register}\n"
            for name, register in zip("abc", (a, b, c))
            if re.search(rf"\${name}\b", template)
        )
        body = template.format(b=b, next=f"%i{pc + 4}", following=pc + 4, target=f"%i{c}", cases=cases)
        lines.append(f"i{pc}:\n" + ("".join(pointers) + body).replace("$", f"%v{pc}."))
    return "\n".join([*lines, "}", "declare double @llvm.fabs.f64(double)"])


class Specialised:
    """`code` does what the given program does from `start`, as long as this object lives.

    The program's first instruction must be `DEFER`.
    """

    def __init__(self, code: Array, start: int) -> None:
        listed = dict(zip(range(0, 4 * len(code), 4), code.tolist()))
        handed_back = [(pc, row) for pc, row in listed.items() if row[0] not in _TEMPLATES]
        resumed = {
            start,
            *(pc + 4 for pc, _ in handed_back),
            *(row[3] for _, row in handed_back if row[0] == m.IF_FZERO),
        }
        entries = sorted(pc for pc in resumed if pc in listed and listed[pc][0] in _TEMPLATES)
        self.library, self.code = kernels.linked(kernels.assembled(_text(listed, entries), quickly=True)), code.copy()
        self.code[[pc // 4 for pc in entries]] = m.NATIVE, self.library.get_function_address("run"), 0, 0
