"""Operations on tiles: the rows of `TILE_WORDS` words in an aligned array.

They are written in LLVM's own terms. numba has no variable that is a row of registers, and it falls back on
scalars for a loop whose result may overwrite an operand.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from circ_compile.netlist.schedule import BRACKET, FLAG_BITS, LOAD, NEGATE_A, NEGATE_B, NEGATE_C, STORE, XOR
from circ_compile.support.arrays import Array

WORD_BITS = 64
TILE_WORDS = 32  # eight AVX2 registers
_ALIGNMENT = 64  # bytes: a cache line
_WORD = ir.IntType(WORD_BITS)
_TILE = ir.VectorType(_WORD, TILE_WORDS)


def empty_tiles(count: int) -> Array:
    length = count * TILE_WORDS * WORD_BITS // 8
    spare = np.empty(length + _ALIGNMENT, np.uint8)
    start = -spare.ctypes.data % _ALIGNMENT
    return spare[start : start + length].view(np.int64).reshape(count, TILE_WORDS)


class _Tiles:
    """Emits loads and stores for the tiles of a contiguous array."""

    def __init__(
        self, context: Any, builder: Any, array_type: Any, array: Any, alignment: int = _ALIGNMENT
    ) -> None:
        self._builder, self._alignment = builder, alignment
        data = context.make_array(array_type)(context, builder, array).data
        self._first = builder.bitcast(data, _TILE.as_pointer())

    def load(self, index: Any) -> Any:
        return self._builder.load(self._builder.gep(self._first, [index]), align=self._alignment)

    def store(self, index: Any, value: Any) -> None:
        self._builder.store(value, self._builder.gep(self._first, [index]), align=self._alignment)


def _spread(builder: Any, word: Any) -> Any:
    """A tile with one word in every place."""
    first = builder.insert_element(_TILE(None), word, _WORD(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), TILE_WORDS)(None))


def _define_copy(_: Any, target: Any, to_index: Any, source: Any, from_index: Any, mask: Any) -> Any:
    """`target[to_index] = source[from_index] ^ mask`, where the source is counted in tiles and need not be aligned."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        value = _Tiles(context, builder, source, args[2], alignment=WORD_BITS // 8).load(args[3])
        _Tiles(context, builder, target, args[0]).store(
            args[1], builder.xor(value, _spread(builder, args[4]))
        )

    return types.void(target, types.int64, source, types.int64, types.int64), emit


def _define_exchange(_: Any, block: Any, upper: Any, lower: Any, shift: Any, mask: Any) -> Any:
    """Exchange the bits of one tile that are in `mask << shift` with those of another that are in `mask`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        tiles = _Tiles(context, builder, block, args[0])
        first, second = tiles.load(args[1]), tiles.load(args[2])
        distance, low_bits = _spread(builder, args[3]), _spread(builder, args[4])
        difference = builder.and_(builder.xor(builder.lshr(first, distance), second), low_bits)
        tiles.store(args[1], builder.xor(first, builder.shl(difference, distance)))
        tiles.store(args[2], builder.xor(second, difference))

    return types.void(block, *[types.int64] * 4), emit


def _define_execute(_: Any, memory: Any, code: Any) -> Any:
    """Run a schedule's code, with a tile for each slot."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        slots = _Tiles(context, builder, memory, args[0])
        rows = context.make_array(code)(context, builder, args[1])
        count, columns = cgutils.unpack_tuple(builder, rows.shape)
        accumulator = cgutils.alloca_once_value(builder, _TILE(None))
        with cgutils.for_range(builder, count) as loop:
            row = builder.gep(rows.data, [builder.mul(loop.index, columns)])
            fields = [builder.zext(builder.load(builder.gep(row, [_WORD(i)])), _WORD) for i in range(4)]
            _emit_instruction(builder, slots, accumulator, fields)

    return types.void(memory, code), emit


def _emit_instruction(builder: Any, slots: _Tiles, accumulator: Any, fields: list[Any]) -> None:
    """Negations are branches, except around a bracket: more branches would be predicted worse than masks cost."""
    a, b, c, result = fields

    def has(flag: int) -> Any:
        return cgutils.is_not_null(builder, builder.and_(result, _WORD(flag)))

    def masked(value: Any, negation: int) -> Any:
        return builder.xor(value, _spread(builder, builder.sext(has(negation), _WORD)))

    def both_arms(negation: int) -> Iterator[Callable[[Any], Any]]:
        """Runs the body of a loop in each arm of a branch, with what that arm does to an operand."""
        with builder.if_else(has(negation)) as (negated, plain):
            with negated:
                yield builder.not_
            with plain:
                yield lambda value: value

    def accumulate(operator: Any, signed: Callable[[Any], Any], operand: Any) -> None:
        builder.store(operator(signed(builder.load(accumulator)), operand), accumulator)

    def emit_bracket() -> None:
        bracket = builder.and_(masked(slots.load(b), NEGATE_B), masked(slots.load(c), NEGATE_C))
        accumulate(builder.and_, lambda value: masked(value, NEGATE_A), builder.not_(bracket))

    def emit_pair() -> None:
        for signed_a in both_arms(NEGATE_A):
            with builder.if_else(has(XOR)) as (if_xor, if_and):
                with if_xor:
                    accumulate(builder.xor, signed_a, slots.load(b))
                with if_and:
                    for signed_b in both_arms(NEGATE_B):
                        accumulate(builder.and_, signed_a, signed_b(slots.load(b)))

    with builder.if_then(has(LOAD)):
        builder.store(slots.load(a), accumulator)
    with builder.if_else(has(BRACKET)) as (if_bracket, if_pair):
        with if_bracket:
            emit_bracket()
        with if_pair:
            emit_pair()
    with builder.if_then(has(STORE)):
        slots.store(builder.lshr(result, _WORD(FLAG_BITS)), builder.load(accumulator))


copy_tile: Any = intrinsic(_define_copy)
exchange_bits: Any = intrinsic(_define_exchange)
execute: Any = intrinsic(_define_execute)
