"""Compiles each circuit of sizes.csv with `--method auto`, and compares its gates with the recorded ones.

It fails if one is refused or has grown by a quarter, or if all have grown by 3% in the geometric mean. `--record`
writes today's sizes to the table. The tests pin the rows that are marked as quick.
"""

import csv
import json
import math
import statistics
import sys
import tempfile
import time
from pathlib import Path

import circ_compile as cc

TABLE = Path(__file__).with_name("sizes.csv")
MOST_GROWTH, MOST_MEAN_GROWTH = 1.25, 1.03


def rows() -> list[dict[str, str]]:
    with TABLE.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def name_of(row: dict[str, str]) -> str:
    return " ".join(value for key, value in row.items() if key not in ("quick", "gates"))


def gates_of(row: dict[str, str]) -> float:
    """Infinite if it is refused."""
    shape = {key: int(row[key]) for key in ("qubits", "depth", "seed")}
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "circuit.json")
        cc.save_circuit(cc.generate(row["family"], noise=float(row["noise"]), **shape), path)
        circuit = json.loads(path.read_text(encoding="utf-8")) | {"inputs": int(row["inputs"])}
    try:
        return cc.compile_circuit(
            circuit, row["target"], delta=float(row["delta"]), method="auto"
        ).stats.gates
    except cc.TooLargeError:
        return math.inf


def main() -> None:
    table, growths = rows(), []
    for row in table:
        start, gates = time.monotonic(), gates_of(row)
        growths.append(gates / int(row["gates"]))
        seconds = time.monotonic() - start
        print(f"{name_of(row)}: {gates:,} gates, {growths[-1]:.2f}×, {seconds:.0f} s", flush=True)
        row["gates"] = str(gates)
    mean = statistics.geometric_mean(growths)
    print(f"geometric mean {mean:.2f}×")
    if sys.argv[1:] == ["--record"] and mean < math.inf:
        with TABLE.open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, table[0], lineterminator="\n")
            writer.writeheader()
            writer.writerows(table)
    elif max(growths) > MOST_GROWTH or mean > MOST_MEAN_GROWTH:
        sys.exit("some netlists have grown")


if __name__ == "__main__":
    main()
