#!/usr/bin/env bash
# Runs the main job outside the checkout, with no extras: from a wheel, and from the last commit's git URL.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

main_job() {
    venv/bin/circ-compile generate haar --qubits 30 --depth 4 --noise 0.05 -o circuit.json
    venv/bin/circ-compile --target ac0 circuit.json -o "$1.blif"
    venv/bin/circ-compile sample "$1.blif" --shots 1000 --seed 1 --format b8 -o "$1.b8"
}

"$root/.venv/bin/python" -m build --outdir dist "$root" > build.log 2>&1 || { cat build.log; exit 1; }
"${PYTHON:-python3}" -m venv venv
venv/bin/pip install --quiet --disable-pip-version-check dist/*.whl
main_job wheel
venv/bin/circ-compile convert "$root/netlists/ghz.qasm" -o ghz.json
printf QISKIT > circuit.qpy
if venv/bin/circ-compile convert circuit.qpy -o qpy.json 2> error.txt; then exit 1; fi
grep -F 'circ-compile[qiskit]' error.txt

venv/bin/pip uninstall --quiet --yes circ-compile
rm -rf venv/lib/python*/site-packages/circ_compile
venv/bin/pip install --quiet --disable-pip-version-check --no-compile "git+file://$root"
# A read-only install and no home. Permissions would not stop root; a file in the cache's place does.
find venv/lib/python*/site-packages/circ_compile -type d -exec touch {}/__pycache__ \;
HOME=/dev/null XDG_CACHE_HOME=/dev/null NUMBA_CACHE_DIR='' main_job git
cmp wheel.blif git.blif
cmp wheel.b8 git.b8
