"""The paper's C₂ and C_∞: Sample as a plan, then a word program, then gates. docs/proofs/c2.md has the proof."""
