"""Sampling a netlist on random coins."""

from circ_compile.netlist.evaluator import Evaluator
from circ_compile.netlist.formats.files import NetlistLike, load_netlist, source_name
from circ_compile.support.bits import BitString
from circ_compile.support.shots import Shots
from circ_compile.support.workers import Workers


def sample(
    netlist: NetlistLike,
    shots: int,
    *,
    seed: int | None = None,
    x: BitString | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Shots:
    """Shots of a netlist whose inputs `x[i]` are `x`, and whose other inputs are fair coins.

    One seed gives the same shots on any number of `jobs`, and on a Dask `scheduler`.
    """
    workers, loaded = Workers(jobs, scheduler), load_netlist(netlist)
    evaluator = Evaluator(loaded, source_name(netlist))
    return evaluator.shots(shots, seed, x, workers)
