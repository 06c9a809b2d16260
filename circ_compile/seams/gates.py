"""The gates of the rounded tables of `seams`."""

import numpy as np

from circ_compile.lines.blocks import Block
from circ_compile.lines.line import Line
from circ_compile.netlist.builder import Builder, Literals, as_literals
from circ_compile.netlist.graph import Netlist
from circ_compile.netlist.hints import TableHints
from circ_compile.seams.proof.bound import SeamTables
from circ_compile.seams.proof.terms import LEFT, RIGHT, Mixture
from circ_compile.support.progress import progress
from circ_compile.tables.contraction import controls_of
from circ_compile.tables.gates import (
    OutputBits,
    alias_bits,
    alias_gates,
    alias_is_smaller,
    combine,
    prefix_bits,
    prefix_gates,
    prefix_terms,
    spell,
)
from circ_compile.tables.table import Table


def expected_gates(tables: SeamTables) -> int:
    """About how many they take."""
    seams = (
        alias_gates(each) if alias_is_smaller(each) else prefix_gates(each)
        for each in tables.seam_tables.values()
    )
    return sum(map(prefix_gates, tables.block_tables)) + sum(seams)


def netlist_of(tables: SeamTables, line: Line) -> Netlist:
    """With comments that say where each table is."""
    builder, drawn, hints = Builder(), OutputBits(), TableHints()
    inputs = builder.classical_inputs(line.input_count)
    builder.stage("blocks")
    each_block = zip(progress(tables.blocks, "building"), tables.mixtures, tables.block_tables, strict=True)
    codes = [_add_block(builder, *each, inputs, drawn) for each in each_block]
    bits = drawn.finish(builder, max(line.measure) + 1)
    for block, (left_code, right_code) in zip(tables.blocks, codes, strict=True):
        hints.add([bits[block.outputs], left_code, right_code])

    builder.stage("seams")
    for index, table in tables.seam_tables.items():
        seam = tables.blocks[index].left_seam
        assert seam
        x = spell(inputs[list(controls_of(seam.gates))])
        addresses = combine(x, codes[index - 1][RIGHT][:, None], codes[index][LEFT][:, None])
        sampler = alias_bits if alias_is_smaller(table) else prefix_bits
        bits[seam.outputs] = sampler(builder, table, builder.coins(table.coins), addresses)
        hints.add([bits[seam.outputs]])
    return hints.finish(builder, bits[list(line.measure)])


def _add_block(
    builder: Builder, block: Block, mixture: Mixture, table: Table, inputs: Literals, drawn: OutputBits
) -> tuple[Literals, Literals]:
    """Returns its left and right codes, one-hot. A side with no seam has none."""
    addresses = spell(inputs[list(controls_of(block.gates))])
    terms = prefix_terms(builder, table, builder.coins(table.coins), addresses)
    z, k = np.divmod(terms.outcomes, mixture.codes.shape[2])
    drawn.add(block.outputs, terms.literals, z)

    def one_hot(side: int, has_seam: bool) -> Literals:
        if not has_seam:
            return as_literals([])
        codes, size = mixture.codes[terms.rows, z, k, side], len(mixture.codebook(side))
        return as_literals([builder.any_of(terms.literals[codes == code]) for code in range(size)])

    return one_hot(LEFT, block.left_seam is not None), one_hot(RIGHT, block.right_seam is not None)
