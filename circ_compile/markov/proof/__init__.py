"""All that a bound of `markov` rests on, the exact chain aside. See docs/proofs/markov.md and local.md.

It takes finished models and tables as plain data, checks what the proofs assume of them, and returns the terms of
the bound. It imports nothing that searches, so every search may be wrong.
"""
