"""The bit-parallel evaluator: one bit per shot, `LANES` shots per pass over the schedule."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from circ_compile.netlist.graph import FIRST_INPUT, HasNetlist, Netlist, netlist_of
from circ_compile.netlist.machine import LANES, WORDS, run
from circ_compile.netlist.schedule import Routine, schedule
from circ_compile.netlist.stats import classical_inputs
from circ_compile.support.arrays import Array, Bits, Ints
from circ_compile.support.bits import BitString, check_shots, input_bits, unpack
from circ_compile.support.errors import InputError
from circ_compile.support.integers import ceil_div
from circ_compile.support.limits import require_memory
from circ_compile.support.shots import Shots
from circ_compile.support.workers import Workers

_TASK_INSTRUCTIONS = 2**22  # in whole passes: about 40 ms
_TASK_BITS = 2**23  # of inputs and outputs
_BYTES_PER_SIGNAL = 2 * LANES // 8  # two threads' worth


class Evaluator:
    """A netlist, scheduled once for any number of runs.

    Shots list the outputs by index if they are named `z[0]`, `z[1]`, …, and otherwise in port order.
    """

    def __init__(self, netlist: Netlist, owner: str = "the netlist") -> None:
        self._schedule = schedule(netlist)
        self.z_ports = _shot_order(netlist.output_names)
        self._owner = owner
        self._ports = len(netlist.input_names)
        self._x_ports, self._x_indices = classical_inputs(netlist)
        self._coin_ports = np.setdiff1d(np.arange(self._ports), self._x_ports)
        self.coins = len(self._coin_ports)
        self.input_count = int(self._x_indices.max(initial=-1)) + 1
        self._netlist = netlist
        self.instructions = len(self._schedule.code)
        require_memory(_BYTES_PER_SIGNAL * (self._schedule.slots + self._ports), "evaluating the netlist")

    def evaluate(self, inputs: Bits) -> Bits:
        """Packed outputs for rows of input bits in port order."""
        passes = ceil_div(len(inputs), LANES)
        padded = np.zeros((passes * LANES, self._ports), np.uint8)
        padded[: len(inputs)] = inputs
        by_port = padded.reshape(passes, LANES, self._ports).transpose(0, 2, 1)
        return run(self._schedule, _as_words(by_port))[: len(inputs)]

    def shots(self, count: int, seed: int | None, x: BitString | None, workers: Workers) -> Shots:
        """Shots on random coins. Shot i depends only on the seed, on i and on the function computed."""
        return self._stream(self._job(x, check_shots(count, seed)), count, workers)

    def enumerate(self, x: BitString | None, workers: Workers) -> Shots:
        """The outputs for every value of the coins."""
        return self._stream(self._job(x, None), 2**self.coins, workers)

    def on_random_inputs(self, passes: int, rng: np.random.Generator) -> tuple[Bits, Bits]:
        """`LANES` shots a pass, each on its own random x. Returns a row for each bit of x, and the packed shots."""
        words = rng.bit_generator.random_raw((passes, self._ports + self.input_count, WORDS))
        x_words = words[:, self._ports :]
        words[:, self._x_ports] = x_words[:, self._x_indices]
        by_bit = np.ascontiguousarray(x_words.transpose(1, 0, 2)).reshape(self.input_count, passes * WORDS)
        plan = self._schedule._replace(outputs=self._schedule.outputs[self.z_ports])
        return unpack(by_bit.view(np.uint8), passes * LANES), run(plan, words[:, : self._ports])

    def _reads_x(self) -> bool:
        nets = FIRST_INPUT + self._x_ports
        return len(nets) > 0 and any(
            np.isin(each, nets).any() for each in (self._netlist.fanins, self._netlist.outputs)
        )

    def _job(self, x: BitString | None, seed: int | None) -> "_Evaluation":
        x_bits = input_bits(x, self.input_count, self._owner, x is not None or self._reads_x())
        one_ports = self._x_ports[x_bits[self._x_indices] == 1]
        plan = self._schedule._replace(outputs=self._schedule.outputs[self.z_ports])
        return _Evaluation(plan, self._ports, self._coin_ports, one_ports, seed)

    def _stream(self, job: "_Evaluation", count: int, workers: Workers) -> Shots:
        width = len(job.schedule.outputs)
        bits_per_pass = LANES * (1 + max(self._ports // 8, width))
        passes = min(_TASK_INSTRUCTIONS // (1 + self.instructions), _TASK_BITS // bits_per_pass)
        step = LANES * max(1, passes)
        return Shots(count, width, lambda: workers.map_ranges(_shots, job, count, step, "sampling"))


def _shot_order(output_names: tuple[str, ...]) -> list[int]:
    """The port of each bit of a shot."""
    port_of = {name: port for port, name in enumerate(output_names)}
    indexed = [f"z[{i}]" for i in range(len(output_names))]
    if all(name in port_of for name in indexed):
        return [port_of[name] for name in indexed]
    return list(range(len(output_names)))


def evaluate(netlist: Netlist | HasNetlist, inputs: ArrayLike) -> Bits:
    """The outputs, with shape (rows, outputs), for rows of input bits in the order of `input_names`."""
    netlist, rows = netlist_of(netlist), np.atleast_2d(inputs)
    if rows.ndim != 2 or rows.shape[1] != len(netlist.input_names) or ((rows != 0) & (rows != 1)).any():
        raise InputError(f"inputs must be rows of {len(netlist.input_names)} bits")
    return unpack(Evaluator(netlist).evaluate(rows), len(netlist.outputs))


class _Evaluation(NamedTuple):
    schedule: Routine
    ports: int
    coin_ports: Ints
    one_ports: Ints
    seed: int | None  # None counts through the coins


def _shots(job: _Evaluation, shots: range) -> Bits:
    coins = _coins(job.seed, len(job.coin_ports), shots)
    words = coins
    if len(job.coin_ports) < job.ports:
        words = np.zeros((len(coins), job.ports, WORDS), np.uint64)
        words[:, job.coin_ports] = coins
        words[:, job.one_ports] = ~np.uint64(0)
    return run(job.schedule, words)[: len(shots)]


def _coins(seed: int | None, count: int, shots: range) -> Array:
    """Words of shape (passes, count, WORDS). Without a seed, the coins of shot i spell the number i."""
    passes = ceil_div(len(shots), LANES)
    if seed is None:
        numbers = np.arange(shots.start, shots.start + passes * LANES).reshape(passes, 1, LANES)
        weights = 1 << np.arange(count)[:, None]
        return _as_words((numbers & weights) != 0)
    words_per_pass = count * WORDS
    stream = np.random.PCG64DXSM(seed)
    stream.advance(shots.start // LANES * words_per_pass)
    return stream.random_raw(passes * words_per_pass).reshape(passes, count, WORDS)


def _as_words(bits: Array) -> Array:
    return np.ascontiguousarray(np.packbits(bits, axis=-1, bitorder="little")).view(np.uint64)
