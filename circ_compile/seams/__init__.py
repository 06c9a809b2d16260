"""Cutting the circuit at fixed seams, across which codes stand in for qubits. docs/proofs/seams.md has the proof."""
