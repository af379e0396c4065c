"""Turns generated kernels into machine code for this processor, and keeps that code on disk."""

import hashlib
import os
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm

from bench_core.equations import calculus
from bench_core.files import write_atomically
from bench_core.paths import cache_dir
from bench_core.rollout import codegen, symbols, vector_code
from bench_core.rollout.symbols import KernelSpec

_LOCK = threading.Lock()
_ADDRESSES: dict[tuple[str, KernelSpec], int] = {}


class _Compiler:
    """`NUMBA_CPU_NAME` and `NUMBA_CPU_FEATURES` choose another processor here, as they do for numba."""

    def __init__(self) -> None:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        cpu = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
        features = os.environ.get(
            "NUMBA_CPU_FEATURES", "" if cpu == "generic" else llvm.get_host_cpu_features().flatten()
        )
        self.vector_bits = 512 if "+avx512f" in features else 256 if "+avx" in features else 128
        target = llvm.Target.from_triple(llvm.get_process_triple())
        options = {"cpu": cpu, "features": features, "opt": 2, "codemodel": "jitdefault", "jit": True}
        self.machine = target.create_target_machine(**options)
        self.engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target.create_target_machine(**options))
        source = [Path(str(module.__file__)).read_text("utf-8") for module in (codegen, vector_code, symbols, calculus)]
        self.identity = repr((llvmlite.__version__, target.triple, cpu, features, self.vector_bits, source))

    def load(self, kind: str, spec: KernelSpec) -> int:
        name = f"{kind}_{hashlib.sha256((self.identity + repr(spec)).encode()).hexdigest()[:32]}"
        path = cache_dir("kernels") / f"{name}.o"
        code = _read_checked(path)
        if code is None:
            module = llvm.parse_assembly(codegen.write_kernel(kind, spec, name, self.vector_bits))
            module.triple, module.data_layout = self.machine.triple, str(self.machine.target_data)
            code = self.machine.emit_object(module)
            with suppress(OSError):
                write_atomically(path, hashlib.sha256(code).digest() + code)
        self.engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self.engine.finalize_object()
        return int(self.engine.get_function_address(name))


def _read_checked(path: Path) -> bytes | None:
    """Damaged machine code would crash the process, so each file starts with its own digest."""
    with suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(stored[32:]).digest() == stored[:32]:
            return stored[32:]
    return None


_compiler = cache(_Compiler)


def kernel_address(kind: str, spec: KernelSpec) -> int:
    """The entry point of a `forward`, `tangent`, `adjoint` or `source` kernel."""
    with _LOCK:
        if (kind, spec) not in _ADDRESSES:
            _ADDRESSES[kind, spec] = _compiler().load(kind, spec)
        return _ADDRESSES[kind, spec]
