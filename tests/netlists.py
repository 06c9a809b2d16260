"""Random netlists, a plain evaluator to check ours against, and the outside tools."""

import re
import subprocess

import numpy as np

from circ_compile.netlist.graph import AND, NOT, Netlist


def random_netlist(seed, inputs=6, gates=80, outputs=9, widest=12):
    """Made without the builder: it has dead gates, repeated fan-ins and constants as fan-ins."""
    rng = np.random.default_rng(seed)
    kinds = rng.integers(3, size=gates).astype(np.uint8)
    sizes = [1 if kind == NOT else rng.choice([2, 2, 2, 2, 3, widest]) for kind in kinds]
    fanins = np.concatenate([rng.integers(2 + inputs + gate, size=size) for gate, size in enumerate(sizes)])
    nets = rng.integers(2 + inputs, 2 + inputs + gates, size=outputs)
    return Netlist(
        kinds,
        np.cumsum([0, *sizes]),
        fanins.astype(np.int32),
        np.array([*nets, 0, 1, 2, nets[0]], np.int32),  # constants, an input, and a repeated output
        tuple(f"coin[{i}]" for i in range(inputs)),
        tuple(f"z[{i}]" for i in range(outputs + 4)),
    )


def all_rows(width):
    return (np.arange(2**width)[:, None] >> np.arange(width) & 1).astype(np.uint8)


def random_rows(count, width, seed=0):
    return np.random.default_rng(seed).integers(2, size=(count, width), dtype=np.uint8)


def plain_evaluate(netlist, rows):
    values = [np.zeros(len(rows), bool), np.ones(len(rows), bool), *rows.T.astype(bool)]
    for gate, kind in enumerate(netlist.kinds):
        read = [values[net] for net in netlist.fanins[netlist.offsets[gate] : netlist.offsets[gate + 1]]]
        values.append(~read[0] if kind == NOT else np.all(read, 0) if kind == AND else np.any(read, 0))
    return np.array([values[net] for net in netlist.outputs], np.uint8).T


def run(*command, cwd=None):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=300, cwd=cwd)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def abc(program, script):
    return run(program("berkeley-abc", "abc"), "-q", script)


def abc_equivalent(program, first, second):
    return "Networks are equivalent" in abc(program, f"cec {first} {second}")


def abc_depth(program, path):
    return int(re.search(r"lev\s*=\s*(\d+)", abc(program, f"read_blif {path}; print_stats"))[1])
