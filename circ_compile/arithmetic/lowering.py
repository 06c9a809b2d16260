"""From a word program to gates of fan-in 2."""

from typing import NamedTuple

import numpy as np

from circ_compile.arithmetic import lookups, selectors
from circ_compile.arithmetic.adders import less_than
from circ_compile.arithmetic.bus import Bus, differ
from circ_compile.arithmetic.multipliers import Product, partial_products, sum_of_products
from circ_compile.arithmetic.program import Assignment, Op, WordProgram
from circ_compile.netlist import store
from circ_compile.netlist.builder import Builder, Literals, as_literals
from circ_compile.netlist.graph import Netlist
from circ_compile.netlist.stats import stats
from circ_compile.support.progress import progress

_TRIAL_NODES = 15 * 10**5
_DEEP_SHARE = 0.6  # of the depth that a trial reaches: steps beyond it stand for all deeper ones
_BITS_PER_PARTIAL_PRODUCT = 3  # so many bits of any other step cost about as much as one
_MOST_RESERVED = 2**26  # gates


def lower(program: WordProgram, likely_gates: int = 0) -> Netlist:
    """A netlist that equals the program bit for bit. The program's outputs must be bits.

    Room for the `likely_gates` is made at once, since a store that grows hashes all its gates anew.
    """
    lowering, steps = Lowering(program), list(program.live_steps())
    lowering.builder.reserve(min(likely_gates, _MOST_RESERVED), 0)
    for number, step in progress(steps, "building"):
        lowering.add(number, step)
    return lowering.builder.finish([lowering.buses[output].bits[0] for output in program.outputs], last=True)


class ExpectedSize(NamedTuple):
    """`in_rows` of the gates look up the rows of tables."""

    gates: float
    depth: float
    in_rows: float


def expected_size(program: WordProgram) -> ExpectedSize:
    """About what `lower` would give, in a second or two beyond the time for its tables.

    Steps are weighed by their partial products. The first ones are lowered, to learn what a unit costs.
    """
    lowering, steps = Lowering(program), list(program.live_steps())
    counts, in_steps, in_rows = list[int](), 0, 0
    for number, step in steps:
        before = store.size(lowering.builder.store)
        lowering.add(number, step)
        nodes = store.size(lowering.builder.store) - before
        counts.append(0 if step.op is Op.ROW else nodes)
        in_steps, in_rows = in_steps + counts[-1], in_rows + nodes - counts[-1]
        if in_steps > _TRIAL_NODES:
            break
    done, made = len(lowering.buses), np.array(counts)
    needed = {*program.outputs, *(operand for _, step in steps[done:] for operand in step.operands)}
    bits = [bit for number in needed & lowering.buses.keys() for bit in lowering.buses[number].bits]
    trial = stats(lowering.builder.finish(bits))
    in_rows = min(in_rows, trial.gates)
    if done == len(steps):
        return ExpectedSize(trial.gates, trial.depth, in_rows)

    # Steps far from the constants share less, so those deeper than the trial reached cost like its deepest.
    _, depth_of_word = program.complexity()
    depths = np.array([depth_of_word[number] for number, _ in steps])
    weights = np.array([_weight(program, step) for _, step in steps])
    reached = max(1, depths[:done].max())
    is_deep = depths[:done] >= _DEEP_SHARE * depths[:done].max()
    deep_rate = made[is_deep].sum() / weights[:done][is_deep].sum()
    mean_rate = made.sum() / weights[:done].sum()
    nodes_to_come = np.where(depths[done:] > reached, deep_rate, mean_rate) @ weights[done:]
    gates = in_rows + (trial.gates - in_rows) * (1 + nodes_to_come / max(1, in_steps))
    return ExpectedSize(gates, trial.depth * depths.max() / reached, in_rows)


def _weight(program: WordProgram, step: Assignment) -> int:
    if step.op in (Op.CONSTANT, Op.ROW, Op.FIELD):
        return 1
    if step.op is not Op.SUM:
        return 1 + step.format.width // _BITS_PER_PARTIAL_PRODUCT
    _, drop, _, *signs = step.parameters
    factors = map(program.factors, step.operands[::2], step.operands[1::2], signs)
    return step.format.width + sum(partial_products(each, drop) for each in factors)


def _bits_of(words: list[Bus]) -> Literals:
    return as_literals([word.bits[0] for word in words])


class Lowering:
    """The buses of the words that have been lowered so far."""

    def __init__(self, program: WordProgram) -> None:
        self.builder, self.buses = Builder(), dict[int, Bus]()
        self._program = program
        self._coins = self.builder.coins(program.coin_count)
        self._inputs = self.builder.classical_inputs(program.inputs)
        for name in program.stage_names:
            self.builder.stage(name)

    def add(self, number: int, step: Assignment) -> None:
        self.builder.stage(self._program.stages[number])
        args = [self.buses[operand] for operand in step.operands]
        self.buses[number] = Bus(self._bits(step, args), step.format.signed)

    def _bits(self, step: Assignment, args: list[Bus]) -> Literals | list[int]:
        builder, parameters, width = self.builder, step.parameters, step.format.width
        match step.op:
            case Op.CONSTANT:
                return Bus.constant(parameters[0]).bits
            case Op.COINS:
                return self._coins[parameters[0] : parameters[0] + width]
            case Op.INPUT:
                return self._inputs[[parameters[0]]]
            case Op.AND:
                return builder.all_of([[arg.bits[0] for arg in args]])
            case Op.OR:
                return builder.any_of([[arg.bits[0] for arg in args]])
            case Op.FLIP:
                return differ(builder, args[0].bits, args[1].bits)
            case Op.MAGNITUDE:
                return differ(builder, args[0].bits[-1], args[0].bits[:width])
            case Op.LESS:
                return [less_than(builder, *args)]
            case Op.SELECT:
                return selectors.select(builder, args[0].bits[0], args[1], args[2]).bits
            case Op.LOOKUP:
                return lookups.by_selectors(builder, _bits_of(args), lookups.bits_of(parameters, width))
            case Op.ROW:
                return lookups.row_of(builder, _bits_of(args), self._program.tables[parameters[0]])
            case Op.FIELD:
                return np.append(args[0].bits, Builder.FALSE)[list(parameters)]
            case Op.HEADROOM:
                return selectors.headroom(builder, args, parameters[0]).bits
            case Op.SCALE:
                return selectors.scale(builder, args[0], args[1], parameters[0], width).bits
        return self._sum(step, args)

    def _sum(self, step: Assignment, args: list[Bus]) -> Literals:
        constant, drop, shift, *signs = step.parameters
        products = []
        for sign, a, b, second in zip(signs, args[::2], args[1::2], step.operands[1::2], strict=True):
            known = self._program.constant_of(second)
            products.append(Product(a, b if known is None else known, sign < 0))
        total = sum_of_products(
            self.builder, products, constant=constant, drop=drop, width=shift + step.format.width
        )
        return total.bits[shift:]
