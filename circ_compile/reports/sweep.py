"""Sweeping sizes and targets, for a report on how depth and size grow."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from circ_compile.circuit.families import check_family, family_depth
from circ_compile.circuit.limits import check_size
from circ_compile.circuit.noise.pauli import Noise
from circ_compile.circuit.problems import PROBLEMS
from circ_compile.compiler.estimates import MAX_QUBITS
from circ_compile.plans.options import METHODS, resolve_method
from circ_compile.reports.points import Limits, ScalingPoint, measure_point
from circ_compile.reports.scaling_report import write_report
from circ_compile.support.bits import check_shots
from circ_compile.support.defaults import DEFAULT_DELTA, DEFAULT_SCALING_GATES
from circ_compile.support.delta import check_delta
from circ_compile.support.errors import InputError
from circ_compile.support.files import PathLike, make_folder
from circ_compile.support.progress import progress
from circ_compile.support.workers import Workers

_DEFAULT_DEPTH = (2,)


def scaling(
    family: str,
    *,
    qubits: Sequence[int],
    noise: Sequence[float],
    depth: Sequence[int] = _DEFAULT_DEPTH,
    delta: Sequence[float] = (DEFAULT_DELTA,),
    targets: Sequence[str] = tuple(METHODS),
    methods: Sequence[str] | None = None,
    seed: int = 0,
    leaf_qubits: int | None = None,
    max_gates: int = DEFAULT_SCALING_GATES,
    folder: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> list[ScalingPoint]:
    """A point for every combination: built up to `max_gates`, and estimated beyond, up to 2^30 qubits.

    Each of `methods` is used on those `targets` that have it; by default each target uses its own default, and a
    relation problem `markov`. That also has its own number of layers, which replaces the default `depth`.
    `folder` receives `scaling.csv`, `scaling.png` and `index.html`. With no `methods`, the last two also show the
    paper's C_lt, as `cuts`, beside `ac0`. A point that fails is marked, not raised.
    """
    check_family(family)
    if family in PROBLEMS and tuple(depth) == _DEFAULT_DEPTH:
        depth = [PROBLEMS[family].depth]
    check_shots(0, seed)
    if leaf_qubits is not None and leaf_qubits < 1:
        raise InputError(f"--leaf-qubits must be at least 1, not {leaf_qubits}")
    workers, limits = Workers(jobs, scheduler), Limits(seed, max_gates, leaf_qubits)
    combinations = list(dict.fromkeys(product(_ways(targets, methods), depth, noise, delta, sorted(qubits))))
    if not combinations:
        raise InputError("scaling needs at least one value of each of qubits, depth, noise, delta and target")
    for _, layers, p, error, n in combinations:
        check_size(1, family_depth(family, layers))
        check_delta(error)
        Noise.depolarizing(p)
        if not 1 <= n <= MAX_QUBITS:
            raise InputError(f"--qubits must be from 1 to 2^30, not {n}")
        if family in PROBLEMS:
            PROBLEMS[family].check_qubits(family, n)
    path = None if folder is None else make_folder(folder)
    tasks = [
        ScalingPoint(family, target, n, layers, p, error, requested=method)
        for (target, method), layers, p, error, n in combinations
    ]
    beside = [
        replace(task, requested="cuts") for task in tasks if path and not methods and task.target == "ac0"
    ]
    both = tasks + beside
    measured = list(progress(workers.map(measure_point, limits, both), "sweeping", len(both)))
    points, comparison = measured[: len(tasks)], measured[len(tasks) :]
    if path:
        write_report(points, comparison, path)
    return points


def _ways(targets: Sequence[str], methods: Sequence[str] | None) -> list[tuple[str, str | None]]:
    """Each target with each of the methods that it has."""
    for target in targets:
        resolve_method(target, None)
    if methods is None:
        return [(target, None) for target in targets]
    for method in methods:
        if not any(method in METHODS[target] for target in targets):
            known = dict.fromkeys(name for target in targets for name in METHODS[target])
            raise InputError(
                f"no target among {', '.join(targets)} has the method '{method}'; choose {', '.join(known)}"
            )
    return [(target, method) for target in targets for method in methods if method in METHODS[target]]
