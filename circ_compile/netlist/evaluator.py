"""The bit-parallel evaluator: one bit per shot, `LANES` shots per pass over the schedule."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import ArrayLike

from circ_compile.netlist.graph import FIRST_INPUT, Netlist
from circ_compile.netlist.schedule import Schedule, schedule
from circ_compile.netlist.stats import classical_inputs
from circ_compile.support.arrays import Array, Bits, Ints
from circ_compile.support.bits import BitString, check_shots, input_bits, unpack
from circ_compile.support.errors import InputError
from circ_compile.support.jit import kernel
from circ_compile.support.limits import require_memory
from circ_compile.support.shots import Shots
from circ_compile.support.workers import Workers

WORDS = 64
LANES = 64 * WORDS
_VECTOR_WORDS = 8
_TASK_INSTRUCTIONS = 2**22  # about 20 ms
_TASK_BITS = 2**23  # of inputs and outputs


class Evaluator:
    """A netlist, scheduled once for any number of runs.

    Shots list the outputs by index if they are named `z[0]`, `z[1]`, …, and otherwise in port order.
    """

    def __init__(self, netlist: Netlist, owner: str = "the netlist") -> None:
        self._schedule = schedule(netlist)
        ports = {name: port for port, name in enumerate(netlist.output_names)}
        by_name = [ports.get(f"z[{i}]", -1) for i in range(len(netlist.outputs))]
        self.z_ports = by_name if -1 not in by_name else list(range(len(by_name)))
        self._owner = owner
        self._ports = len(netlist.input_names)
        self._x_ports, self._x_indices = classical_inputs(netlist)
        self._coin_ports = np.setdiff1d(np.arange(self._ports), self._x_ports)
        self.coins = len(self._coin_ports)
        self.input_count = int(self._x_indices.max(initial=-1)) + 1
        self.instructions = len(self._schedule.code)
        require_memory(2 * 8 * WORDS * (self._schedule.slots + self._ports), "evaluating the netlist")

    def evaluate(self, inputs: Bits) -> Bits:
        """Packed outputs for rows of input bits in port order."""
        padded = np.zeros((-(-len(inputs) // LANES) * LANES, self._ports), np.uint8)
        padded[: len(inputs)] = inputs
        lanes = padded.reshape(len(padded) // LANES, LANES, self._ports).transpose(0, 2, 1)
        words = np.ascontiguousarray(np.packbits(lanes, axis=2, bitorder="little")).view(np.uint64)
        return _run(self._schedule, words)[: len(inputs)]

    def shots(self, count: int, seed: int | None, x: BitString | None, workers: Workers) -> Shots:
        """Shots on random coins. Shot i depends only on the seed, on i and on the function computed."""
        return self._stream(self._job(x, check_shots(count, seed)), count, workers)

    def enumerate(self, x: BitString | None, workers: Workers) -> Shots:
        """The outputs for every value of the coins."""
        return self._stream(self._job(x, None), 2**self.coins, workers)

    def _job(self, x: BitString | None, seed: int | None) -> "_Job":
        ones = self._x_ports[input_bits(x, self.input_count, self._owner)[self._x_indices] == 1]
        plan = self._schedule._replace(outputs=self._schedule.outputs[self.z_ports])
        return _Job(plan, self._ports, self._coin_ports, ones, seed)

    def _stream(self, job: "_Job", count: int, workers: Workers) -> Shots:
        width = len(job.schedule.outputs)
        bits = LANES * (1 + max(self._ports // 8, width))
        step = LANES * max(1, min(_TASK_INSTRUCTIONS // (1 + self.instructions), _TASK_BITS // bits))
        return Shots(count, width, lambda: workers.map_ranges(_shots, job, count, step, "sampling"))


def evaluate(netlist: Netlist, inputs: ArrayLike) -> Bits:
    """The outputs, with shape (rows, outputs), for rows of input bits in the order of `input_names`."""
    rows = np.atleast_2d(inputs)
    if rows.ndim != 2 or rows.shape[1] != len(netlist.input_names) or ((rows != 0) & (rows != 1)).any():
        raise InputError(f"inputs must be rows of {len(netlist.input_names)} bits")
    return unpack(Evaluator(netlist).evaluate(rows), len(netlist.outputs))


class _Job(NamedTuple):
    schedule: Schedule
    ports: int
    coin_ports: Ints
    one_ports: Ints
    seed: int | None  # None counts through the coins


def _shots(job: _Job, shots: range) -> Bits:
    coins = _coins(job.seed, len(job.coin_ports), shots)
    words = coins
    if len(job.coin_ports) < job.ports:
        words = np.zeros((len(coins), job.ports, WORDS), np.uint64)
        words[:, job.coin_ports] = coins
        words[:, job.one_ports] = ~np.uint64(0)
    return _run(job.schedule, words)[: len(shots)]


def _coins(seed: int | None, count: int, shots: range) -> Array:
    passes = -(-len(shots) // LANES)
    if seed is None:
        values = np.arange(shots.start, shots.start + passes * LANES).reshape(passes, 1, LANES)
        return np.packbits(values & (1 << np.arange(count))[:, None] != 0, axis=2, bitorder="little").view(
            np.uint64
        )
    stream = np.random.PCG64DXSM(seed)
    stream.advance(shots.start // LANES * count * WORDS)
    return stream.random_raw(passes * count * WORDS).reshape(passes, count, WORDS)


def _run(plan: Schedule, inputs: Array) -> Bits:
    """From input words (passes, ports, WORDS) to packed shots."""
    spare = np.empty(plan.slots * WORDS + 8, np.uint64)
    memory = spare[-spare.ctypes.data % 64 // 8 :][: plan.slots * WORDS].reshape(plan.slots, WORDS)
    shots = np.empty((len(inputs) * LANES, -(-len(plan.outputs) // 64)), np.uint64)
    _passes(plan.code, plan.outputs, memory, inputs, shots)
    return shots.view(np.uint8)[:, : -(-len(plan.outputs) // 8)]


def _define_and(_: Any, memory: Any, slot: Any, a: Any, b: Any) -> Any:
    """One instruction, as straight-line vector code.

    A loop would not do: its result may overwrite an operand, and LLVM then falls back on scalars.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        word = ir.IntType(64)
        vector = ir.VectorType(word, _VECTOR_WORDS)
        array = context.make_array(signature.args[0])(context, builder, args[0])
        target, *operands = (builder.zext(value, word) for value in args[1:])

        def address(row: Any, offset: int) -> Any:
            index = builder.add(builder.mul(row, word(WORDS)), word(offset))
            return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())

        def spread(value: Any) -> Any:
            first = builder.insert_element(vector(None), value, word(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), _VECTOR_WORDS)(None))

        rows = [builder.lshr(operand, word(1)) for operand in operands]
        masks = [spread(builder.neg(builder.and_(operand, word(1)))) for operand in operands]
        for offset in range(0, WORDS, _VECTOR_WORDS):
            values = [builder.load(address(row, offset), align=64) for row in rows]
            result = builder.and_(*map(builder.xor, values, masks))
            builder.store(result, address(target, offset), align=64)

    return types.void(memory, slot, a, b), emit


_and: Any = intrinsic(_define_and)


@kernel
def _passes(code: Array, outputs: Array, memory: Array, inputs: Array, shots: Array) -> None:
    block = np.empty((64, WORDS), np.uint64)
    for index in range(len(inputs)):
        memory[0] = 0
        for port in range(inputs.shape[1]):
            source, target = inputs[index, port], memory[FIRST_INPUT + port]
            for word in range(len(source)):
                target[word] = source[word]
        # Each instruction is fetched before the stores of the one before, which a load might wait for.
        slot = a = b = np.int32(0)
        for i in range(len(code)):
            following = code[i, 0], code[i, 1], code[i, 2]
            _and(memory, slot, a, b)
            slot, a, b = following
        _and(memory, slot, a, b)
        for group in range(shots.shape[1]):
            for row in range(64):
                operand = outputs[64 * group + row] if 64 * group + row < len(outputs) else 0
                source, mask = memory[operand >> 1], np.uint64(-(operand & 1))
                for word in range(WORDS):
                    block[row, word] = source[word] ^ mask
            _transpose(block)
            for word in range(WORDS):
                for row in range(64):
                    shots[index * LANES + 64 * word + row, group] = block[row, word]


@kernel
def _transpose(block: Array) -> None:
    """Transpose the 64×64 bit matrix in each column of words, by swapping ever smaller quadrants."""
    span, mask = 32, np.uint64(0xFFFFFFFF)
    while span:
        shift = np.uint64(span)
        for row in range(64):
            if not row & span:
                low, high = block[row], block[row + span]
                for word in range(len(low)):
                    swap = ((low[word] >> shift) ^ high[word]) & mask
                    low[word] ^= swap << shift
                    high[word] ^= swap
        span >>= 1
        mask ^= mask << np.uint64(span)
