"""`cuts`: the paper's C_lt with the Paulis summed out, so that only cut indicators address the tables.

docs/proofs/tables.md has the construction and its bound.
"""

from circ_compile.paper.clt.cuts.forecast import forecast_cuts
from circ_compile.paper.clt.cuts.plan import plan_cuts

__all__ = ["forecast_cuts", "plan_cuts"]
