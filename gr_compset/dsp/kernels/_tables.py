"""A named tuple that Python hands to a kernel, as one pointer.

numba passes a tuple member by member, and counts a reference to each of its arrays at every
assignment. For tables with dozens of arrays, that is most of the code that it generates. A kernel's
caller keeps its arguments alive and does not change them, so a pointer to them is enough. A kernel
must not return a table's own arrays.
"""

import hashlib
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)


class Table(types.Type):
    def __init__(self, members: types.BaseNamedTuple) -> None:
        self.members = members
        # numba repeats the name in every symbol, so a digest stands for the members.
        digest = hashlib.sha256(repr(_described(members)).encode()).hexdigest()[:12]
        super().__init__(f"{members.instance_class.__name__}_{digest}")

    @property
    def key(self) -> Any:
        return self.members


def _described(kind: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        return kind.instance_class.__qualname__, kind.fields, list(map(_described, kind))
    return str(kind)


def argument_type(value: Any) -> Any:
    return _as_table(numba.typeof(value))


def _as_table(kind: Any) -> Any:
    return Table(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(Table)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Table) -> None:
        super().__init__(manager, kind, ir.IntType(8).as_pointer())


def _member(context: Any, builder: Any, table: Table, pointer: Any, index: int) -> Any:
    """A pointer to that member."""
    whole = builder.bitcast(pointer, context.get_value_type(table.members).as_pointer())
    return cgutils.gep_inbounds(builder, whole, 0, index)


@infer_getattr
class _Members(AttributeTemplate):
    key = Table

    def generic_resolve(self, table: Table, name: str) -> Any:
        fields = table.members.fields
        return _as_table(table.members[fields.index(name)]) if name in fields else None


@lower_getattr_generic(Table)
def _read(context: Any, builder: Any, table: Table, pointer: Any, name: str) -> Any:
    index = table.members.fields.index(name)
    place = _member(context, builder, table, pointer, index)
    kind = table.members[index]
    if isinstance(kind, types.BaseNamedTuple):
        return builder.bitcast(place, pointer.type)
    value = builder.load(place)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    if isinstance(kind, types.Array):  # with no owner, LLVM sees that there is nothing to count
        for owner in (0, 1):
            value = builder.insert_value(value, value.type.elements[owner](None), owner)
    return value


def _fill(table: Table, pointer: Any, source: Any, unboxer: Any) -> None:
    builder, python = unboxer.builder, unboxer.pyapi
    for index, kind in enumerate(table.members):
        place = _member(unboxer.context, builder, table, pointer, index)
        member = python.tuple_getitem(source, index)
        if isinstance(kind, types.BaseNamedTuple):
            _fill(Table(kind), place, member, unboxer)
        elif isinstance(kind, types.Array):
            adapt = ir.FunctionType(ir.IntType(32), [python.pyobj, python.voidptr])
            function = cgutils.get_or_insert_function(builder.module, adapt, "numba_adapt_ndarray")
            builder.call(function, [member, builder.bitcast(place, python.voidptr)])
        elif isinstance(kind, types.Integer):
            builder.store(builder.trunc(python.long_as_longlong(member), place.type.pointee), place)
        else:
            builder.store(unboxer.unbox(kind, member).value, place)


@unbox(Table)
def _unbox(table: Table, source: Any, unboxer: Any) -> NativeValue:
    storage = cgutils.alloca_once(unboxer.builder, unboxer.context.get_value_type(table.members))
    _fill(table, storage, source, unboxer)
    pointer = unboxer.builder.bitcast(storage, unboxer.pyapi.voidptr)
    return NativeValue(pointer, is_error=unboxer.pyapi.c_api_error())
