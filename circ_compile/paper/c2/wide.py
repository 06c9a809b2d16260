"""Sample with wide leaves: its word program, and the bound of docs/proofs/c2.md, "Wide leaves"."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from circ_compile.arithmetic.program import Word, WordProgram
from circ_compile.lines.blocks import Seam
from circ_compile.paper.c2 import noise
from circ_compile.paper.c2.bounds import Arithmetic, Bounds, Outcome, TabledLeaf
from circ_compile.paper.c2.chains import Chain, WideLeaf
from circ_compile.paper.c2.draws import drawn_row, low_bits
from circ_compile.paper.c2.tabled import LeafTable, Measurement
from circ_compile.paper.c2.trees import AMPLITUDES, DRAWS, Run, tree_sample
from circ_compile.paper.c2.words import Words
from circ_compile.paper.sample.bilayer import CoarseGate
from circ_compile.paper.sample.boundary import containment_flags
from circ_compile.paper.sample.intervals import Partitions
from circ_compile.plans import results
from circ_compile.tables.contraction import controls_of
from circ_compile.tables.table import require

_Qudits = tuple[Outcome, Outcome]  # the outcomes of a leaf's two edges


class Tables(NamedTuple):
    """By their places in a chain. `error` sums `leaf_error` and `measurement_error` over them."""

    leaves: Mapping[int, LeafTable]
    measurements: Mapping[int, Measurement]
    error: float


@dataclass(frozen=True)
class WideSample:
    """`partitions` count leaves. With more than one interval, the chain has neither free bonds nor seams."""

    chain: Chain
    partitions: Partitions
    arithmetic: Arithmetic
    tables: Tables

    @property
    def intervals(self) -> list[range]:
        """The leaves whose outcomes each tree is for."""
        return list(self.partitions.named.values()) if self.arithmetic.cuts else self.chain.runs

    @cached_property
    def error_budget(self) -> dict[str, float]:
        """The terms of the bound. Of the leaves' tables it needs only their error."""
        chain, ops, alpha = self.chain, Bounds(self.arithmetic), Counter[str]()
        for interval in self.intervals:
            alpha += tree_sample(ops, self.run(self._light_cone(interval))).alpha
        bits, measured = self.arithmetic.precision.noise, len(set(chain.measure))
        return {
            results.WIDE_COMPONENTS: self.partitions.bad,
            results.NOISE_ROUNDING: noise.noise_error(
                chain.shape.noise, len(chain.locations), chain.readout, measured, bits
            ),
            AMPLITUDES: self.tables.error + alpha[AMPLITUDES],
            DRAWS: float(alpha[DRAWS]),
            results.FLOATING_POINT: chain.floating_point,
        }

    def run(self, leaves: range, entries: Mapping[int, list[Word]] | None = None, fraction: int = 0) -> Run:
        """Some leaves and the joins between them, as TreeSample sees them.

        `Words` needs the leaves' `entries`, and `Costs` their `fraction`.
        """

        def leaf(index: int) -> TabledLeaf | CoarseGate:
            if isinstance(own := self.chain.leaves[index], CoarseGate):
                return own
            return TabledLeaf(own.left, own.right, fraction, entries[index] if entries else None)

        joins = [(index, self.chain.joins[index]) for index in leaves[:-1]]
        interfaces = [
            join if isinstance(join, CoarseGate) else self.tables.measurements[index].isometry
            for index, join in joins
        ]
        return Run([leaf(index) for index in leaves], interfaces)

    @cached_property
    def program(self) -> WordProgram:
        """Algorithm 8, Sample, with the leaves' outcomes drawn first, like the noise."""
        chain, noise_bits = self.chain, self.arithmetic.precision.noise
        program, bits, entries = WordProgram(chain.input_count), dict[int, Word](), {}
        program.stage("noise")
        needed, locations = chain.locations, list[list[noise.Location]]()
        if needed:
            locations = noise.draw_noise(program, chain.shape, noise_bits, needed)

        program.stage("leaves")
        for index, leaf in enumerate(chain.leaves):
            if isinstance(leaf, WideLeaf):
                z, entries[index] = self._drawn_leaf(program, leaf, self.tables.leaves[index])
                bits.update(zip(leaf.outputs, z, strict=True))

        program.stage("trees")
        ops = Words(self.arithmetic, program, locations)
        edges = [each for interval in self.intervals for each in self._local_sample(ops, interval, entries)]

        program.stage("boundary_pass")
        if self.arithmetic.cuts:
            edges = self._boundary_pass(program, locations, edges)

        if chain.readout or any(each.report.coins for each in self.tables.measurements.values()):
            program.stage("readout")
        for leaf, (left, right) in zip(chain.leaves, edges, strict=True):
            if needed:  # joined by interfaces, whose outcomes are the qubits' own bits
                bits.update(zip([*leaf.left, *leaf.right], [*left, *right], strict=True))
        for index, join in enumerate(chain.joins):
            if isinstance(join, Seam):
                outcome = edges[index][1] + edges[index + 1][0]
                bits.update(zip(join.outputs, self._report(program, index, outcome), strict=True))
        outputs = noise.read_out(program, chain.measure, chain.readout, bits, noise_bits)
        program.outputs = [bit.number for bit in outputs]
        return program

    def with_room_for_leaves(self) -> "WideSample":
        """With words of tables that are no shorter than any leaf's entries."""
        precision, leaves = self.arithmetic.precision, self.chain.leaves
        joined = [table for i, table in self.tables.leaves.items() if leaves[i].left or leaves[i].right]
        longer = precision._replace(table=max([precision.table, *(table.fraction for table in joined)]))
        return replace(self, arithmetic=self.arithmetic._replace(precision=longer))

    def describe(self) -> Iterator[str]:
        for index, leaf in enumerate(self.chain.leaves):
            how = "in arithmetic"
            if table := self.tables.leaves.get(index):
                how = f"{np.count_nonzero(table.draw.counts):,} rows, {table.draw.coins} coins"
                how += f", {table.fraction} fractional bits" if leaf.left or leaf.right else ""
            yield f"leaf {index}: qubits {leaf.qubits[0]}..{leaf.qubits[-1]}, {how}"
            if measurement := self.tables.measurements.get(index):
                yield f"seam: {measurement.isometry.outcomes} outcomes, {measurement.report.coins} coins to report"
        if self.arithmetic.cuts:
            yield from (
                f"{name}: leaves {span[0]}..{span[-1]}" for name, span in self.partitions.named.items()
            )

    def _drawn_leaf(
        self, program: WordProgram, leaf: WideLeaf, table: LeafTable
    ) -> tuple[list[Word], list[Word]]:
        """The bits of z, and the real and imaginary parts of the edges' state.

        A row has z, and then the parts' bits by significance. So the low bits that rare outcomes lack lie together.
        """
        values, strings, rank, parts = table.entries.shape
        parts, count = parts if any(leaf.stretch.edges) else 0, len(leaf.outputs)
        if not parts + count:
            return [], []
        padding = self.arithmetic.precision.table - table.fraction
        require(padding >= 0 or not parts, "a leaf's entries fit the words of the joins")
        z = np.broadcast_to(low_bits(np.arange(strings), count)[:, None], (values, strings, rank, count))
        planes = low_bits(table.entries[..., :parts], table.fraction + 1).swapaxes(3, 4)
        rows = np.concatenate([z, planes.reshape(values, strings, rank, -1)], axis=3)
        address = [program.input(bit) for bit in controls_of(leaf.stretch.gates)]
        row = drawn_row(program, address, table.draw, rows.reshape(values, strings * rank, -1))

        places = np.where(rows.any(axis=(0, 1, 2)), np.arange(rows.shape[3]), -1).tolist()
        words = [
            program.field(row, [-1] * padding + places[count + part :: parts], True) for part in range(parts)
        ]
        return [program.field(row, [place]) for place in reversed(places[:count])], words

    def _light_cone(self, interval: range) -> range:
        if not self.arithmetic.cuts:
            return interval
        return range(max(interval.start - 1, 0), min(interval.stop + 1, len(self.chain.leaves)))

    def _local_sample(self, ops: Words, interval: range, entries: Mapping[int, list[Word]]) -> list[_Qudits]:
        """Algorithm 4, LocalSample: sample an interval's light cone, and keep the interval."""
        cone = self._light_cone(interval)
        qudits = tree_sample(ops, self.run(cone, entries)).qudits
        return [(qudits[2 * place], qudits[2 * place + 1]) for place in map(cone.index, interval)]

    def _boundary_pass(
        self, program: WordProgram, locations: list[list[noise.Location]], edges: list[_Qudits]
    ) -> list[_Qudits]:
        """Algorithm 2, with a leaf for each site. `edges` has X and then Y."""
        leaves = self.chain.leaves
        indicators = noise.cut_indicators(program, self.chain.shape, locations)
        cuts = [indicators[leaf.qubits[-1]] for leaf in leaves[:-1]]
        flags = containment_flags(cuts, self.partitions, program.constant(0))

        def chosen(flag: Word, x: Outcome, y: Outcome) -> Outcome:
            return [program.select(flag, *both) for both in zip(x, y, strict=True)]

        each_site = zip(flags, edges[: len(leaves)], edges[len(leaves) :], strict=True)
        return [(chosen(flag, x[0], y[0]), chosen(flag, x[1], y[1])) for flag, x, y in each_site]

    def _report(self, program: WordProgram, index: int, outcome: Outcome) -> list[Word]:
        """The bits that a seam reports, given the outcome of its isometry."""
        isometry, report = self.tables.measurements[index]
        count = report.outcome_bits
        rows = np.broadcast_to(low_bits(np.arange(2**count), count), (*report.counts.shape, count))
        row = drawn_row(program, [*map(program.input, isometry.controls), *outcome], report, rows)
        return [program.field(row, [place]) for place in reversed(range(count))]
