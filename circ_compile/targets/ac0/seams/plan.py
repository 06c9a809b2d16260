"""`seams`: fitting and rounding the chosen blocks, the bound that they give, and their gates."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from circ_compile.netlist.builder import Builder, Literals, as_literals
from circ_compile.netlist.graph import Netlist
from circ_compile.netlist.hints import TableHints
from circ_compile.quantum.brickwork import Brickwork, Shape
from circ_compile.support.progress import progress
from circ_compile.targets import results
from circ_compile.targets.ac0 import tables
from circ_compile.targets.ac0.contraction import controls_of
from circ_compile.targets.ac0.rounding import MOST_COINS, Table, least_resolution, round_table
from circ_compile.targets.ac0.seams import choice
from circ_compile.targets.ac0.seams.chain import Block, segments
from circ_compile.targets.ac0.seams.choice import Effort
from circ_compile.targets.ac0.seams.codebooks import Style
from circ_compile.targets.ac0.seams.fitting import Mixture, fit_block, seam_error, seam_quasiprobabilities
from circ_compile.targets.ac0.seams.search import Option
from circ_compile.targets.results import Forecast, Request, TablePlan

_ATTEMPTS = 4
_FORECAST_QUBITS, _FORECAST_CELLS = 2048, 100
_BYTES_PER_GATE = 300
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class SeamsPlan(TablePlan):
    """`seam_tables[i]` joins `blocks[i − 1]` to `blocks[i]`. Its address is (inputs, left code, right code)."""

    circuit: Brickwork
    blocks: list[Block]
    mixtures: list[Mixture]
    block_tables: list[Table]
    seam_tables: dict[int, Table]
    error_budget: dict[str, float]

    @property
    def forecast(self) -> Forecast:
        gates = sum(map(tables.prefix_gates, self.block_tables)) + len(set(self.circuit.measure))
        for table in self.seam_tables.values():
            gates += min(tables.prefix_gates(table), tables.alias_gates(table))
        coins = sum(table.coins for table in (*self.block_tables, *self.seam_tables.values()))
        return _forecast(gates, coins, bool(self.seam_tables))

    def describe(self) -> Iterator[str]:
        for index, (block, table) in enumerate(zip(self.blocks, self.block_tables, strict=True)):
            if seam := self.seam_tables.get(index):
                codes = f"{len(self.mixtures[index - 1].right)} x {len(self.mixtures[index].left)} codes"
                yield f"seam {block.qubits[0] - 1}|{block.qubits[0]}: {codes}, {seam.coins} coins"
            yield f"block {block.qubits[0]}..{block.qubits[-1]}: {table.coins} coins, {table.terms} terms"

    def build(self) -> Netlist:
        builder, drawn = Builder(), tables.OutputBits()
        inputs = builder.classical_inputs(self.circuit.input_count)
        builder.stage("blocks")
        codes = [
            self._add_block(builder, index, inputs, drawn)
            for index in progress(range(len(self.blocks)), "building")
        ]
        bits = drawn.finish(builder, self.circuit.qubits)
        hints = TableHints()
        for block, (left_code, right_code) in zip(self.blocks, codes, strict=True):
            hints.add([bits[block.outputs], left_code, right_code])
        builder.stage("seams")
        for index, table in self.seam_tables.items():
            seam = self.blocks[index].seams[0]
            assert seam
            own = tables.spell(inputs[list(controls_of(seam.gates))])
            addresses = tables.combine(own, codes[index - 1][1][:, None], codes[index][0][:, None])
            bits[seam.outputs] = _add_seam(builder, table, addresses)
            hints.add([bits[seam.outputs]])
        return hints.finish(builder, bits[list(self.circuit.measure)])

    def _add_block(
        self, builder: Builder, index: int, inputs: Literals, drawn: tables.OutputBits
    ) -> list[Literals]:
        """Returns its left and right codes, one-hot."""
        block, mixture, table = self.blocks[index], self.mixtures[index], self.block_tables[index]
        addresses = tables.spell(inputs[list(controls_of(block.gates))])
        terms = tables.prefix_terms(builder, table, builder.coins(table.coins), addresses)
        z, k = np.divmod(terms.outcomes, mixture.weights.shape[2])
        drawn.add(block.outputs, terms.literals, z)
        codes = mixture.codes[terms.rows, z, k]
        return [
            as_literals(
                [
                    builder.any_of(terms.literals[codes[:, end] == code])
                    for code in range(len(book))
                    if block.seams[end]
                ]
            )
            for end, book in ((0, mixture.left), (-1, mixture.right))
        ]


def _add_seam(builder: Builder, table: Table, addresses: Literals) -> Literals:
    coins = builder.coins(table.coins)
    if tables.alias_gates(table) < tables.prefix_gates(table):
        return tables.alias_bits(builder, table, coins, addresses)
    terms, drawn = tables.prefix_terms(builder, table, coins, addresses), tables.OutputBits()
    width = table.counts.shape[1].bit_length() - 1
    drawn.add(range(width), terms.literals, terms.outcomes)
    return drawn.finish(builder, width)


def forecast_seams(circuit: Brickwork, request: Request, shape: Shape) -> Forecast:
    """The size to expect for a chain of `shape` that is like `circuit`, from a search of a few segments."""
    everything, _ = segments(circuit.stretch(range(min(circuit.qubits, _FORECAST_QUBITS))))
    step = -(-sum(len(segment.cells) for segment in everything) // _FORECAST_CELLS)
    hardest = max(everything, key=lambda segment: max(len(cell.qubits) for cell in segment.cells))
    sample = [*everything[::step], *[hardest] * all(hardest is not each for each in everything[::step])]
    options = choice.choose(sample, shape, request, Effort())
    return _expected(sample, options, shape, request)


def plan_seams(circuit: Brickwork, request: Request, most_cells: int | None = None) -> SeamsPlan:
    """Search, fit, and search harder if the fit is worse than estimated. `most_cells` forces short blocks."""
    shape = circuit.shape
    budget = results.rounding_budget(shape, request.delta, 0)
    if shape.qubits > _FORECAST_QUBITS:
        results.require_fit("ac0 by seams", forecast_seams(circuit, request, shape), shape, request)
    parts, product_error = segments(circuit)
    budget -= product_error
    effort, best = Effort(most_cells=most_cells), math.inf
    for _ in range(_ATTEMPTS):
        options = choice.choose(parts, shape, request, effort, max(2 * request.max_gates, 20_000))
        results.require_fit(
            "ac0 by seams", _expected(parts, options, shape, request), shape, request, slack=8
        )
        chosen = [
            (part.part(*span), option.style)
            for part, option in zip(parts, options, strict=True)
            for span in option.spans
        ]
        rounder = Rounder(circuit, chosen, request)
        fit = rounder.error(2 * MOST_COINS)
        if fit <= choice.MOST_FIT_SHARE * budget:
            plan = rounder.plan(least_resolution(rounder.error, budget))
            floating = results.float_allowance(shape) + product_error
            return replace(plan, error_budget=plan.error_budget | {results.FLOATING_POINT: floating})
        best = min(best, fit)
        effort = Effort(effort.share * min(0.5, 0.7 * budget / fit), 3 * effort.samples, most_cells)
    raise choice.out_of_reach(shape, request, best)


class Rounder:
    """Fitted blocks, ready to be rounded at any resolution."""

    def __init__(self, circuit: Brickwork, chosen: list[tuple[Block, Style]], request: Request) -> None:
        self._circuit, self._blocks = circuit, [block for block, _ in chosen]
        self._radius = max(style.radius for _, style in chosen)
        first: dict[object, int] = {}
        self._twin = [
            first.setdefault((block.fingerprint(), style), i) for i, (block, style) in enumerate(chosen)
        ]
        fits = request.workers.map(fit_block, None, (chosen[index] for index in first.values()))
        fitted = dict(zip(first.values(), progress(fits, "fitting blocks", len(first)), strict=True))
        self._mixtures = [fitted[twin] for twin in self._twin]
        self._seams = {
            i: seam_quasiprobabilities(seam, block.noise, self._mixtures[i - 1].right, self._mixtures[i].left)
            for i, block in enumerate(self._blocks)
            if (seam := block.seams[0])
        }
        self._block_errors: dict[tuple[int, int], float] = {}

    def error(self, resolution: float) -> float:
        return sum(self.plan(resolution).error_budget.values())

    def plan(self, resolution: float) -> SeamsPlan:
        """The tables, and the two sums of the bound in docs/seams.md."""
        # Blocks step up to the next number of coins at staggered resolutions, so the budget is used finely.
        keys = [(twin, math.ceil(resolution - i * _GOLDEN % 1)) for i, twin in enumerate(self._twin)]
        rounded = {key: round_table(self._mixtures[key[0]].rows, key[1]) for key in dict.fromkeys(keys)}
        for key in rounded.keys() - self._block_errors.keys():
            self._block_errors[key] = self._mixtures[key[0]].error(rounded[key])
        block_tables, seam_tables, seam_errors = [rounded[key] for key in keys], {}, 0.0
        for i, exact in self._seams.items():
            left = self._mixtures[i - 1].marginal(block_tables[i - 1], 1)
            right = self._mixtures[i].marginal(block_tables[i], 0)
            weights = np.tile(np.outer(left.max(axis=0), right.max(axis=0)).ravel(), len(exact))
            seam_tables[i] = round_table(exact.reshape(len(weights), -1), resolution + 2, weights)
            seam_errors += seam_error(exact, seam_tables[i], left, right)
        block_errors = sum(self._block_errors[key] for key in keys)
        budget = {"blocks": self._radius * block_errors, "seams": self._radius * seam_errors}
        return SeamsPlan(self._circuit, self._blocks, self._mixtures, block_tables, seam_tables, budget)


def _expected(parts: list[Block], options: list[Option], shape: Shape, request: Request) -> Forecast:
    scale = shape.qubits / sum(len(part.qubits) for part in parts)
    digits, coins, has_seams = math.log2(shape.qubits / request.delta), 0.0, False
    for part, option in zip(parts, options, strict=True):
        for block in (part.part(*span) for span in option.spans):
            coins += len(block.outputs) + (digits - 2 if not block.edges else 2 * digits)
            has_seams |= bool(block.edges)
    return _forecast(round(scale * sum(option.gates for option in options)), round(scale * coins), has_seams)


def _forecast(gates: int, coins: int, has_seams: bool) -> Forecast:
    return Forecast("seams", gates, 9 if has_seams else 4, coins, _BYTES_PER_GATE * gates)
