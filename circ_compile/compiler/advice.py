"""A refusal in two lines: its cause, and the command that would work. Nothing here takes long."""

import os
import shlex
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from circ_compile.compiler.job import Job
from circ_compile.exact import costs
from circ_compile.paper.c2.forecast import rough_forecast
from circ_compile.paper.sample.batches import MAX_LEAF_QUBITS
from circ_compile.paper.sample.bilayer import leaf_qubits
from circ_compile.plans.results import Refusal, within_limits
from circ_compile.support.defaults import DEFAULT_DELTA, DEFAULT_MAX_GATES
from circ_compile.support.errors import TooLargeError
from circ_compile.support.limits import rough
from circ_compile.support.wording import is_for_the_command

_MOST_LOCATIONS = 50_000  # qubits × layers: a larger circuit is not swept just for advice
_FINEST_DELTA = 1e-6
_SHOTS = 1000


class Asked(NamedTuple):
    """What the caller passed, as far as a command can repeat it."""

    circuit: object
    noise: object
    noise_model: object
    parameters: object
    method: str | None


def advised(refusal: TooLargeError, job: Job, asked: Asked) -> TooLargeError:
    """Other methods' reasons and further ways out become the details."""
    cause, *more = str(refusal).split("\n")
    remedy, *others = _remedies(refusal, job, asked)
    return TooLargeError(f"{cause}\n{remedy}", (*more, *refusal.details, *others))


def _remedies(refusal: TooLargeError, job: Job, asked: Asked) -> Iterator[str]:
    method = asked.method or "auto"
    is_quick = method in ("auto", "markov") or job.circuit.qubits * job.circuit.depth <= _MOST_LOCATIONS
    if isinstance(refusal, Refusal) and refusal.flags:
        yield f"{_compiling(job, asked, refusal.flags)} {refusal.outcome}."
    if (
        method != "auto"
        and not job.obstacle
        and (job.circuit.depth <= 2 or (is_quick and _suits_markov(job, method)))
    ):
        yield f"{_compiling(job, asked, {'--method': 'auto'})} tries tables, which are often far smaller."
    was_c2 = job.target == "c2" and method in ("rounded", "auto")
    if not job.line_obstacle and not was_c2 and job.request.delta > _FINEST_DELTA:
        c2 = rough_forecast(job.brickwork, "rounded", job.request, job.brickwork.shape)
        if within_limits(c2, job.request):
            command = _compiling(job, asked._replace(method=None), {"--target": "c2"})
            yield f"{command} builds it, with up to about {rough(c2.gates)} gates."
    if not job.obstacle and leaf_qubits(job.brickwork.shape) <= MAX_LEAF_QUBITS:
        yield f"{_simulating(job, asked)} samples it without a netlist."
    elif not is_quick or _has_exact_shots(job):
        yield f"{_simulating(job, asked, '--exact')} {'samples' if is_quick else 'may sample'} it without a netlist."
    else:
        yield "It is too wide for `circ-compile simulate` too. Fewer layers or fewer measured qubits would narrow it."


def _compiling(job: Job, asked: Asked, changes: Mapping[str, str]) -> str:
    """For a circuit that is no file, the arguments to change in the call."""
    if not _is_file(asked):
        texts = {flag: repr(value) if value[0].isalpha() else value for flag, value in changes.items()}
        return f"`{', '.join(f'{flag[2:]}={text}' for flag, text in texts.items())}`"
    request = job.request
    flags = {
        "--target": job.target,
        "--method": asked.method,
        "--delta": request.delta != DEFAULT_DELTA and repr(request.delta),
        "--risk": request.risk and repr(request.risk),
        "--max-gates": request.max_gates != DEFAULT_MAX_GATES and str(request.max_gates),
    } | dict(changes)
    words = [word for flag, value in flags.items() if value for word in (flag, str(value))]
    return f"`{shlex.join(['circ-compile', *_circuit_words(asked), *words, '-o', 'out.blif'])}`"


def _simulating(job: Job, asked: Asked, *flags: str) -> str:
    if not _is_file(asked):
        return f"`simulate(circuit, shots{', exact=True' if flags else ''})`"
    x = ["--input", "0" * job.circuit.input_count] if job.circuit.input_count else []
    return f"`{shlex.join(['circ-compile', 'simulate', *_circuit_words(asked), *flags, *x, '--shots', str(_SHOTS)])}`"


def _is_file(asked: Asked) -> bool:
    return (
        is_for_the_command()
        and isinstance(asked.circuit, str | os.PathLike)
        and isinstance(asked.noise, float | int | None)
        and isinstance(asked.noise_model, str | os.PathLike | None)
        and isinstance(asked.parameters, Mapping | None)
    )


def _circuit_words(asked: Asked) -> list[str]:
    words = [str(asked.circuit)]
    for flag, value in (("--noise", asked.noise), ("--noise-model", asked.noise_model)):
        words += [] if value is None else [flag, str(value)]
    if isinstance(asked.parameters, Mapping):
        words += [word for name, value in asked.parameters.items() for word in ("--param", f"{name}={value}")]
    return words


def _suits_markov(job: Job, tried: str) -> bool:
    try:
        return tried != "markov" and all(kind.can_tabulate or kind.can_fit for kind in job.kinds)
    except TooLargeError:
        return False


def _has_exact_shots(job: Job) -> bool:
    try:
        return all(
            kind.can_tabulate
            or min(costs.walk_seconds(way, _SHOTS) for way in kind.sweep.ways) <= costs.MOST_SECONDS
            for kind in job.kinds
        )
    except TooLargeError:
        return False
