"""`labels`: the paper's C_lt to the letter (Appendix B), without addresses and label bits that cannot matter."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from circ_compile.netlist.builder import Builder, Literals, as_literals
from circ_compile.netlist.graph import Netlist
from circ_compile.quantum.brickwork import Brickwork, Gate, Shape, control_values
from circ_compile.quantum.noise import Noise
from circ_compile.sampler.bilayer import LightCone, light_cone
from circ_compile.sampler.cutting import PAULI_OF_BITS, location_weights, rectangle_weights
from circ_compile.sampler.intervals import Partitions, choose_partitions, crossing_layers
from circ_compile.sampler.noise_fixing import apply_labelled, substituted
from circ_compile.support.arrays import Array, Reals
from circ_compile.support.errors import TooLargeError
from circ_compile.support.limits import power_of_two, require_memory
from circ_compile.support.progress import progress
from circ_compile.targets import results
from circ_compile.targets.ac0 import contraction, stages
from circ_compile.targets.ac0.rounding import Table, least_resolution, round_table
from circ_compile.targets.ac0.tables import OutputBits, combine, prefix_gates, prefix_terms, spell
from circ_compile.targets.results import Forecast, Request, TablePlan

_EITHER = 2  # in a pattern, a bit that cannot matter


class Classes(NamedTuple):
    """A gate's possible labels, merged where they differ only in bits that cannot matter.

    A pattern lists E, for a pair, and then the X and the Z bit of each qubit.
    """

    patterns: Array
    labels: Array
    weights: Reals


class Lookup(NamedTuple):
    """An interval's table. An address is a value of `controls`, and then a class for each gate of the cone."""

    name: str
    outputs: list[int]
    cone: LightCone
    controls: tuple[int, ...]
    classes: list[Classes]

    @property
    def weights(self) -> Reals:
        """The probability of each combination of classes."""
        result = np.ones(1)
        for classes in self.classes:
            result = np.outer(result, classes.weights).ravel()
        return result


@dataclass(frozen=True)
class LabelsPlan(TablePlan):
    """`noise_table` draws the bits B, X and Z of one location."""

    circuit: Brickwork
    partitions: Partitions
    noise_table: Table
    lookups: list[Lookup]
    tables: list[Table]
    error_budget: dict[str, float]

    @property
    def forecast(self) -> Forecast:
        locations = self.circuit.qubits * self.circuit.depth
        gates = sum(map(prefix_gates, self.tables)) + len(set(self.circuit.measure))
        gates += locations * prefix_gates(self.noise_table)
        coins = sum(table.coins for table in self.tables) + locations * self.noise_table.coins
        return _forecast(self.partitions, gates, coins)

    def describe(self) -> Iterator[str]:
        for lookup, table in zip(self.lookups, self.tables, strict=True):
            cone = lookup.cone.qubits
            yield (
                f"{lookup.name}: light cone {cone[0]}..{cone[-1]}, {len(table.counts)} addresses, "
                f"{table.coins} coins, {table.terms} terms"
            )

    def build(self) -> Netlist:
        builder, circuit = Builder(), self.circuit
        inputs = builder.classical_inputs(circuit.input_count)
        builder.stage(stages.NOISE)
        noise = as_literals(
            [[self._draw_location(builder) for _ in range(circuit.qubits)] for _ in circuit.layers]
        )
        label_bits = {gate: _label_bits(builder, noise[gate.layer, gate.qubits]) for gate in circuit.gates()}
        cuts = as_literals(
            [
                builder.all_of(noise[crossing_layers(circuit.shape, bond), bond : bond + 2, 0].ravel())
                for bond in range(circuit.qubits - 1)
            ]
        )

        builder.stage(stages.LOOKUPS)
        samples = {"A": OutputBits(), "B": OutputBits()}
        for lookup, table in zip(self.lookups, self.tables, strict=True):
            cubes = (
                as_literals(
                    np.where(each.patterns == _EITHER, Builder.TRUE, label_bits[gate] ^ 1 ^ each.patterns)
                )
                for gate, each in zip(lookup.cone.gates, lookup.classes, strict=True)
            )
            addresses = combine(spell(inputs[list(lookup.controls)]), *cubes)
            terms = prefix_terms(builder, table, builder.coins(table.coins), addresses)
            samples[lookup.name[0]].add(lookup.outputs, terms.literals, terms.outcomes)
        x, y = (sample.finish(builder, circuit.qubits) for sample in samples.values())
        return builder.finish(
            stages.boundary_pass_gates(builder, cuts, self.partitions, x, y)[list(circuit.measure)]
        )

    def _draw_location(self, builder: Builder) -> list[Literals]:
        terms = prefix_terms(builder, self.noise_table, builder.coins(self.noise_table.coins))
        return [builder.any_of(terms.literals[terms.outcomes & bit != 0]) for bit in (4, 2, 1)]


def forecast_labels(shape: Shape, request: Request, outputs: int, controls: int) -> Forecast:
    """The size to expect, from the shape and the numbers of measured qubits and of input bits in use."""
    n, last = shape.qubits, shape.depth - 1
    partitions = choose_partitions(shape, stages.BAD_SHARE * request.delta, request.width)
    digits = math.ceil(math.log2(n * shape.depth / request.delta))
    # Per qubit and layer; the first and last layers have fewer classes than those between.
    first, between, final = (
        math.log2(len(_classes(shape.noise, [(ignored, ignored or at_end)] * 2).labels)) / 2
        for ignored, at_end in ((True, False), (False, False), (False, True))
    )
    label_bits = first + (final + between * (last - 1) if last else 0)
    gates, coins = 20.0 * n * shape.depth, n * shape.depth * (digits + 4)
    for interval, count in partitions.counted_intervals:
        cone = min(n, len(interval) + last)
        bits = label_bits * cone + outputs * len(interval) / n + controls * cone / n
        gates += count * power_of_two(bits + 1)
        coins += count * (min(len(interval), 40) + digits)
    return _forecast(partitions, int(gates), coins)


def plan_labels(circuit: Brickwork, request: Request) -> LabelsPlan:
    shape, measured = circuit.shape, set(circuit.measure)
    forecast = forecast_labels(shape, request, *contraction.table_bits(circuit))
    results.require_fit("ac0 by labels", forecast, shape, request, slack=1000)
    partitions = choose_partitions(shape, stages.BAD_SHARE * request.delta, request.width)
    budget = results.rounding_budget(shape, request.delta, partitions.bad)
    noise_table, noise_error = _round_noise(shape, stages.NOISE_SHARE * budget)
    lookups = [
        _lookup(circuit, name, interval, outputs)
        for name, interval in partitions.named.items()
        if (outputs := [qubit for qubit in interval if qubit in measured])
    ]
    work = request.workers.map(_distributions, contraction.readouts(circuit), lookups)
    exact = list(progress(work, "computing tables", len(lookups)))
    weights = [lookup.weights for lookup in lookups]

    def rounded(resolution: float) -> list[Table]:
        pairs = zip(exact, weights, strict=True)
        return [round_table(rows, resolution, np.resize(weight, len(rows))) for rows, weight in pairs]

    def error(tables: list[Table]) -> float:
        triples = zip(tables, exact, weights, strict=True)
        return float(sum((table.errors(rows).reshape(-1, len(w)) @ w).max() for table, rows, w in triples))

    tables = rounded(least_resolution(lambda resolution: error(rounded(resolution)), budget - noise_error))
    error_budget = stages.error_budget(shape, partitions, noise_error, error(tables))
    return LabelsPlan(circuit, partitions, noise_table, lookups, tables, error_budget)


def _forecast(partitions: Partitions, gates: int, coins: int) -> Forecast:
    depth, memory = 7 if partitions.count == 1 else 9, 3 * stages.BYTES_PER_GATE * gates
    return Forecast("labels", gates, depth, coins, memory, partitions.width, partitions.count)


def _round_noise(shape: Shape, budget: float) -> tuple[Table, float]:
    exact, locations = (
        location_weights(shape.noise)[:, PAULI_OF_BITS].reshape(1, 8),
        shape.qubits * shape.depth,
    )
    table = round_table(
        exact, least_resolution(lambda r: locations * round_table(exact, r).errors(exact)[0], budget)
    )
    return table, locations * float(table.errors(exact)[0])


def _label_bits(builder: Builder, locations: Literals) -> Literals:
    """The signals that a gate's patterns speak of, from the bits B, X and Z of its locations."""
    cut = [builder.all_of(locations[:, 0])] if len(locations) == 2 else []
    return as_literals([*cut, *locations[:, 1:].ravel()])


def _classes(noise: Noise, ignored: list[tuple[bool, bool]]) -> Classes:
    """`ignored[i][e]` says that a Z on the gate's qubit i cannot matter when E = e."""
    width = len(ignored)
    weights = rectangle_weights(noise) if width == 2 else noise.weights[None]
    merged: dict[tuple[int, ...], list[float]] = {}
    for cut, *codes in product(range(width), *[range(4)] * width):
        paulis = [PAULI_OF_BITS[code] for code in codes]
        if weight := weights[(cut, *paulis)]:
            bits = [(code >> 1, _EITHER if ignored[i][cut] else code & 1) for i, code in enumerate(codes)]
            pattern = (*[cut] * (width - 1), *(bit for pair in bits for bit in pair))
            merged.setdefault(pattern, [int(np.ravel_multi_index((cut, *paulis), weights.shape)), 0])[1] += (
                weight
            )
    labels, totals = np.array(list(merged.values())).T
    return Classes(np.array(list(merged)), labels.astype(np.int64), totals)


def _lookup(circuit: Brickwork, name: str, interval: range, outputs: list[int]) -> Lookup:
    def ignored(gate: Gate, position: int) -> tuple[bool, bool]:
        """A Z does nothing to a basis state, nor if it reaches the measurement as a diagonal matrix."""
        signs = 1 - 2 * (np.arange(2 * gate.width) >> (gate.width - 1 - position) & 1)
        moved = gate.matrices * signs @ gate.matrices.conj().transpose(0, 2, 1)
        diagonal = bool(np.abs(moved * (1 - np.eye(len(signs)))).max() < 1e-15)
        first, last = gate.layer == 0, gate.layer == circuit.depth - 1
        return first or (last and diagonal), first or last

    cone = light_cone(circuit, interval)
    classes = [
        _classes(circuit.channel, [ignored(gate, i) for i in range(gate.width)]) for gate in cone.gates
    ]
    controls = contraction.controls_of(cone.gates)
    amplitudes = math.prod(len(each.labels) for each in classes) << len(controls) + len(cone.qubits)
    if amplitudes > 2 * contraction.MOST_ENTRIES:
        raise TooLargeError(
            f"too large: ac0 by labels needs 2^{amplitudes.bit_length() - 1} amplitudes for {name}."
        )
    require_memory(80 * amplitudes, f"the table of {name}")
    return Lookup(name, outputs, cone, controls, classes)


def _distributions(readout: list[Reals], lookup: Lookup) -> Reals:
    """Lemma B.2: the marginal for each address, from state vectors that branch at every gate."""
    qubits, values = lookup.cone.qubits, 2 ** len(lookup.controls)
    states = np.zeros((values, 2 ** len(qubits)), np.complex128)
    states[:, 0] = 1
    for gate, classes in zip(lookup.cone.gates, lookup.classes, strict=True):
        matrices = substituted(gate)
        states = np.repeat(states, len(classes.labels), axis=0)
        variant = np.repeat(control_values(gate.controls, lookup.controls), len(states) // values)
        labels = variant * matrices.shape[1] + np.resize(classes.labels, len(states))
        apply_labelled(states, matrices.reshape(-1, *matrices.shape[2:]), labels, gate.qubit - qubits.start)
    kept = [readout[qubit] if qubit in lookup.outputs else np.ones((1, 2)) for qubit in qubits]
    return contraction.measure_amplitudes(states, kept)
