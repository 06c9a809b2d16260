"""Compiling a circuit: plan, refuse or build, and report."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from circ_compile.circuit.noise.pauli import Noise
from circ_compile.compiler.advice import Asked, advised
from circ_compile.compiler.choice import by_default_or_auto, plans_for
from circ_compile.compiler.job import Job
from circ_compile.compiler.methods import planned_gates
from circ_compile.markov.proof.models import SHOTS
from circ_compile.netlist.collapse.rebuild import check_options, collapse
from circ_compile.netlist.formats.files import save_netlist
from circ_compile.netlist.graph import Netlist
from circ_compile.netlist.hints import rewritten
from circ_compile.netlist.rewrite import limit_fanin
from circ_compile.netlist.stats import StageStats, Stats, stage_stats, stats
from circ_compile.plans.options import WORD_METHODS, resolve_method
from circ_compile.plans.results import Plan, Request, too_many_gates
from circ_compile.plans.text import bound, how_built, risk_in_words, size_in_one_line, table
from circ_compile.readers.load import CircuitLike, NoiseModelLike, ParametersLike, load_with_noise
from circ_compile.support.defaults import DEFAULT_DELTA, DEFAULT_MAX_GATES, DEFAULT_TARGET
from circ_compile.support.delta import warn_if_past
from circ_compile.support.errors import InputError, TooLargeError, counted
from circ_compile.support.files import PathLike, make_folder, open_output
from circ_compile.support.notes import NOTES
from circ_compile.support.version import __version__
from circ_compile.support.workers import Workers

# Plans whose forecasts are this close and this small are all built, so that their real sizes decide.
_CLOSE_FACTOR, _SMALL_GATES = 2, 10**6


@dataclass(frozen=True, repr=False)
class Compilation:
    """A netlist, and what is proven of it: for every x it is within `tv_bound` of the circuit.

    `tv_bound` is the sum of `error_budget`, or 1 if that is less. `width` (W*) and `intervals` (of the A_r) are
    None for `seams` and `markov`. `operations` and `operation_depth` measure the word program of `rounded` and
    `exact`. `states` is the most hidden states of `markov` at one border, and `noise_model` sums up the model, if any.
    `risk` is None if the bound is a proof, and otherwise the most probability that it is false.
    """

    netlist: Netlist
    target: str
    method: str
    qubits: int
    layers: int
    noise: Noise
    delta: float
    tv_bound: float
    error_budget: dict[str, float]
    stats: Stats
    stages: dict[str, StageStats]
    width: int | None
    intervals: int | None
    operations: int | None
    operation_depth: int | None
    states: int | None = None
    noise_model: str | None = None
    risk: float | None = None

    def __repr__(self) -> str:
        return self.summary()

    def summary(self, output: str | None = None) -> str:
        """What the command prints, once it has written the netlist to `output`."""
        noise = "" if self.noise_model and self.noise.is_noiseless else f", noise {self.noise}"
        rows = [["circuit", f"{counted(self.qubits, 'qubit')}, {counted(self.layers, 'layer')}{noise}"]]
        if self.noise_model:
            rows.append(["noise model", self.noise_model])
        rows += [
            ["target", how_built(self.target, self.method, self.width, self.intervals, self.states)],
            ["netlist", size_in_one_line(self.stats)],
        ]
        rows += [
            [f"  {name}", f"{counted(each.gates, 'gate')}, depth {each.depth:,}"]
            for name, each in self.stages.items()
            if each.gates
        ]
        if self.operations is not None:
            rows.append(["word program", f"{self.operations:,} operations, depth {self.operation_depth:,}"])
        errors = ", ".join(
            f"{source.replace('_', ' ')} {error:.2g}" for source, error in self.error_budget.items()
        )
        rows += [["tv_bound", f"{bound(self.tv_bound)} (delta {self.delta:g})"], ["  from", errors]]
        if self.risk:
            rows.append(
                [
                    "risk",
                    risk_in_words(self.risk),
                ]
            )
        return table(rows + ([["wrote", output]] if output else []))

    def report(self) -> dict[str, Any]:
        """What `--json` prints."""
        fields = {key: value for key, value in vars(self).items() if value is not None}
        del fields["netlist"], fields["stats"]
        stages = {name: asdict(stage) for name, stage in self.stages.items()}
        return asdict(self.stats) | fields | {"noise": self.noise.as_json(), "stages": stages}


class _Collapsing(NamedTuple):
    levels: int | None = None
    cut_size: int | None = None
    minimize: str = "isop"


class _Built(NamedTuple):
    """`gates` is the plan's own netlist, and `netlist` what the target makes of it."""

    plan: Plan
    gates: Netlist
    netlist: Netlist


def compile_circuit(
    circuit: CircuitLike,
    target: str = DEFAULT_TARGET,
    *,
    delta: float = DEFAULT_DELTA,
    noise: float | Noise | None = None,
    noise_model: NoiseModelLike | None = None,
    parameters: ParametersLike | None = None,
    method: str | None = None,
    risk: float | None = None,
    seed: int | None = None,
    width: int | None = None,
    leaf_qubits: int | None = None,
    max_gates: int = DEFAULT_MAX_GATES,
    levels: int | None = None,
    cut_size: int | None = None,
    minimize: str = "isop",
    dump: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Compilation:
    """A netlist for `c2`, `cinf` or `ac0` that samples the circuit within total variation distance `delta`.

    Only a forced `width` can make the bound exceed `delta`, and then a warning says so. `levels`, `cut_size` and
    `minimize` go to `collapse`, for `cinf`. `dump` is a folder for the text of each stage. Raises
    `TooLargeError`, before building, if the netlist would exceed `max_gates` or the free memory.

    `risk` allows a bound from exact shots where no proof is found. It is false with probability at most `risk`, over
    the coins that `seed` sets. `leaf_qubits` caps the leaves of `rounded`, down to the paper's two qudits.
    """
    resolve_method(target, method)
    request = Request(delta, width, max_gates, Workers(jobs, scheduler), risk, seed or 0, leaf_qubits)
    collapsing = _Collapsing(levels, cut_size, minimize)
    check_options(*collapsing)
    if target != "cinf" and collapsing != _Collapsing():
        raise InputError("--levels, --cut-size and --minimize go with --target cinf")
    job = Job(load_with_noise(circuit, noise, noise_model, parameters), target, request)
    try:
        plan, gates, netlist = by_default_or_auto(job, method, partial(_smallest, job, collapsing))
    except TooLargeError as refusal:
        raise advised(refusal, job, Asked(circuit, noise, noise_model, parameters, method)) from None
    warn_if_past(_bound(plan), delta, width)
    if method is None and _was_large_by_default(job, plan, netlist):
        NOTES.info(f"{target} by rounded is the paper's construction; `--method auto` is usually far smaller")
    if dump is not None:
        _dump(make_folder(dump), job, plan, gates)
    operations, operation_depth = plan.word_program_size() or (None, None)
    return Compilation(
        netlist=_with_header(netlist, target, job, plan),
        target=target,
        method=plan.forecast.method,
        qubits=job.circuit.qubits,
        layers=job.circuit.depth,
        noise=job.circuit.channel,
        delta=delta,
        tv_bound=_bound(plan),
        error_budget={source: float(error) for source, error in plan.error_budget.items()},
        stats=stats(netlist),
        stages=stage_stats(netlist),
        width=plan.forecast.width,
        intervals=plan.forecast.intervals,
        operations=operations,
        operation_depth=operation_depth,
        states=plan.forecast.states,
        risk=_risk(job, plan),
        noise_model=None if job.circuit.noise_model is None else str(job.circuit.noise_model),
    )


def _was_large_by_default(job: Job, plan: Plan, netlist: Netlist) -> bool:
    """With a noise model `auto` has been tried, and with a width it has little else to try."""
    has_untried_methods = job.circuit.noise_model is None and not job.request.width
    return has_untried_methods and plan.forecast.method == "rounded" and len(netlist.kinds) > _SMALL_GATES


def _bound(plan: Plan) -> float:
    return min(1.0, float(sum(plan.error_budget.values())))


def _risk(job: Job, plan: Plan) -> float | None:
    return job.request.risk if SHOTS in plan.error_budget else None


def _smallest(job: Job, collapsing: _Collapsing, method: str) -> _Built:
    contenders = (_build(job, plan, collapsing) for plan in _contenders(job, plans_for(job, method)))
    best = min(contenders, key=lambda built: len(built.netlist.kinds))
    if len(best.netlist.kinds) > job.request.max_gates:
        raise too_many_gates(job.target, len(best.netlist.kinds), job.shape, job.request)
    return best


def _contenders(job: Job, plans: list[Plan]) -> list[Plan]:
    best, *others = plans
    most = min(_CLOSE_FACTOR * planned_gates(job, best), _SMALL_GATES)
    return [best, *(plan for plan in others if planned_gates(job, plan) <= most)]


def _build(job: Job, plan: Plan, collapsing: _Collapsing) -> _Built:
    """Tables have any fan-in already, so `cinf` collapses them only if it is told how."""
    gates = plan.build()
    is_tables = plan.forecast.method not in WORD_METHODS
    if job.target == "c2" and is_tables:
        gates = rewritten(gates, partial(limit_fanin, most=2))
    if job.target == "cinf" and (not is_tables or collapsing != _Collapsing()):
        collapsed = collapse(gates, **collapsing._asdict(), max_gates=job.request.max_gates)
        return _Built(plan, gates, replace(collapsed, comments=()))
    return _Built(plan, gates, gates)


def _header(target: str, job: Job, plan: Plan) -> list[str]:
    circuit = job.circuit
    model = [] if circuit.noise_model is None else [f"noise_model: {circuit.noise_model}"]
    return [
        f"target: {target}",
        f"method: {plan.forecast.method}",
        f"noise: {circuit.channel}",
        *model,
        f"tv_bound: {_bound(plan)!r}",
        *([f"risk: {risk!r}"] if (risk := _risk(job, plan)) else []),
        f"delta: {job.request.delta!r}",
        f"qubits: {circuit.qubits}",
        f"layers: {circuit.depth}",
    ]


def _with_header(netlist: Netlist, target: str, job: Job, plan: Plan) -> Netlist:
    comments = (*_header(target, job, plan), f"made by circ-compile {__version__}", *netlist.comments)
    return replace(netlist, comments=comments)


def _dump(folder: Path, job: Job, plan: Plan, gates: Netlist) -> None:
    def write(name: str, lines: Iterable[str]) -> None:
        with open_output(folder / name) as file:
            file.writelines(f"{line}\n".encode() for line in lines)

    target = "c2" if plan.forecast.method in WORD_METHODS else job.target  # before any collapsing
    width = [f"width: {plan.forecast.width}"] if plan.forecast.width else []
    errors = (f"error from {source}: {error:.3g}" for source, error in plan.error_budget.items())
    write("plan.txt", [*_header(target, job, plan), *errors, *width, *plan.describe()])
    for name, lines in plan.dumps().items():
        write(name, lines)
    save_netlist(_with_header(gates, target, job, plan), folder / "gates.blif")
