"""The door of the proof: it checks the tables of a whole chain, and returns the terms of their bound."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from circ_compile.lines.blocks import Block
from circ_compile.seams.proof import terms
from circ_compile.seams.proof.terms import LEFT, RIGHT, Mixture
from circ_compile.tables.table import Table, drawn_by, require


class SeamTables(NamedTuple):
    """`seam_tables[i]` joins `blocks[i − 1]` to `blocks[i]`. Its address is (inputs, left code, right code)."""

    blocks: Sequence[Block]
    mixtures: Sequence[Mixture]
    block_tables: Sequence[Table]
    seam_tables: Mapping[int, Table]


def proven_terms(chain: Block, tables: SeamTables) -> dict[str, float]:
    """The terms `blocks` and `seams`. Only the codebooks, the codes and the counts are taken from the search."""
    blocks, mixtures, block_tables, seam_tables = tables
    require(_tile(blocks, chain), "the blocks are the chain's cells, in order, with its seams between them")
    require(len(mixtures) == len(block_tables) == len(blocks), "each block has a mixture and a table")
    with_seams = {index for index, block in enumerate(blocks) if block.left_seam}
    require(seam_tables.keys() == with_seams, "each seam has a table, and no free bond has one")

    block_errors, known = [], dict[object, float]()
    for block, mixture, table in zip(blocks, mixtures, block_tables, strict=True):
        if (key := (block.fingerprint(), id(mixture), id(table))) not in known:
            known[key] = _block_error(block, mixture, table)
        block_errors.append(known[key])

    seam_errors = []
    for index, table in seam_tables.items():
        before, after, seam = mixtures[index - 1], mixtures[index], blocks[index].left_seam
        assert seam
        exact = terms.seam_quasiprobabilities(seam, before.right, after.left)
        wanted = exact.size // exact.shape[3], exact.shape[3]
        require(drawn_by(table).shape == wanted, "a seam's table has a row for each x and pair of codes")
        left = terms.code_marginal(before, block_tables[index - 1], RIGHT)
        right = terms.code_marginal(after, block_tables[index], LEFT)
        seam_errors.append(terms.seam_error(exact, table, left, right))
    distinct = {id(mixture): mixture for mixture in mixtures}
    return terms.error_budget(terms.largest_trace_norm(distinct.values()), block_errors, seam_errors)


def _tile(blocks: Sequence[Block], chain: Block) -> bool:
    start = 0
    for block in blocks:
        own = chain.part(start, start + len(block.cells))
        start += len(block.cells)
        theirs, ours = ([*map(id, each.cells), *map(id, each.seams)] for each in (block, own))
        if theirs != ours or block.noise != chain.noise:
            return False
    return start == len(chain.cells)


def _block_error(block: Block, mixture: Mixture, table: Table) -> float:
    states = block.stretch.states()
    for side, seam in ((LEFT, block.left_seam), (RIGHT, block.right_seam)):
        codebook, codes = mixture.codebook(side), mixture.codes[..., side]
        require(np.isfinite(codebook).all() and (codebook[:, 0] == 1).all(), "every codeword has trace 1")
        require(bool(seam) or codebook.tolist() == [[1, 0, 0, 0]], "a side with no seam has no state")
        require(codes.min() >= 0 and codes.max() < len(codebook), "every code names a codeword")
    values, strings, per_string, _ = mixture.codes.shape
    require(
        (values, strings) == states.shape[:2] and drawn_by(table).shape == (values, strings * per_string),
        "a block's table has a row for each x, and as many outcomes for each z",
    )
    return terms.block_error(mixture._replace(states=states), table)
