"""Qiskit's sampler primitive.

`run` reads all that it is given on the caller's thread, and the job only computes. So a job keeps nothing of the
caller's, and never touches the filters of warnings, which all threads share.
"""

import copy
import hashlib
import warnings
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, Self

import numpy as np
from qiskit.primitives import (
    BaseSamplerV2,
    BitArray,
    DataBin,
    PrimitiveJob,
    PrimitiveResult,
    SamplerPubResult,
)
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.providers import BackendV2

from circ_compile.circuit.circuit import Circuit
from circ_compile.circuit.noise.model import NoiseModel
from circ_compile.circuit.noise.pauli import Noise, as_noise
from circ_compile.circuit.noise.rule_check import qubits_in_use
from circ_compile.markov.kinds import Kind
from circ_compile.plans.results import Request
from circ_compile.process.process import Process
from circ_compile.readers.load import NoiseModelLike, check_noise_model, load_circuit, load_noise_model
from circ_compile.readers.qiskit.control import bit_numbers
from circ_compile.readers.qiskit.sweeps import varying_gates
from circ_compile.simulation import aer_options
from circ_compile.simulation.aer_options import Options
from circ_compile.simulation.jobs import StoppableJob
from circ_compile.simulation.sampler import Sampler, fit_process
from circ_compile.simulation.sweeps import Batch, Outcome, in_batches, outcomes
from circ_compile.support.bits import check_shots, input_bits
from circ_compile.support.defaults import DEFAULT_DELTA
from circ_compile.support.errors import (
    CircCompileError,
    CircCompileWarning,
    InputError,
    TooLargeError,
    import_extra,
)
from circ_compile.support.limits import require_memory
from circ_compile.support.workers import Workers

_KEPT_FITS = 128


class _ReadPub(NamedTuple):
    """`registers` has the numbers of each register's bits. If the circuit measures, the batches hold every set."""

    shape: tuple[int, ...]
    shots: int
    registers: dict[str, list[int]]
    metadata: dict[str, Any]
    batches: list[Batch]


class SamplerV2(BaseSamplerV2):
    """A Qiskit sampler that stands in for Aer's, noiseless unless it is given noise, a model or a backend.

    Shots are exact where that is quicker than a fit. Otherwise they come from a fitted model within `delta`, which is
    kept for when the same circuit comes again. Each PUB's metadata has `tv_bound`: the largest over its parameter
    values, and 0 for exact shots. It has `risk` too if a bound came from shots: all the bounds of a job hold together
    but for that. One seed gives the same shots on any number of `jobs`, and on a Dask `scheduler`.
    """

    def __init__(
        self,
        noise: float | Noise | None = None,
        noise_model: NoiseModelLike | None = None,
        delta: float = DEFAULT_DELTA,
        risk: float | None = None,
        default_shots: int = 1024,
        seed: int | np.random.Generator | None = None,
        *,
        options: Mapping[str, Any] | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
    ) -> None:
        self._request = Request(delta, workers=Workers(jobs, scheduler), risk=risk)
        check_shots(default_shots, None if isinstance(seed, np.random.Generator) else seed)
        try:
            self.options = Options(**{name: dict(each) for name, each in (options or {}).items()})
        except (TypeError, ValueError, AttributeError):
            raise InputError(
                "options= takes backend_options and run_options, as Aer's sampler does"
            ) from None
        self.default_shots, self.seed = default_shots, seed
        self._noise, self._noise_model = as_noise(0 if noise is None else noise), noise_model
        self._own_backend: Any = None
        self._fits = _KeptFits()
        for model in (noise_model, self._in_force().get("noise_model")):
            if model is not None:
                check_noise_model(model)

    @classmethod
    def from_backend(cls, backend: Any, **arguments: Any) -> Self:
        """With the noise of a device, or the noise and the seed of an `AerSimulator`."""
        if not isinstance(backend, BackendV2):
            return cls(noise_model=backend, **arguments)
        sampler = cls(**arguments)
        sampler._backend = backend
        return sampler

    @property
    def _backend(self) -> Any:
        """The simulator that Aer's sampler would have. qiskit-experiments transpiles for it."""
        aer = import_extra("qiskit_aer", "aer", "a sampler's backend")
        backend = self._own_backend or self._noise_model
        if not isinstance(backend, BackendV2):
            backend = aer.AerSimulator(**self.options.backend_options)
            if isinstance(self._noise_model, aer.noise.NoiseModel):  # which says what gates there are
                backend.set_options(noise_model=self._noise_model)
        self._own_backend = (
            backend if aer_options.is_simulator(backend) else aer.AerSimulator.from_backend(backend)
        )
        return self._own_backend

    @_backend.setter
    def _backend(self, backend: Any) -> None:
        self._own_backend = backend

    def run(self, pubs: Iterable[Any], *, shots: int | None = None) -> PrimitiveJob:
        """A job for a list of PUBs: circuits, or tuples of a circuit, its parameter values and its shots."""
        if hasattr(pubs, "cregs"):
            raise InputError("run takes a list of PUBs; pass one circuit as run([circuit])")
        coerced = []
        for number, pub in enumerate(pubs):
            try:
                coerced.append(SamplerPub.coerce(pub, self.default_shots if shots is None else shots))
            except ValueError as error:
                raise InputError(f"PUB {number}: {error}") from None
            if not coerced[-1].circuit.cregs:
                _warn(f"PUB {number} has no classical register, so its result is empty; add measurements")
        options = self._in_force()
        if ignored := aer_options.ignored(options):
            _warn(f"these options might change Aer's result, and are ignored here: {', '.join(ignored)}")
        model = options.get("noise_model") if self._noise_model is None else self._noise_model
        by_options = aer_options.in_force(self.options, None).get("noise_model")
        if self._noise_model is not None and by_options is not None and by_options is not model:
            _warn("the noise model in options= is ignored, since noise_model= is given")

        seed = options.get("seed_simulator") if self.seed is None else self.seed
        if isinstance(seed, np.random.Generator):
            seed = int(seed.integers(2**63))
        rng = np.random.default_rng(check_shots(1, seed))
        try:
            read = list(map(_Reader(self._noise, model, rng).read, coerced))
        except CircCompileError as error:  # as in Aer, a circuit that cannot run fails its job
            return StoppableJob(partial(_fail, error))
        return StoppableJob(partial(_run, read, replace(self._request, seed=seed or 0), self._fits))

    def _in_force(self) -> dict[str, Any]:
        given = self._noise_model if isinstance(self._noise_model, BackendV2) else None
        return aer_options.in_force(self.options, self._own_backend or given)


def _warn(message: str) -> None:
    warnings.warn(message, CircCompileWarning, stacklevel=3)


class _Reader:
    """Reads the PUBs of one job. A device's noise is converted once for the same qubits."""

    def __init__(self, noise: Noise, model: NoiseModelLike | None, rng: np.random.Generator) -> None:
        self._noise, self._model, self._rng = noise, model, rng
        self._converted: dict[Hashable, NoiseModel] = {}

    def read(self, pub: SamplerPub) -> _ReadPub:
        circuit, numbers = pub.circuit, bit_numbers(pub.circuit)
        require_memory(pub.shots * (1 + pub.size) * len(numbers), f"holding {pub.shots * pub.size:,} shots")
        registers = {register.name: [numbers[bit] for bit in register] for register in circuit.cregs}
        batches = list(self._batches(pub)) if registers and pub.size else []
        return _ReadPub(pub.shape, pub.shots, registers, copy.deepcopy(circuit.metadata), batches)

    def _batches(self, pub: SamplerPub) -> Iterator[Batch]:
        circuit, seeds = pub.circuit, self._rng.integers(2**63, size=pub.size).tolist()
        values = pub.parameter_values.as_array(circuit.parameters).reshape(pub.size, -1)
        first = self._load(circuit, values[0])
        variants = varying_gates(circuit, values, first.as_written()) if pub.size > 1 else {}
        if variants is not None:
            yield from in_batches(Batch(first, variants, seeds, pub.shots))
            return
        for index, seed in enumerate(seeds):
            yield Batch(self._load(circuit, values[index]) if index else first, {}, [seed], pub.shots)

    def _load(self, circuit: Any, values: Any) -> Circuit:
        loaded = load_circuit(circuit, noise=self._noise, parameters=values)
        input_bits(None, loaded.input_count, loaded.source)  # refuses a circuit that needs some
        if self._model is None:
            return loaded
        if (used := qubits_in_use(loaded.as_written())) not in self._converted:
            self._converted[used] = load_noise_model(self._model, loaded)
        return loaded.with_noise_model(self._converted[used])


class _KeptFits:
    """`fit_process`, with the results that were asked for last. A fit is small, and slow to find."""

    def __init__(self) -> None:
        self._kept: OrderedDict[Hashable, Sampler | TooLargeError] = OrderedDict()

    def __call__(self, process: Process, kinds: list[Kind], request: Request) -> Sampler:
        key = _fingerprint(process), request.risk, request.risk and request.seed
        if (found := self._kept.pop(key, None)) is None:
            try:
                found = fit_process(process, kinds, request)
            except TooLargeError as refusal:
                found = refusal.with_traceback(None)
        self._kept[key] = found
        if len(self._kept) > _KEPT_FITS:
            self._kept.popitem(last=False)
        if isinstance(found, TooLargeError):
            raise found
        return found


def _fingerprint(process: Process) -> bytes:
    """Of all that decides a distribution."""
    digest = hashlib.sha256(repr((process.dimensions, process.readouts, process.outputs)).encode())
    for operation in process.operations:
        digest.update(repr((operation.wires, operation.controls)).encode() + operation.matrices.tobytes())
    return digest.digest()


def _fail(error: Exception, go_on: Callable[[], None]) -> None:
    raise error


def _run(
    pubs: list[_ReadPub], request: Request, fits: _KeptFits, go_on: Callable[[], None]
) -> PrimitiveResult:
    batches = [batch for pub in pubs for batch in pub.batches if batch.circuit.as_written().measures_itself]
    sets = sum(len(batch.seeds) for batch in batches)
    shared = replace(request, risk=request.risk and request.risk / max(sets, 1))
    drawn: Iterable[Iterable[Outcome]] = (outcomes(batch, shared, fits, go_on) for batch in batches)
    if request.workers.scheduler and len(batches) > 1:
        drawn = request.workers.map(_on_a_cluster, replace(shared, workers=Workers(1)), batches)
    in_order = chain.from_iterable(drawn)
    results = [_result(pub, in_order, request.risk, go_on) for pub in pubs]
    return PrimitiveResult(results, metadata={"version": 2})


def _on_a_cluster(request: Request, batch: Batch) -> list[Outcome]:
    return list(outcomes(batch, request, _KeptFits(), lambda: None))


def _result(
    pub: _ReadPub, drawn: Iterator[Outcome], risk: float | None, go_on: Callable[[], None]
) -> SamplerPubResult:
    """Takes this PUB's outcomes from `drawn`."""
    packed = {
        name: np.zeros((*pub.shape, pub.shots, (len(bits) + 7) // 8), np.uint8)
        for name, bits in pub.registers.items()
    }
    metadata: dict[str, Any] = {
        "shots": pub.shots,
        "circuit_metadata": pub.metadata,
        "simulator_metadata": {},
        "tv_bound": 0.0,
    }
    programs = (batch.circuit.as_written() for batch in pub.batches for _ in batch.seeds)
    for index, written in zip(np.ndindex(pub.shape), programs, strict=False):
        go_on()
        columns: dict[int, Any] = dict.fromkeys(written.set_bits, np.uint8(1))
        if written.measures_itself:
            outcome = next(drawn)
            columns.update(zip(written.outputs, outcome.bits.T, strict=True))
            metadata["tv_bound"] = max(metadata["tv_bound"], outcome.tv_bound)
            metadata |= {"risk": risk} if outcome.risk else {}
        for name, bits in pub.registers.items():
            for position, bit in enumerate(bits):
                if bit in columns:  # Qiskit's first bit is the lowest of the last byte
                    packed[name][index][:, -1 - position // 8] |= columns[bit] << position % 8
    data = {name: BitArray(packed[name], len(bits)) for name, bits in pub.registers.items()}
    return SamplerPubResult(DataBin(**data, shape=pub.shape), metadata=metadata)
