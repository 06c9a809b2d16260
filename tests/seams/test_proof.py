"""A fault planted in each thing that the proof of `seams` assumes."""

from dataclasses import replace

import numpy as np
import pytest

from circ_compile import Noise, load_circuit
from circ_compile.lines.line import line_of
from circ_compile.seams.codebooks import Style
from circ_compile.seams.fitting import Choice, FittedChain
from circ_compile.seams.proof.bound import proven_terms
from circ_compile.support.workers import Workers
from circ_compile.tables.table import Table
from tests.circuits import random_document


@pytest.fixture(scope="module")
def honest():
    """Three blocks of one cell, and two seams."""
    chain = line_of(load_circuit(random_document(6, 2, 0.3, controls=1)).from_zeros(), 0.01).chain
    fitted = FittedChain([Choice(chain.part(i, i + 1), Style(24, 1.0)) for i in range(3)], Workers(1))
    return chain, fitted.rounded(14), fitted.error(14)


def with_one(tables, field, index, change):
    items = getattr(tables, field).copy()
    items[index] = change(items[index])
    return tables._replace(**{field: items})


def mixture(index, **changes):
    def changed(old):
        return old._replace(**{name: change(getattr(old, name)) for name, change in changes.items()})

    return lambda tables: with_one(tables, "mixtures", index, changed)


def counts(field, change):
    return lambda tables: with_one(tables, field, 1, lambda table: Table(change(table.counts), table.coins))


def with_a_negative_count(counts):
    return counts + 2**20 * (np.eye(1, counts.shape[1], 0, int) - np.eye(1, counts.shape[1], 1, int))


FAULTS = {
    "a block is missing": ("chain's cells", lambda tables: tables._replace(blocks=tables.blocks[:2])),
    "blocks are swapped": ("chain's cells", lambda tables: tables._replace(blocks=tables.blocks[::-1])),
    "a seam is taken for free": (
        "chain's cells",
        lambda tables: with_one(
            tables, "blocks", 1, lambda block: replace(block, seams=[None, block.seams[1]])
        ),
    ),
    "other noise": (
        "chain's cells",
        lambda tables: with_one(tables, "blocks", 1, lambda block: replace(block, noise=Noise(0.1, 0, 0))),
    ),
    "a table is missing": (
        "each block has",
        lambda tables: tables._replace(block_tables=tables.block_tables[:2]),
    ),
    "a seam is left out": (
        "each seam has",
        lambda tables: tables._replace(seam_tables={1: tables.seam_tables[1]}),
    ),
    "a light codeword": ("trace 1", mixture(1, left=lambda codebook: 0.9 * codebook)),
    "a codeword that is no number": (
        "trace 1",
        mixture(1, right=lambda codebook: codebook * [1, np.nan, 1, 1]),
    ),
    "a state at the end of the chain": (
        "no state",
        mixture(0, left=lambda codebook: np.add(codebook, [0, 0, 0, 1])),
    ),
    "a code past the codebook": ("names a codeword", mixture(1, codes=lambda codes: codes + 24)),
    "a negative code": ("names a codeword", mixture(1, codes=lambda codes: codes.astype(int) - 24)),
    "codes for too few z": ("as many outcomes", mixture(0, codes=lambda codes: codes[:, :1])),
    "a block's table has spare rows": (
        "as many outcomes",
        counts("block_tables", lambda each: each.repeat(2, 0)),
    ),
    "a block's coins are not all used": ("shares out", counts("block_tables", lambda each: each // 2)),
    "a negative count": ("shares out", counts("block_tables", with_a_negative_count)),
    "a seam's coins are not all used": ("shares out", counts("seam_tables", lambda each: each // 2)),
    "a seam's table lacks rows": ("pair of codes", counts("seam_tables", lambda each: each[1:])),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_planted_fault_never_becomes_a_bound(honest, name):
    (chain, tables, _), (assumption, plant) = honest, FAULTS[name]
    with pytest.raises(ValueError, match=f"the proof assumes .*{assumption}"):
        proven_terms(chain, plant(tables))


def test_the_proof_finds_what_the_search_expects_and_takes_no_states_from_it(honest):
    chain, tables, expected = honest
    assert 0 < sum(proven_terms(chain, tables).values()) == pytest.approx(expected)
    assert proven_terms(chain, mixture(1, states=np.zeros_like)(tables)) == proven_terms(chain, tables)


def test_tables_that_were_fitted_to_another_block_are_charged_for_it(honest):
    chain, tables, expected = honest
    wrong = mixture(1, left=lambda codebook: codebook * [1, -1, -1, -1])(tables)
    assert proven_terms(chain, wrong)["blocks"] > 10 * expected
