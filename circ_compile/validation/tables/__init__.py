"""A table netlist's own probabilities, from its gates alone: "Tables" in docs/proofs/validation.md.

`cones` cuts the gates into tables, `splitting` finds what each draws, and `summing` sums out the hidden values.
"""
