"""What the two forms of the paper's C_lt share: their stages, and BoundaryPass at constant depth."""

import numpy as np

from circ_compile.netlist.builder import Builder, Literals
from circ_compile.quantum.brickwork import Shape
from circ_compile.sampler.boundary import visible_cuts
from circ_compile.sampler.intervals import Partitions
from circ_compile.targets import results

NOISE, LOOKUPS, BOUNDARY_PASS = "noise", "lookups", "boundary_pass"
BAD_SHARE = 0.7  # of δ. Sizes are exponential in W*, and only logarithmic in the rounding error.
NOISE_SHARE = 0.1  # of the rounding budget
BYTES_PER_GATE = 200


def boundary_pass_gates(
    builder: Builder, cuts: Literals, partitions: Partitions, x: Literals, y: Literals
) -> Literals:
    """Corollary 8.2: a flag is an AND of two ORs of cut indicators, and the selection takes two levels more."""
    builder.stage(BOUNDARY_PASS)
    if partitions.count == 1:
        return x
    flags, indicators = [], cuts.tolist()
    for interval in partitions.unshifted:
        visible = np.array(visible_cuts(indicators, interval, Builder.FALSE, Builder.TRUE))
        on_left = np.tri(len(interval), len(visible), dtype=bool)
        sides = builder.any_of(np.where([on_left, ~on_left], visible, Builder.FALSE))
        flags.append(builder.all_of(sides.T))
    flag = np.concatenate(flags)
    return builder.any_of(builder.all_of(np.stack([np.stack([flag, x], 1), np.stack([flag ^ 1, y], 1)], 1)))


def error_budget(shape: Shape, partitions: Partitions, noise: float, tables: float) -> dict[str, float]:
    """The terms of the bound in docs/tables.md."""
    return {
        results.WIDE_COMPONENTS: partitions.bad,
        results.NOISE_ROUNDING: noise,
        results.TABLE_ROUNDING: tables,
        results.FLOATING_POINT: results.float_allowance(shape),
    }
