"""Translates a subset of Python to LLVM's text.

A kernel has annotated parameters: `int`, `float`, or an array. Its body may assign, branch, loop over ranges, and call
`min`, `max`, `abs`, `int`, `float`, `prefetch`, `invoke` and other kernels of its module. A variable keeps the type of
its first value. Integers have 64 bits and wrap, and no index is checked. An array that is written overlaps no other.
"""

from __future__ import annotations

import ast
import struct
from typing import Any

ARRAYS = {"Longs": "i64", "Ints": "i32", "Flags": "i8", "Doubles": "double", "Singles": "float"}
_WIDENING = {"i32": ("sext", "i64"), "i8": ("zext", "i64"), "float": ("fpext", "double")}
_INTEGER: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.BitAnd: "and",
    ast.BitOr: "or",
    ast.BitXor: "xor",
    ast.LShift: "shl",
    ast.RShift: "ashr",
    ast.FloorDiv: "sdiv",
}
_FLOATING: dict[type, str] = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"}
_RELATIONS: dict[type, tuple[str, str]] = {
    ast.Lt: ("slt", "olt"),
    ast.LtE: ("sle", "ole"),
    ast.Gt: ("sgt", "ogt"),
    ast.GtE: ("sge", "oge"),
    ast.Eq: ("eq", "oeq"),
    ast.NotEq: ("ne", "une"),
}
Value = tuple[str, str]
"""A type, which for an array is its Python name, and an operand."""


def _type(annotation: Any) -> str:
    name = ast.unparse(annotation)
    return name if name in ARRAYS else "double" if name == "float" else "i64"


def _declared(kind: str) -> str:
    return "ptr" if kind in ARRAYS else kind


class _Function:
    def __init__(self, node: ast.FunctionDef, kernels: dict[str, ast.FunctionDef], constants: dict[str, Any]) -> None:
        self.node, self.kernels, self.constants = node, kernels, constants
        self.lines: list[str] = []
        self.variables: dict[str, str] = {}
        self.loops: list[tuple[str, str]] = []
        self.count = 0

    def fresh(self) -> str:
        self.count += 1
        return f"t{self.count}"

    def emit(self, kind: str, instruction: str) -> Value:
        self.lines.append(f"%{(name := self.fresh())} = {instruction}")
        return kind, f"%{name}"

    def jump(self, target: str, following: str) -> None:
        self.lines += [f"br label %{target}", f"{following}:"]

    def branch(self, test: ast.expr, yes: str, no: str) -> None:
        """Ends the block."""
        if isinstance(test, ast.BoolOp):
            for part in test.values[:-1]:
                onward = self.fresh()
                self.branch(part, *((onward, no) if isinstance(test.op, ast.And) else (yes, onward)))
                self.lines.append(f"{onward}:")
            self.branch(test.values[-1], yes, no)
        elif isinstance(test, ast.UnaryOp) and isinstance(test.op, ast.Not):
            self.branch(test.operand, no, yes)
        else:
            self.lines.append(
                f"br i1 {self.compare(ast.NotEq, self.value(test), ('i64', '0'))}, label %{yes}, label %{no}"
            )

    def cast(self, value: Value, kind: str) -> str:
        if value[0] == kind:
            return value[1]
        return self.emit(kind, f"{'sitofp' if kind == 'double' else 'fptosi'} {value[0]} {value[1]} to {kind}")[1]

    def alike(self, a: Value, b: Value, floating: bool = False) -> tuple[str, str, str]:
        kind = "double" if floating or "double" in (a[0], b[0]) else "i64"
        return kind, self.cast(a, kind), self.cast(b, kind)

    def compare(self, relation: type, a: Value, b: Value) -> str:
        kind, x, y = self.alike(a, b)
        floating = kind == "double"
        return self.emit("i1", f"{'fcmp' if floating else 'icmp'} {_RELATIONS[relation][floating]} {kind} {x}, {y}")[1]

    def select(self, test: str, a: Value, b: Value) -> Value:
        kind, x, y = self.alike(a, b)
        return self.emit(kind, f"select i1 {test}, {kind} {x}, {kind} {y}")

    def arithmetic(self, operator: type, a: Value, b: Value) -> Value:
        """`//` rounds towards 0, unlike Python's."""
        kind, x, y = self.alike(a, b, operator is ast.Div)
        return self.emit(kind, f"{(_FLOATING if kind == 'double' else _INTEGER)[operator]} {kind} {x}, {y}")

    def address(self, node: Any) -> tuple[str, str]:
        array, pointer = self.value(node.value)
        return ARRAYS[array], self.emit(
            "ptr", f"getelementptr {ARRAYS[array]}, ptr {pointer}, i64 {self.value(node.slice)[1]}"
        )[1]

    def call(self, name: str, nodes: list[ast.expr]) -> Value:
        if name == "prefetch":
            self.lines.append(f"call void @llvm.prefetch.p0(ptr {self.address(nodes[0])[1]}, i32 0, i32 3, i32 1)")
            return "i64", "0"
        args = [self.value(node) for node in nodes]
        if name == "invoke":
            function = self.emit("ptr", f"inttoptr i64 {args[0][1]} to ptr")[1]
            return self.emit("i64", f"call i64 {function}({', '.join(f'{_declared(k)} {v}' for k, v in args[1:])})")
        if name in ("int", "float"):
            return (kind := _type(ast.Name(name))), self.cast(args[0], kind)
        if name in ("min", "max", "abs"):
            a, b = args if name != "abs" else (args[0], self.arithmetic(ast.Sub, ("i64", "0"), args[0]))
            return self.select(self.compare(ast.Lt if name == "min" else ast.Gt, a, b), a, b)
        kinds = [_type(parameter.annotation) for parameter in self.kernels[name].args.args]
        passed = ", ".join(f"{_declared(kind)} {self.cast(arg, kind)}" for arg, kind in zip(args, kinds, strict=True))
        return self.emit(kind := _type(self.kernels[name].returns), f"call {kind} @{name}({passed})")

    def value(self, node: ast.expr) -> Value:
        match node:
            case ast.Name(name) if name in self.variables:
                return self.emit(kind := self.variables[name], f"load {_declared(kind)}, ptr %{name}.var")
            case ast.Name() | ast.Constant():
                number: Any = self.constants[node.id] if isinstance(node, ast.Name) else node.value
                return (
                    ("double", "0x" + struct.pack(">d", number).hex().upper())
                    if isinstance(number, float)
                    else ("i64", str(int(number)))
                )
            case ast.Subscript():
                element, pointer = self.address(node)
                loaded, (widening, kind) = (
                    self.emit(element, f"load {element}, ptr {pointer}"),
                    _WIDENING.get(element, ("", element)),
                )
                return self.emit(kind, f"{widening} {element} {loaded[1]} to {kind}") if widening else loaded
            case ast.BinOp(left, operator, right):
                return self.arithmetic(type(operator), self.value(left), self.value(right))
            case ast.UnaryOp(ast.USub(), operand):
                return self.arithmetic(ast.Sub, ("i64", "0"), self.value(operand))
            case ast.Compare(left, [relation], [right]):
                return self.emit(
                    "i64", f"zext i1 {self.compare(type(relation), self.value(left), self.value(right))} to i64"
                )
            case ast.IfExp(test, then, otherwise):  # both arms are evaluated
                return self.select(
                    self.compare(ast.NotEq, self.value(test), ("i64", "0")), self.value(then), self.value(otherwise)
                )
            case ast.Call(ast.Name(name), args):
                return self.call(name, args)
        raise NotImplementedError(ast.unparse(node))

    def store(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Name):
            kind = self.variables.setdefault(target.id, value[0])
            if (kind, value[0]) == ("i64", "double"):
                raise NotImplementedError(f"the integer {target.id} is given a float")
            self.lines.append(f"store {_declared(kind)} {self.cast(value, kind)}, ptr %{target.id}.var")
            return
        element, pointer = self.address(target)
        wide = _WIDENING.get(element, ("", element))[1]
        operand = self.cast(value, wide)
        if wide != element:
            operand = self.emit(element, f"{'fptrunc' if wide == 'double' else 'trunc'} {wide} {operand} to {element}")[
                1
            ]
        self.lines.append(f"store {element} {operand}, ptr {pointer}")

    def loop(self, test: ast.expr, body: list[ast.stmt], step: list[ast.stmt]) -> None:
        head, inside, onward, done = (self.fresh() for _ in range(4))
        self.jump(head, head)
        self.branch(test, inside, done)
        self.lines.append(f"{inside}:")
        self.loops.append((onward, done))
        self.block(body)
        self.loops.pop()
        self.jump(onward, onward)
        self.block(step)
        self.jump(head, done)

    def block(self, statements: list[ast.stmt]) -> None:
        for node in statements:
            match node:
                case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)):
                    for target, value in zip(targets, [self.value(part) for part in values], strict=True):
                        self.store(target, value)
                case ast.Assign([target], source):
                    self.store(target, self.value(source))
                case ast.AugAssign(target, operator, source):
                    self.store(target, self.arithmetic(type(operator), self.value(target), self.value(source)))
                case ast.If(test, then, otherwise):
                    yes, no, done = self.fresh(), self.fresh(), self.fresh()
                    self.branch(test, yes, no)
                    self.lines.append(f"{yes}:")
                    self.block(then)
                    self.jump(done, no)
                    self.block(otherwise)
                    self.jump(done, done)
                case ast.While(test, body):
                    self.loop(test, body, [])
                case ast.For(ast.Name() as counter, ast.Call(ast.Name("range"), ends), body):
                    end, step = ast.Name(self.fresh()), ast.literal_eval(ends[2]) if ends[2:] else 1
                    self.store(end, self.value(ends[len(ends) > 1]))
                    self.store(counter, self.value(ends[0]) if len(ends) > 1 else ("i64", "0"))
                    test = ast.Compare(counter, [ast.Lt() if step > 0 else ast.Gt()], [end])
                    self.loop(test, body, [ast.AugAssign(counter, ast.Add(), ast.Constant(step))])
                case ast.Break() | ast.Continue():
                    self.jump(self.loops[-1][isinstance(node, ast.Break)], self.fresh())
                case ast.Return(ast.expr() as result):
                    kind = _type(self.node.returns)
                    self.lines += [f"ret {kind} {self.cast(self.value(result), kind)}", f"{self.fresh()}:"]
                case ast.Expr(ast.Call() as called):
                    self.value(called)
                case _ if not isinstance(node, ast.Expr):
                    raise NotImplementedError(ast.unparse(node))

    def text(self) -> str:
        parameters = [(parameter.arg, _type(parameter.annotation)) for parameter in self.node.args.args]
        for name, kind in parameters:
            self.store(ast.Name(name), (kind, f"%{name}"))
        self.block(self.node.body)
        kind, listed = (
            _type(self.node.returns),
            ", ".join(f"{_declared(kind)} %{name}" for name, kind in parameters).replace("ptr", "ptr noalias"),
        )
        slots = [f"%{name}.var = alloca {_declared(kind)}" for name, kind in self.variables.items()]
        return "\n".join(
            [
                f"define {kind} @{self.node.name}({listed}) nounwind {{",
                *slots,
                *self.lines,
                f"ret {kind} zeroinitializer",
                "}",
            ]
        )


def translate(source: str, constants: dict[str, Any]) -> str:
    """The functions of a module that are decorated as kernels."""
    kernels = {
        node.name: node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef) and node.decorator_list
    }
    bodies = (_Function(node, kernels, constants).text() for node in kernels.values())
    return "\n".join(["declare void @llvm.prefetch.p0(ptr, i32, i32, i32)", *bodies])
