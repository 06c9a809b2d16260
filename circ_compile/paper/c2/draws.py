"""Drawing a row of a table in a word program, by Walker's alias method."""

from collections.abc import Sequence

import numpy as np

from circ_compile.arithmetic.program import Word, WordProgram
from circ_compile.support.arrays import Array, Bits
from circ_compile.tables.gates import alias_columns
from circ_compile.tables.table import Table

_WORTH_LEAVING_OUT = 2  # bits of an outcome's number that the impossible outcomes must save


def low_bits(values: Array, count: int) -> Bits:
    """On a new last axis, the least significant first."""
    octets = np.ascontiguousarray(values, "<i8")[..., None].view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=count, bitorder="little")


def drawn_row(program: WordProgram, address: Sequence[Word], table: Table, rows: Bits) -> Word:
    """`rows[a, j]`, where the bits of `address` spell a, and j has exactly the probability that the table gives it.

    The first address bit is the most significant. It takes two lookups and a comparison.
    """
    counts = table.counts
    needed = (int(np.count_nonzero(counts, axis=1).max()) - 1).bit_length()
    if not needed or needed <= table.outcome_bits - _WORTH_LEAVING_OUT:
        possible = np.argsort(counts == 0, axis=1, kind="stable")[:, : 2**needed]
        counts, rows = (
            np.take_along_axis(counts, possible, 1),
            np.take_along_axis(rows, possible[..., None], 1),
        )
    outcome = _drawn_outcome(program, address, Table(counts, table.coins))
    return program.row([*outcome, *address[::-1]], rows.reshape(counts.size, -1))


def _drawn_outcome(program: WordProgram, address: Sequence[Word], table: Table) -> list[Word]:
    """Coins pick a column, which is the outcome if further coins are below its threshold. Else its alias is."""
    bits = table.outcome_bits
    if not bits:
        return []
    digits = max(table.coins - bits, 0)
    thresholds, aliases = alias_columns(table.counts << (bits + digits - table.coins), capacity=2**digits)
    column = [program.coins(1) for _ in range(bits)]
    columns = np.hstack([low_bits(aliases.ravel(), bits), low_bits(thresholds.ravel(), digits)])
    row = program.row([*column, *address[::-1]], columns)
    stays = program.constant(0)
    if digits:
        stays = program.less(program.coins(digits), program.field(row, range(bits, bits + digits)))
    return [program.select(stays, own, program.field(row, [place])) for place, own in enumerate(column)]
