"""How `cuts` and `labels` share out δ, and when they give up. No bound rests on any of this."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from circ_compile.circuit.brickwork import Shape
from circ_compile.paper.clt.bound import ExactTable, NoiseDraws, noise_rounding, table_rounding
from circ_compile.plans.results import Forecast, Request, describe
from circ_compile.support import limits
from circ_compile.support.errors import TooLargeError
from circ_compile.tables.rounding import least_resolution, round_table
from circ_compile.tables.table import Table

BAD_SHARE = 0.7  # of δ. Sizes are exponential in W*, and only logarithmic in the rounding error.
BYTES_PER_GATE = 200
#: Depths: of a single table; of noise and lookups; and with BoundaryPass.
TABLE_DEPTH, ONE_INTERVAL_DEPTH, FULL_DEPTH = 4, 7, 9

_NOISE_SHARE = 0.1  # of the rounding budget
_BYTES_PER_ENTRY = 48
_MOST_TRIAL_ENTRIES = 2**26
_SMALL_ENTRIES = 2**10  # rounding such a table costs less than the calls to numpy do


def round_noise(noise: NoiseDraws, budget: float) -> Table:
    """With the fewest coins that its share of the rounding budget allows."""

    def error(resolution: float) -> float:
        return noise_rounding(noise, round_table(noise.exact, resolution))

    return round_table(noise.exact, least_resolution(error, _NOISE_SHARE * budget))


def round_tables(exact: Sequence[ExactTable], budget: float) -> list[Table]:
    """At the least resolution that is within budget."""
    merged = _merged(exact)
    resolution = least_resolution(lambda each: table_rounding(merged, _rounded(merged, each)), budget)
    return _rounded(exact, resolution)


def require_computable(entries: float, forecast: Forecast, shape: Shape, request: Request) -> None:
    """Refuse tables that have too many entries before rounding.

    Rare and impossible outcomes cost no gates, so a forecast of gates can be any number of times too high. Only the
    rounded tables tell, and they are computed unless that is itself a long job.
    """
    what, circuit = f"ac0 by {forecast.method}", describe(shape, request.delta)
    if entries > _MOST_TRIAL_ENTRIES and forecast.gates > request.max_gates:
        raise TooLargeError(
            f"too large: {what} needs tables of {limits.about(entries)} entries for {circuit}, "
            f"and up to {limits.about(forecast.gates)} gates "
            f"(limit {limits.rough(request.max_gates)}, set by --max-gates)."
        )
    limits.require_memory(_BYTES_PER_ENTRY * entries, f"{what} for {circuit}")


def _rounded(exact: Sequence[ExactTable], resolution: float) -> list[Table]:
    return [
        round_table(rows, resolution, np.tile(weights, len(rows) // len(weights))) for rows, weights in exact
    ]


def _merged(exact: Sequence[ExactTable]) -> list[ExactTable]:
    """Fewer tables with the same rounding error: small ones that read no input bit become the addresses of one."""
    result, by_outcomes = [], defaultdict(list)
    for table in exact:
        if len(table.rows) == len(table.weights) and table.rows.size <= _SMALL_ENTRIES:
            by_outcomes[table.rows.shape[1]].append(table)
        else:
            result.append(table)
    for tables in by_outcomes.values():
        rows, weights = zip(*tables, strict=True)
        result.append(ExactTable(np.concatenate(rows), np.concatenate(weights)))
    return result
