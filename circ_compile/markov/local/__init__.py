"""One hidden Markov model for every input, whose states are quantum states. docs/proofs/local.md describes it."""
