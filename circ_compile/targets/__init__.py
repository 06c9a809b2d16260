"""The targets `c2`, `cinf` and `ac0`. Each plans sizes and an error budget, then builds."""
