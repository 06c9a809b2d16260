"""Sizes, speed and memory, beside their goals and beside peers in the same run. Prints Markdown. Linux only.

Arguments name the sections to run: markov, sizes, reach, inputs, growth, collapsing, starts, devices, sweeps and
peers.
`--write` also puts each table into docs/reference/performance.md, below the comment that names it, without its goals.
`against=COMMIT` adds one that compares this checkout with any commit. Rows that need the corpus of public circuits and
netlists find it through CIRC_COMPILE_CORPUS, and are left out without it.
"""

import json
import os
import re
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from against import against
from cases import CASES, INPUT_CASES, MARKOV_CASES, REACH_CASES, Case, compiled, size_rows
from running import CORPUS, ROOT, Rows, command, timed


def collapsing() -> Rows:
    """Both read the same AIGER file, and take the better of two turns. We also write the result, which ABC does not."""
    compiled(Case("haar", 64, 2, 0.05, 0.01, "c2"))
    works = (
        partial(command, "collapse out.aig -o shallow.aig --json"),
        partial(timed, ["berkeley-abc", "-q", "&r out.aig; &lf -K 4; &ps"]),
    )
    ours, abc = (min(work(), work(), key=lambda run: run.seconds) for work in works)
    depths = json.loads(ours.output)["depth"], re.findall(r"lev = *(\d+)", abc.output)[-1]
    yield "C₂ of haar, 64 qubits", "s", "MB", "levels", "goal"
    for name, run, depth in zip(("`collapse`", "ABC's `&lf -K 4`"), (ours, abc), depths, strict=True):
        yield name, f"{run.seconds:.1f}", f"{run.megabytes:,.0f}", str(depth), ""


def starts() -> Rows:
    from first_run import GOAL_SECONDS, first_runs

    yield "command", "empty cache", "full cache", "extra", "goal"
    for run in first_runs():
        seconds = (f"{value:.1f} s" for value in (run.empty_cache, run.full_cache, run.extra))
        yield f"`{run.command}`", *seconds, f"{GOAL_SECONDS} s at most"


def growth() -> Rows:
    compiled(CASES[0])
    large, small = compiled(CASES[4]), compiled(CASES[0])
    command("validate c.json out.blif --shots 1000")
    few, many = (
        command(f"sample out.blif --shots {shots} --format b8 -o /dev/null") for shots in ("1e6", "2e7")
    )
    yield "measure", "result", "goal"
    yield "compile time, 1,000 qubits over 100", f"{large.seconds / small.seconds:.1f}×", "12× at most"
    yield "compile memory, 1,000 qubits over 100", f"{large.megabytes / small.megabytes:.1f}×", "12× at most"
    short, long = (
        compiled(Case("haar", qubits, 4, 0.05, 0.05 * (qubits / 1000) ** 0.5, "ac0"))
        for qubits in (100, 1000)
    )
    yield (
        "the same time at 4 layers, with δ in proportion to √n",
        f"{long.seconds / short.seconds:.1f}×",
        "12× at most",
    )
    yield "the same memory", f"{long.megabytes / short.megabytes:.1f}×", "12× at most"
    yield "`sample` memory, 2·10⁷ shots over 10⁶", f"{many.megabytes / few.megabytes:.2f}×", "no growth"
    for depth in (2, 4):
        compiled(Case("haar", 100, depth, 0.05, 0.01, "ac0"))
        run = command("validate c.json out.blif --seed 0 --json")
        verdict = json.loads(run.output)["verdict"]
        yield f"`validate`, 100 qubits, {depth} layers", f"{verdict} in {run.seconds:.1f} s", "120 s at most"
    for flag in ("--help", "--version"):
        yield f"`{flag}`", f"{min(command(flag).seconds for _ in range(5)):.2f} s", "0.3 s at most"


def devices() -> Rows:
    from qiskit import QuantumCircuit, transpile
    from qiskit.providers.fake_provider import GenericBackendV2
    from qiskit.transpiler import CouplingMap
    from qiskit_aer.noise import NoiseModel

    import circ_compile as cc

    def seconds(work: Callable[[], object]) -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    device = GenericBackendV2(127, coupling_map=CouplingMap.from_line(127), seed=1)
    model, ghz = NoiseModel.from_backend(device), QuantumCircuit(20)
    ghz.h(0)
    ghz.cx(range(19), range(1, 20))
    ghz.measure_all()
    ghz = transpile(ghz, device, seed_transpiler=1)
    cc.load_circuit(ghz)
    errors = [error for by_qubits in model._local_quantum_errors.values() for error in by_qubits.values()]
    aers = seconds(lambda: [error.to_quantumchannel() for error in errors])
    yield "a device of 127 qubits", "CPU time", "Aer's `to_quantumchannel` of every error, over that", "goal"
    for what, work, goal in (
        (
            "loading GHZ on 20 qubits with its `NoiseModel`",
            lambda: cc.load_circuit(ghz, noise_model=model),
            "10×",
        ),
        ("the same with the backend", lambda: cc.load_circuit(ghz, noise_model=device), ""),
        ("`save_noise_model` of all of it", lambda: cc.save_noise_model(model, "device.json"), ""),
    ):
        ours = seconds(work)
        yield what, f"{ours:.2f} s", f"{aers / ours:.0f}×", goal


def sweeps() -> Rows:
    """By the clock, from making the sampler to its result. Each may use all cores, and has the best of its turns."""
    import numpy as np
    from qiskit import transpile
    from qiskit.circuit.library import efficient_su2
    from qiskit.providers.fake_provider import GenericBackendV2
    from qiskit_aer.primitives import SamplerV2 as AerSampler

    import circ_compile as cc

    def seconds(sampler: type, backend: object, pub: tuple) -> float:
        start = time.perf_counter()
        sampler.from_backend(backend, seed=1).run([pub], shots=1024).result()
        return time.perf_counter() - start

    yield "`efficient_su2` with a backend's noise, 1,024 shots a set", "`SamplerV2`", "Aer's", "ratio", "goal"
    for qubits, sets, turns, goal in ((5, 100, 3, "1×"), (10, 10, 1, "10×")):
        backend, circuit = GenericBackendV2(qubits, seed=1), efficient_su2(qubits)
        circuit.measure_all()
        values = np.random.default_rng(0).uniform(0, 2 * np.pi, (sets, circuit.num_parameters))
        pub = transpile(circuit, backend, seed_transpiler=1), values
        ours, aers = (
            min(seconds(each, backend, pub) for _ in range(turns)) for each in (cc.SamplerV2, AerSampler)
        )
        yield f"{qubits} qubits, {sets} sets", f"{ours:.2f} s", f"{aers:.2f} s", f"{aers / ours:,.1f}×", goal


def peers() -> Rows:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

    import numpy as np
    import peers as theirs

    import circ_compile as cc

    def rate(shots: cc.Shots) -> float:
        start = time.perf_counter()
        shots.save(os.devnull, "b8")
        return shots.count / (time.perf_counter() - start)

    def row(
        what: str, peer: str, goal: int | None, ours: Callable[[], float], other: Callable[[], float]
    ) -> tuple[str, ...]:
        """The best of three turns each, which also leaves out compiling kernels."""
        mine, its = np.max([(ours(), other()) for _ in range(3)], axis=0)
        return what, f"{mine:.3g}", peer, f"{its:.3g}", f"{mine / its:,.1f}×", f"{goal}×" if goal else ""

    def evaluations(netlist: cc.Netlist, count: int) -> float:
        ands = int((np.diff(netlist.offsets) > 1).sum())  # as ABC counts: NOT gates are free
        return ands * rate(cc.sample(netlist, count, seed=0))

    def building() -> float:
        start = time.perf_counter()
        gates = cc.compile_circuit(cc.generate("haar", qubits=64, depth=2, noise=0.05), "c2").stats.gates
        return gates / (time.perf_counter() - start)

    yield "per second, one core", "ours", "peer", "its rate", "ratio", "goal"
    c2 = cc.compile_circuit(cc.generate("haar", qubits=64, depth=2, noise=0.05), "c2")
    cc.save_netlist(c2, "c2.blif")
    netlists = [("C₂ of haar, 64 qubits", Path("c2.blif"), 2**19, None)]
    if CORPUS and (multiplier := CORPUS / "blif/multiplier.blif").exists():
        netlists.append(("EPFL multiplier", multiplier, 2**24, 10))
    for name, path, count, goal in netlists:
        yield row(
            f"gate evaluations of `sample`, {name}",
            "ABC `&sim`",
            goal,
            partial(evaluations, cc.load_netlist(path), count),
            partial(theirs.abc_gate_evaluations, path, Path.cwd()),
        )
    two, four = (cc.generate("haar", qubits=100, depth=depth, noise=0.05) for depth in (2, 4))
    for what, circuit, goal, shots in (
        (
            "`sample`, haar, 100 qubits, 2 layers",
            two,
            250,
            cc.sample(cc.compile_circuit(two, "ac0").netlist, 2**22, seed=0),
        ),
        (
            "`simulate --method sample`, the same circuit",
            two,
            100,
            cc.simulate(two, 50_000, seed=0, method="sample"),
        ),
        (
            "`simulate --method sample`, 4 layers",
            four,
            20,
            cc.simulate(four, 10_000, seed=0, method="sample"),
        ),
    ):
        yield row(f"shots of {what}", "Aer", goal, partial(rate, shots), partial(theirs.aer_shots, circuit))
    tables = cc.sample(cc.compile_circuit(four, "ac0").netlist, 2**19, seed=0)
    yield row(
        "shots of `sample`, 4 layers", "Aer", None, partial(rate, tables), partial(theirs.aer_shots, four)
    )

    start = time.perf_counter()
    walk = cc.fit_sampler(four).sample(2**23, seed=0)
    fitting = time.perf_counter() - start
    stim = partial(theirs.stim_shots, four)
    yield row("shots of `simulate --method markov`, 4 layers", "Stim", 10, partial(rate, walk), stim)
    ours, aer = rate(walk), theirs.aer_shots(four)
    even = fitting / (1 / aer - 1 / ours)
    yield (
        f"the same, with its fit of {fitting:.1f} s",
        "",
        "Aer",
        f"{aer:.3g}",
        f"ahead from {even:,.0f} shots",
        "",
    )
    yield row("gates built, `c2`, haar, 64 qubits", "PyRTL", 100, building, theirs.pyrtl_gates)


SECTIONS: dict[str, Callable[[], Rows]] = {
    "markov": partial(size_rows, MARKOV_CASES),
    "sizes": partial(size_rows, CASES),
    "reach": partial(size_rows, REACH_CASES),
    "inputs": partial(size_rows, INPUT_CASES),
    "growth": growth,
    "collapsing": collapsing,
    "starts": starts,
    "devices": devices,
    "sweeps": sweeps,
    "peers": peers,
}


def markdown(cells: tuple[str, ...], is_head: bool) -> str:
    return f"| {' | '.join(cells)} |\n" + ("|---" * len(cells) + "|\n") * is_head


def write_table(name: str, rows: list[tuple[str, ...]]) -> None:
    page, kept = ROOT / "docs/reference/performance.md", slice(-1 if rows[0][-1] == "goal" else None)
    table = "".join(markdown(cells[kept], is_head=index == 0) for index, cells in enumerate(rows))
    old_table = re.compile(rf"(?<=<!-- benchmark: {name} -->\n\n)(\|.*\n)*")
    text, found = old_table.subn(lambda _: table, page.read_text(encoding="utf-8"))
    if found != 1:
        sys.exit(f"{page} needs one line `<!-- benchmark: {name} -->`, with a blank line after it")
    page.write_text(text, encoding="utf-8")


def main() -> None:
    sections = {
        argument: partial(against, argument.removeprefix("against="))
        for argument in sys.argv[1:]
        if argument.startswith("against=")
    } | SECTIONS
    wanted = [argument for argument in sys.argv[1:] if argument != "--write"] or SECTIONS
    if unknown := set(wanted) - sections.keys():
        sys.exit(f"unknown section {unknown.pop()}; choose from {', '.join(SECTIONS)}, or against=COMMIT")
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for name in (name for name in sections if name in wanted):  # peers go last: they pin the process
            rows = []
            for cells in sections[name]():
                print(markdown(cells, is_head=not rows), end="", flush=True)
                rows.append(cells)
            print()
            if "--write" in sys.argv and name in SECTIONS:
                write_table(name, rows)


if __name__ == "__main__":
    main()
