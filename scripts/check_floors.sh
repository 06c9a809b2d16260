#!/usr/bin/env bash
# Runs the main job with the lowest version of each package that pyproject.toml allows.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"${PYTHON:-python3}" -m venv venv
venv/bin/python - "$root/pyproject.toml" > floors.txt <<'END'
import re, sys, tomllib

with open(sys.argv[1], "rb") as file:
    project = tomllib.load(file)["project"]
for requirement in sum(project["optional-dependencies"].values(), project["dependencies"]):
    if floor := re.fullmatch(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", requirement):
        print(f"{floor[1]}=={floor[2]}")
END
install() { venv/bin/pip install --quiet --disable-pip-version-check --constraint floors.txt "$@"; }
export PATH="$scratch/venv/bin:$PATH"
cp -r "$root/netlists" .
mkdir source # pip would leave its build files in the checkout
cp -r "$root"/{pyproject.toml,README.md,LICENSE,circ_compile} source
exec > /dev/null

install ./source
cat > feedback.qasm <<'END'
OPENQASM 3.0;
include "stdgates.inc";
qubit[2] q;
bit[2] c;
ry(pi / 3) q[0];
delay[20us] q[0];
c[0] = measure q[0];
if (c[0]) { inv @ x q[1]; }
c[1] = measure q[1];
END
for circuit in netlists/ghz.qasm feedback.qasm; do
    circ-compile "$circuit" --target ac0 --noise 0.01 -o out.blif
    circ-compile sample out.blif --shots 1000 --seed 1 -o shots.txt
    circ-compile validate "$circuit" out.blif --noise 0.01 --seed 1 --plot plot.png
done
circ-compile generate haar --qubits 30 --depth 3 --noise 0.05 -o wide.json
circ-compile wide.json --target ac0 --method markov -o wide.blif
circ-compile draw feedback.qasm --noise 0.01 -o circuit.dot

install "./source[all]"
circ-compile collapse out.blif --minimize espresso -o shallow.blif
python "$root/scripts/check_docs.py" "$root/docs/how-to/qiskit.md"
