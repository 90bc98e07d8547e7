"""Handing a named tuple to compiled functions by its address.

Numba passes a tuple by value: some 400 numbers for the arrays of `SweepState`, at every call. That
takes longer than a short function's work, and several times as long to compile.
"""

from typing import Any

from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    register_model,
)


class _Pointer(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"pointer to {target.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.target, self.target.fields

    def member(self, name: str) -> Any:
        """A tuple within the tuple is reached by its address too."""
        member = self.target[self.target.fields.index(name)]
        return _Pointer(member) if isinstance(member, types.BaseNamedTuple) else member


@register_model(_Pointer)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, pointer: _Pointer) -> None:
        layout = manager.lookup(pointer.target).get_value_type()
        super().__init__(manager, pointer, layout.as_pointer())


@infer_getattr
class _Members(AttributeTemplate):
    key = _Pointer

    def generic_resolve(self, pointer: _Pointer, name: str) -> Any:  # type: ignore[override]
        return pointer.member(name) if name in pointer.target.fields else None


@lower_getattr_generic(_Pointer)
def _member(context: Any, builder: Any, pointer: _Pointer, value: Any, name: str) -> Any:
    address = cgutils.gep_inbounds(builder, value, 0, pointer.target.fields.index(name))
    return address if isinstance(pointer.member(name), _Pointer) else builder.load(address)


@intrinsic
def _address_of(typing_context: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Pointer(target)(target), generate


#: Reads like the tuple until the calling function returns. Only for code that counts no references.
address_of: Any = _address_of
