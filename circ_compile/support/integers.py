"""Integer arithmetic that Python has no word for."""

from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from circ_compile.support.arrays import Array

_Whole = TypeVar("_Whole", int, "Array")


def ceil_div(dividend: _Whole, divisor: int) -> _Whole:
    """The quotient, rounded up."""
    return -(-dividend // divisor)
