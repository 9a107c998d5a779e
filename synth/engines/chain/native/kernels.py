"""Loads the kernels of a module as machine code, from the user's cache if they have been compiled before."""

from __future__ import annotations

import ctypes
import functools
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from synth.base import cache
from synth.base.errors import InternalError

Longs: TypeAlias = np.ndarray
Ints: TypeAlias = np.ndarray
Flags: TypeAlias = np.ndarray
Doubles: TypeAlias = np.ndarray
Singles: TypeAlias = np.ndarray
Function = TypeVar("Function", bound=Callable[..., Any])
_ELEMENTS = {"Longs": "i8", "Ints": "i4", "Flags": "u1 b1", "Doubles": "f8", "Singles": "f4"}
_SCALARS: dict[str, Any] = {"int": ctypes.c_int64, "None": ctypes.c_int64, "float": ctypes.c_double}
_LOADING = threading.Lock()


def prefetch(element: object) -> None:
    """Within a kernel, asks the processor to load an array's element ahead of its use."""


def invoke(address: int, pc: int, registers: Longs, stamp: int) -> int:
    """Within a kernel, calls the machine code at an address."""
    raise NotImplementedError


def _machine(level: int = 2) -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_default_triple().create_target_machine(opt=level, jit=True)


def assembled(text: str, quickly: bool = False) -> bytes:
    """An object file from LLVM's text."""
    module, machine = llvm.parse_assembly(text), _machine(1 if quickly else 2)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    if not quickly:
        builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
        builder.getModulePassManager().run(module, builder)
    return machine.emit_object(module)


def linked(code: bytes) -> Any:
    library = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    library.add_object_file(llvm.ObjectFileRef.from_data(code))
    library.finalize_object()
    return library


@functools.cache
def _library(name: str) -> Any:
    module = sys.modules[name]
    sources = [
        Path(path).read_text("utf-8") for path in (module.__file__ or "", Path(__file__).with_name("compiler.py"))
    ]
    constants = {key: value for key, value in vars(module).items() if isinstance(value, int | float)}

    def compiled() -> bytes:
        from synth.engines.chain.native import compiler

        return assembled(compiler.translate(sources[0], constants))

    return linked(cache.kept(repr((sources, constants, llvmlite.__version__, llvm.get_default_triple())), compiled))


def kernel(function: Function) -> Function:
    """The function as machine code, which is made for its whole module at the first call."""
    *kinds, result = function.__annotations__.values()

    @functools.cache
    def loaded() -> Any:
        signature = ctypes.CFUNCTYPE(_SCALARS[result], *(_SCALARS.get(kind, ctypes.c_void_p) for kind in kinds))
        with _LOADING:  # a second copy of a library would free the first
            return signature(_library(function.__module__).get_function_address(function.__name__))

    def operand(value: Any, kind: str) -> Any:
        if kind in _SCALARS:
            return float(value) if kind == "float" else int(value)
        if value.dtype.str[1:] not in _ELEMENTS[kind] or not value.flags.c_contiguous:
            raise InternalError(f"{function.__name__} is given an array of the wrong type")
        return value.ctypes.data

    @functools.wraps(function)
    def call(*values: Any) -> Any:
        return loaded()(*(operand(value, kind) for value, kind in zip(values, kinds, strict=True)))

    return call  # type: ignore[return-value]
