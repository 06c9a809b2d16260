"""`simulate`: shots by a given method, or by the quickest way."""

from circ_compile.circuit.brickwork import brickwork_obstacle
from circ_compile.circuit.circuit import Circuit
from circ_compile.circuit.noise.pauli import Noise
from circ_compile.markov.kinds import kinds_of
from circ_compile.paper.sample.batches import sample_shots
from circ_compile.paper.sample.intervals import choose_partitions
from circ_compile.plans.results import Refusal, Request
from circ_compile.plans.text import risk_in_words
from circ_compile.process import parts
from circ_compile.process.lowering import lower
from circ_compile.process.process import Process
from circ_compile.readers.load import CircuitLike, NoiseModelLike, ParametersLike, load_with_noise
from circ_compile.simulation import ways
from circ_compile.simulation.sampler import fit_process
from circ_compile.support.bits import BitString, check_shots, input_bits
from circ_compile.support.defaults import DEFAULT_DELTA
from circ_compile.support.delta import warn_if_past
from circ_compile.support.errors import InputError, TooLargeError, counted
from circ_compile.support.notes import NOTES
from circ_compile.support.shots import Shots
from circ_compile.support.workers import Workers

METHODS = ("sample", "markov")


def simulate(
    circuit: CircuitLike,
    shots: int,
    *,
    seed: int | None = None,
    x: BitString | None = None,
    noise: float | Noise | None = None,
    noise_model: NoiseModelLike | None = None,
    parameters: ParametersLike | None = None,
    delta: float = DEFAULT_DELTA,
    risk: float | None = None,
    exact: bool = False,
    method: str | None = None,
    width: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Shots:
    """Shots of a circuit, in floating point: within `delta` of it, or `exact`.

    `method` is `sample`, the paper's algorithm, or `markov`, which fits a model first and is then far faster; under
    `exact` it samples the exact chain. The default is the quickest way for that many shots: Sample's exact variant,
    the exact chain, or a model. `risk` is as for `fit_sampler`. One seed gives the same shots on any number of `jobs`,
    and on a Dask `scheduler`.
    """
    coins, seed = seed, check_shots(shots, seed)
    request = Request(delta, width, workers=Workers(jobs, scheduler), risk=risk, seed=coins or 0)
    if method is not None and method not in METHODS:
        raise InputError(f"simulate has no method '{method}'; choose {', '.join(METHODS)}")
    if method == "markov" and width is not None:
        raise InputError("--width sets the paper's W*, and the markov method has none")
    loaded = load_with_noise(circuit, noise, noise_model, parameters)
    if method == "sample" or width is not None:
        return _by_sample(loaded, x, shots, seed, request, exact)
    is_left_out = x is None and loaded.input_count > 0
    bits = lower(loaded).bits_of(x) if is_left_out else input_bits(x, loaded.input_count, loaded.source)

    def lowered() -> Process:
        return parts.bind(lower(loaded), bits)

    if method == "markov":
        way = _by_markov(lowered(), shots, request, exact)
    else:
        way = ways.quickest_way(
            ways.line_of(loaded, bits.tolist()), lowered, shots, request, None if exact else fit_process
        )
        NOTES.info(f"sampling {way.name}, the quickest way to {counted(shots, 'shot')}")
    if way.model and way.model.risk:
        NOTES.info(risk_in_words(way.model.risk))
    return way.shots(seed)


def _by_sample(
    circuit: Circuit, x: BitString | None, shots: int, seed: int, request: Request, exact: bool
) -> Shots:
    if (line := ways.line_of(circuit, x)) is None:
        raise InputError(
            f"{circuit.source}: Sample needs unitary gates on a line, measured at the end, with no noise model, but "
            f"{brickwork_obstacle(circuit)}. Use `--method markov`, with no --width."
        )
    partitions = choose_partitions(line.shape, request.delta, request.width)
    try:
        result = sample_shots(line, partitions, exact, shots, seed, request.workers)
    except TooLargeError as refusal:
        raise TooLargeError(f"{refusal}\n`--method markov` reaches any depth at few live qubits.") from None
    if not exact:
        warn_if_past(partitions.bad, request.delta, request.width)
    return result


def _by_markov(process: Process, shots: int, request: Request, exact: bool) -> ways.Way:
    kinds = kinds_of(process)
    if exact:
        return ways.by_exact_chain(process, kinds, shots, request)
    try:
        return ways.by_model(fit_process(process, kinds, request), shots, request)
    except TooLargeError as refusal:
        ways.by_exact_chain(process, kinds, shots, request)  # if that is out of reach too, it says so
        remedy = "`--exact` samples the exact chain, which is slower."
        if isinstance(refusal, Refusal) and "--risk" in refusal.flags:
            remedy += f" `--risk {refusal.flags['--risk']}` allows a bound from exact shots."
        raise TooLargeError(f"{refusal}\n{remedy}") from None
