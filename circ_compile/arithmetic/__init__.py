"""Arithmetic in AND, OR and NOT gates of fan-in 2, and the word programs that are lowered to it.

The generators below are public. Each takes a `Builder` and `Bus` operands.
"""

from circ_compile.arithmetic.adders import add, less_than
from circ_compile.arithmetic.bus import Bus
from circ_compile.arithmetic.lookups import lookup
from circ_compile.arithmetic.multipliers import Product, multiply, square, sum_of_products
from circ_compile.arithmetic.selectors import normalise, select

__all__ = [
    "Bus",
    "Product",
    "add",
    "less_than",
    "lookup",
    "multiply",
    "normalise",
    "select",
    "square",
    "sum_of_products",
]
