"""`labels`: the paper's C_lt to the letter (Appendix B), without addresses and label bits that cannot matter.

docs/proofs/tables.md has the construction and its bound.
"""

from circ_compile.paper.clt.labels.forecast import forecast_labels
from circ_compile.paper.clt.labels.plan import plan_labels

__all__ = ["forecast_labels", "plan_labels"]
