"""Planning `c2`: the leaves, the intervals, and the least precision whose bound is within δ."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from circ_compile.arithmetic.lowering import lower
from circ_compile.arithmetic.program import WordProgram
from circ_compile.circuit.brickwork import Brickwork
from circ_compile.netlist.graph import Netlist
from circ_compile.paper.c2.bounds import Precision
from circ_compile.paper.c2.forecast import modelled_forecast, require_buildable, wide_for, wide_forecast
from circ_compile.paper.c2.sample import FixedPointSample
from circ_compile.paper.c2.sizing import design
from circ_compile.paper.c2.tabulating import wide_sample, within
from circ_compile.paper.c2.wide import WideSample
from circ_compile.paper.sample.intervals import Partitions
from circ_compile.plans.results import Forecast, Request


@dataclass(frozen=True)
class C2Plan:
    """The first of three stages. `program` is the second, and `build` gives the third."""

    sample: FixedPointSample | WideSample
    forecast: Forecast

    @property
    def partitions(self) -> Partitions:
        return self.sample.partitions

    @property
    def precision(self) -> Precision:
        return self.sample.arithmetic.precision

    @property
    def error_budget(self) -> dict[str, float]:
        return self.sample.error_budget

    @property
    def program(self) -> WordProgram:
        return self.sample.program

    def describe(self) -> Iterator[str]:
        table, draw, coins, noise_bits = self.precision
        if self.sample.arithmetic.exact:
            yield f"fractional bits: {table} in gate entries, and no rounding after that"
        else:
            yield f"fractional bits: {table} in tables, {draw} in draws"
        yield f"coins: {coins} per draw, {noise_bits} per noise threshold"
        yield from self.sample.describe()

    def dumps(self) -> dict[str, Iterable[str]]:
        return {"words.txt": self.program.lines()}

    def word_program_size(self) -> tuple[int, int]:
        operations, depths = self.program.complexity()
        return operations, max(depths.values(), default=0)

    def build(self) -> Netlist:
        return lower(self.program, self.forecast.gates)


def plan_c2(circuit: Brickwork, method: str, request: Request) -> C2Plan:
    """The circuit starts from zeros, or is one that `rounded` takes with its noise model.

    No table is computed before the forecast has passed.
    """
    require_buildable("c2", circuit, method, request)
    if wide := wide_for(circuit, method, request):
        sample = wide_sample(wide, request.workers)
        return C2Plan(sample, wide_forecast(wide, sample.arithmetic.precision))
    sizer, budget, least = design(circuit, method, request, circuit.shape)
    narrow = within(budget, FixedPointSample(circuit, sizer.partitions, sizer.arithmetic(least)))
    return C2Plan(narrow, modelled_forecast(method, sizer, narrow.arithmetic.precision))
