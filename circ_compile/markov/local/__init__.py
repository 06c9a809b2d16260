"""One hidden Markov model for every input, whose states are quantum states. docs/proofs/inputs.md describes it."""
