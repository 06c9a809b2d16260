"""Our method for circuits with few live qubits: a hidden Markov model of the outputs. See docs/proofs/markov.md."""
