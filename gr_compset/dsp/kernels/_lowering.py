"""Turns one Python function into LLVM's code, by the steps of numba's compiler that kernels need.

Left to itself, numba optimises a function and makes machine code of it, and then does both again
inside each of its callers. Here a function is either a *part*, which is optimised only inside its
callers, or a *unit*, which becomes machine code once and is called by its address.
"""

from collections.abc import Callable
from typing import Any

from numba.core import codegen, compiler, registry

from ._jit import OPTIONS

# They serve features of numba that no kernel uses.
_UNUSED_PASSES = {
    "LiteralPropagation",
    "dead_branch_prune",
    "dump_parfor_diagnostics",
    "find_literally",
    "inline_inlinables",
    "inline_overloads",
    "literal_unroll",
    "make_function_op_code_to_jit_function",
    "nopython_rewrites",
    "rewrite_semantic_constants",
    "with_lifting",
}
TARGET = registry.cpu_target


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [each for each in manager.passes if each[0].name() not in _UNUSED_PASSES]
        manager.finalize()
        return [manager]


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module include these."""
        module.data_layout = self._codegen._data_layout


class _Part(_Library):
    def _optimize_final_module(self) -> None:
        """Its callers do that."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Unit(_Library):
    def _optimize_final_module(self) -> None:
        # LLVM drops a private function once it has inlined it. The pass that prunes reference
        # counts looks for numba's own functions by name, so those stay.
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and not function.name.startswith("NRT_"):
                function.linkage = "internal"
        # One round does as well as numba's two. Since 0.62, a manager comes with its builder.
        made = self._codegen._module_pass_manager()
        manager, *builder = made if isinstance(made, tuple) else [made]
        manager.run(self._final_module, *builder)


def lower_part(function: Callable[..., Any], argument_types: tuple[Any, ...]) -> Any:
    """numba's `CompileResult`, whose library has yet to be optimised."""
    library = _Part(TARGET.target_context.codegen(), function.__name__)
    return _lower(function, argument_types, library, for_python=False)


def lower_unit(
    function: Callable[..., Any], argument_types: tuple[Any, ...], for_python: bool
) -> Any:
    """numba's `CompileResult`, with machine code. Python can call it if `for_python`."""
    library = _Unit(TARGET.target_context.codegen(), function.__name__)
    library.enable_object_caching()
    return _lower(function, argument_types, library, for_python)


def _lower(
    function: Callable[..., Any], argument_types: tuple[Any, ...], library: Any, for_python: bool
) -> Any:
    flags = compiler.Flags()
    wrappers = {"no_cpython_wrapper": not for_python, "no_cfunc_wrapper": True}
    TARGET.options.parse_as_flags(flags, {"nopython": True, "nogil": True, **OPTIONS, **wrappers})
    flags.no_compile = not for_python
    contexts = TARGET.typing_context, TARGET.target_context
    return compiler.compile_extra(
        *contexts, function, argument_types, None, flags, {}, library, _Pipeline
    )
