"""Our named tuples reach a kernel by their address.

numba would pass every field of every array in them as an argument of its own, some 150 for an
`Evaluator`, and spend half of its time on the code for that. A kernel reads fields by name only.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.datamodel import models
from numba.core.imputils import impl_ret_borrowed
from numba.core.pythonapi import NativeValue
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, register_model, unbox


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target}")

    @property
    def key(self) -> Any:
        return self.target


def by_address(kind: Any) -> Any:
    """Return the type under which kernels see a value of this type."""
    return Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


def mark_unchanging(module: ir.Module, data_layout: Any) -> None:
    """Tell LLVM that no store changes a tuple, so that loops read its fields once."""
    for function in module.functions:
        for argument in function.args:
            target = getattr(argument.type, "pointee", None)
            if argument.name.startswith("arg.") and isinstance(target, ir.LiteralStructType):
                argument.add_attribute("noalias")
                argument.attributes.align = target.get_abi_alignment(data_layout)
                argument.attributes.dereferenceable = target.get_abi_size(data_layout)


@register_model(Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager[kind.target].get_value_type().as_pointer())


@unbox(Reference)
def _unbox(kind: Reference, given: Any, c: Any) -> NativeValue:
    native = c.unbox(kind.target, given)

    def release() -> None:
        if native.cleanup:
            native.cleanup()
        if c.context.enable_nrt:
            c.context.nrt.decref(c.builder, kind.target, native.value)

    return NativeValue(cgutils.alloca_once_value(c.builder, native.value), native.is_error, release)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:  # type: ignore[override]
        fields = kind.target.fields
        return by_address(kind.target[fields.index(name)]) if name in fields else None


@lower_getattr_generic(Reference)
def _field(context: Any, builder: Any, kind: Reference, address: Any, name: str) -> Any:
    index = kind.target.fields.index(name)
    field, member = cgutils.gep_inbounds(builder, address, 0, index), by_address(kind.target[index])
    if isinstance(member, Reference):
        return field
    return impl_ret_borrowed(context, builder, member, builder.load(field))
