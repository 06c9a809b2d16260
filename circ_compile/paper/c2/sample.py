"""Sample in fixed point: its word program, and the bound of docs/proofs/c2.md, "The whole netlist"."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from circ_compile.arithmetic.program import Word, WordProgram
from circ_compile.circuit.brickwork import Brickwork
from circ_compile.paper.c2 import noise
from circ_compile.paper.c2.bounds import Arithmetic, Bounds
from circ_compile.paper.c2.trees import tree_sample
from circ_compile.paper.c2.words import Words
from circ_compile.paper.sample.bilayer import Bilayer, bilayer_reduction, light_cone
from circ_compile.paper.sample.boundary import boundary_pass
from circ_compile.paper.sample.intervals import Partitions
from circ_compile.plans import results


@dataclass(frozen=True)
class FixedPointSample:
    circuit: Brickwork
    partitions: Partitions
    arithmetic: Arithmetic

    @cached_property
    def bilayers(self) -> dict[str, Bilayer]:
        """For each interval, by its name."""
        return {
            name: bilayer_reduction(self.circuit, light_cone(self.circuit, interval))
            for name, interval in self.partitions.named.items()
        }

    @cached_property
    def error_budget(self) -> dict[str, float]:
        """The terms of the bound, summed over the real trees of all intervals."""
        circuit, ops = self.circuit, Bounds(self.arithmetic)
        alpha = Counter[str]()
        for bilayer in self.bilayers.values():
            alpha += tree_sample(ops, bilayer).alpha
        measured, bits = len(set(circuit.measure)), self.arithmetic.precision.noise
        return {
            results.WIDE_COMPONENTS: self.partitions.bad,
            results.NOISE_ROUNDING: noise.noise_error(
                circuit.channel, circuit.qubits * circuit.depth, circuit.readout, measured, bits
            ),
            **alpha,
            results.FLOATING_POINT: results.float_allowance(circuit.shape),
        }

    @cached_property
    def program(self) -> WordProgram:
        """Algorithm 8, Sample, on words. Its first coins are those of `noise.draw_noise`."""
        circuit, noise_bits = self.circuit, self.arithmetic.precision.noise
        program = WordProgram(circuit.input_count)
        program.stage("noise")
        locations = noise.draw_noise(program, circuit.shape, noise_bits)
        cuts = noise.cut_indicators(program, circuit.shape, locations)

        program.stage("trees")
        ops = Words(self.arithmetic, program, locations)
        samples = [bit for name in self.bilayers for bit in self._local_sample(ops, name)]
        x, y = samples[: circuit.qubits], samples[circuit.qubits :]

        program.stage("boundary_pass")
        z = boundary_pass(cuts, self.partitions, x, y, program.constant(0)) if y else x

        if circuit.readout:
            program.stage("readout")
        outputs = noise.read_out(program, circuit.measure, circuit.readout, dict(enumerate(z)), noise_bits)
        program.outputs = [bit.number for bit in outputs]
        return program

    def describe(self) -> Iterator[str]:
        for name, interval in self.partitions.named.items():
            spans = (leaf.qubits for leaf in self.bilayers[name].leaves)
            leaves = " ".join(f"{span[0]}..{span[-1]}" for span in spans)
            yield f"{name}: qubits {interval[0]}..{interval[-1]}, leaves {leaves}"

    def _local_sample(self, ops: Words, name: str) -> list[Word]:
        """Algorithm 4, LocalSample: sample an interval's light cone, and keep the interval."""
        bilayer, interval = self.bilayers[name], self.partitions.named[name]
        bits = [bit for qudit in tree_sample(ops, bilayer).qudits for bit in qudit]
        origin = bilayer.leaves[0].qubits.start
        return bits[interval.start - origin : interval.stop - origin]
