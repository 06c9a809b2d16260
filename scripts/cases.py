"""The circuits that the benchmark compiles, and a row of size, time and memory for each."""

import json
from pathlib import Path
from typing import NamedTuple

from running import CORPUS, Rows, Run, command

_MOST_INPUTS_VALIDATED = 64


class Case(NamedTuple):
    """`family` may also be a file of the corpus, and then `qubits` and `depth` are not used."""

    family: str
    qubits: int
    depth: int
    noise: float
    delta: float
    target: str
    goal: str = ""
    inputs: int = 0
    rules: tuple[float, float] | None = None  # a device's depolarizing and damping after each gate


MARKOV_CASES = [
    Case("haar", 100, 3, 0.05, 0.01, "ac0", "300,000 gates, 2.5M wires, 30 s"),
    Case("haar", 100, 4, 0.05, 0.01, "ac0", "1,000,000 gates, 8M wires, 60 s"),
    Case("haar", 100, 4, 0.01, 0.05, "ac0", "6,000,000 gates, 45M wires, 180 s"),
    Case("haar", 100, 6, 0.05, 0.02, "ac0", "3,000,000 gates, 25M wires, 300 s"),
    Case("haar", 1000, 4, 0.05, 0.05, "ac0", "12,000,000 gates, 90M wires, 300 s"),
    Case("ising", 100, 8, 0.02, 0.01, "ac0", "1,200,000 gates, 9M wires, 90 s"),
    Case("swapping", 100, 2, 0, 0.01, "ac0", "2,000 gates, 10 s"),
    Case("swapping", 100, 2, 0.01, 0.01, "ac0", "2,000 gates, 10 s"),
    Case("qasm/dtc_n100_2cycles.qasm", 0, 0, 0.02, 0.01, "ac0", "30,000 gates, 15 s"),
    Case("qasm/ghz_n127.qasm", 0, 0, 0, 0.01, "ac0", "20,000 gates, 15 s"),
    Case("qasm/ghz_n127.qasm", 0, 0, 0.001, 0.01, "ac0", "20,000 gates, 15 s"),
    Case("qasm-wider/wstate_n118.qasm", 0, 0, 0, 0.01, "ac0", "60,000 gates, 15 s"),
    Case("qasm-wider/wstate_n118.qasm", 0, 0, 0.001, 0.01, "ac0", "60,000 gates, 15 s"),
    Case("haar", 100, 4, 0.05, 0.01, "c2 --method markov", "8,000,000 gates, depth 100"),
]
REACH_CASES = [
    Case("qasm-hard/dnn_n33.qasm", 0, 0, 0.001, 0.05, "ac0", "120 s"),
    Case("qasm-hard/qugan_n71.qasm", 0, 0, 0.001, 0.05, "ac0", "120 s"),
    Case("qasm-hard/square_heisenberg_N25.qasm", 0, 0, 0.001, 0.05, "ac0", "120 s"),
    Case("qasm-hard/square_heisenberg_N36.qasm", 0, 0, 0.001, 0.05, "ac0 --risk 1e-9", "120 s"),
    Case("qasm-hard/adder_n28.qasm", 0, 0, 0.001, 0.05, "ac0", "120 s"),
    Case("qasm-hard/cc_n32.qasm", 0, 0, 0.001, 0.05, "ac0", "120 s"),
    Case("qasm-hard/square_root_n18.qasm", 0, 0, 0, 0.05, "ac0", "30 s"),
    Case("qasm-hard/csla_mux_3.qasm", 0, 0, 0, 0.05, "ac0", "30 s"),
]
INPUT_CASES = [
    Case("teleportation", 200, 2, 0.002, 0.01, "ac0 --method markov"),
    Case("halving", 401, 2, 0.001, 0.01, "ac0 --method markov"),
    Case("magic-square", 100, 5, 0, 0.01, "ac0 --method markov"),
    Case("magic-square", 100, 5, 0.01, 0.01, "ac0 --method markov"),
    Case("magic-square", 1000, 5, 0.01, 0.01, "ac0 --method markov"),
    Case("teleportation", 1000, 2, 0, 0.01, "c2 --method markov"),
    Case("magic-square", 1000, 5, 0, 0.01, "c2 --method markov"),
]
CASES = [
    Case("haar", 100, 2, 0.05, 0.01, "ac0", "300,000 gates, 15 s"),
    Case("haar", 100, 2, 0.01, 0.05, "ac0", "700,000 gates, 90 s"),
    Case("swapping", 100, 2, 0.1, 0.01, "ac0", "200,000 gates, 15 s"),
    Case("heisenberg", 100, 2, 0.05, 0.01, "ac0", "900,000 gates, 30 s"),
    Case("haar", 1000, 2, 0.05, 0.01, "ac0", "5,000,000 gates, 120 s, 4 GB"),
    Case("haar", 100, 2, 0, 0.05, "ac0"),
    Case("haar", 40, 2, 0.1, 0.05, "ac0", "120 s", inputs=40),
    Case("haar", 20, 4, 0.05, 0.01, "ac0"),
    Case("haar", 64, 2, 0.7, 0.05, "ac0 --method cuts", "3,000,000 gates"),
    Case("haar", 64, 4, 0.92, 0.05, "ac0 --method cuts"),
    Case("haar", 4, 2, 0.2, 0.1, "ac0 --method labels"),
    Case("haar", 64, 2, 0.05, 0.01, "c2", "1,300,000 gates, depth 1,200"),
    Case("haar", 64, 2, 0.05, 0.01, "c2", "4,000,000 gates", inputs=64),
    Case("haar", 1000, 2, 0.05, 0.01, "c2", "45,000,000 gates, 60 s, 4 GB"),
    Case("haar", 64, 3, 0.05, 0.01, "c2", "12,000,000 gates"),
    Case("haar", 32, 4, 0.05, 0.01, "c2", "17,000,000 gates"),
    Case("haar", 16, 4, 0.05, 0.05, "c2"),
    Case("haar", 32, 2, 0.9, 0.05, "c2"),
    Case("haar", 32, 2, 0.9, 0.05, "c2 --leaf-qubits 2"),
    Case("haar", 8, 2, 0.05, 0.01, "c2 --method exact"),
    Case("haar", 64, 2, 0.05, 0.01, "cinf", "2,400,000 gates, depth 310, 6 s"),
    Case("haar", 40, 2, 0, 0.01, "c2", "3,000,000 gates", inputs=40, rules=(0.01, 0.004)),
    Case("haar", 40, 2, 0, 0.05, "ac0", "1,500,000 gates", inputs=40, rules=(0.08, 0.03)),
]


def compiled(case: Case) -> Run:
    """Leaves the circuit in c.json, and a netlist of tables in out.blif."""
    if case.family.endswith(".qasm"):
        circuit = f"{CORPUS}/{case.family} --noise {case.noise}"
        command(f"convert {circuit} -o c.json")
    else:
        circuit = "c.json"
        command(
            f"generate {case.family} --qubits {case.qubits} --depth {case.depth} --noise {case.noise} -o c.json"
        )
        Path("c.json").write_text(
            json.dumps(json.loads(Path("c.json").read_text()) | {"inputs": case.inputs})
        )
    if case.rules:
        kinds = zip(("depolarizing", "damping"), case.rules, strict=True)
        rules = [*({"after": ["1q", "2q"], kind: p} for kind, p in kinds), {"readout": [0.01, 0.03]}]
        Path("rules.json").write_text(json.dumps(rules))
        command("convert c.json --noise-model rules.json -o c.json")
    suffix = "blif" if case.target.startswith("ac0") or "markov" in case.target else "aig"
    return command(f"{circuit} --target {case.target} --delta {case.delta} -o out.{suffix} --json")


def measured_distance(report: dict) -> str:
    """What `validate` finds from the gates, for the worst x that it tries."""
    if report["method"] not in ("seams", "markov") or report["inputs"] > _MOST_INPUTS_VALIDATED:
        return ""
    found = json.loads(command("validate c.json out.blif --seed 0 --json").output)
    return "" if found["tv_estimate"] is None else f"{found['tv_estimate']:.2g}"


def size_rows(cases: list[Case]) -> Rows:
    for target in ("ac0", "ac0 --method labels", "cinf"):  # fill the kernel cache
        compiled(Case("haar", 4 if target != "ac0" else 30, 2, 0.1, 0.1, target))
    yield (
        "circuit",
        "layers",
        "p",
        "δ",
        "method",
        "gates",
        "wires",
        "depth",
        "bound",
        "distance",
        "s",
        "MB",
        "goal",
    )
    for case in cases:
        is_file = case.family.endswith(".qasm")
        if is_file and not CORPUS:
            continue
        run = compiled(case)
        report = json.loads(run.output)
        circuit = Path(case.family).stem if is_file else f"{case.family}, {case.qubits:,}"
        if case.inputs:
            circuit += ", all inputs"
        method = f"{report['target']} {report['method']}"
        for key in ("states", "intervals"):
            if report.get(key, 1) > 1:
                method += f", {report[key]} {key}"
        if "--leaf-qubits" in case.target:
            method += ", narrow leaves"
        if "risk" in report:
            method += f", risk {report['risk']:g}"
        noise = "{} and {}".format(*case.rules) if case.rules else case.noise
        yield (
            circuit,
            *map(str, (report["layers"], noise, case.delta)),
            method,
            *(f"{report[key]:,}" for key in ("gates", "wires", "depth")),
            f"{report['tv_bound']:.3g}",
            measured_distance(report),
            f"{run.seconds:.1f}",
            f"{run.megabytes:,.0f}",
            case.goal,
        )
