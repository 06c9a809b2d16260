#!/usr/bin/env bash
# Makes the virtual environment .venv, with Qiskit and Aer or the extra that is named, and compiles an example into build/.
set -euo pipefail
cd "$(dirname "$0")/.."

[ -x .venv/bin/pip ] || "${PYTHON:-python3}" -m venv .venv
.venv/bin/pip install --quiet --disable-pip-version-check --editable ".[${1:-aer}]"

mkdir -p build
.venv/bin/circ-compile --target ac0 netlists/haar16.json -o build/haar16.blif
