"""Planning `c2`: the intervals, and the least precision whose bound is within δ."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from circ_compile.arithmetic.lowering import lower
from circ_compile.arithmetic.program import WordProgram
from circ_compile.circuit.brickwork import Brickwork
from circ_compile.netlist.graph import Netlist
from circ_compile.paper.c2.bounds import Precision
from circ_compile.paper.c2.forecast import modelled_forecast, require_buildable
from circ_compile.paper.c2.sample import FixedPointSample
from circ_compile.paper.c2.sizing import design
from circ_compile.paper.c2.trees import AMPLITUDES, DRAWS
from circ_compile.paper.sample.intervals import Partitions
from circ_compile.plans.results import NOISE_ROUNDING, Forecast, Request

_ROUNDINGS = (NOISE_ROUNDING, AMPLITUDES, DRAWS)


@dataclass(frozen=True)
class C2Plan:
    """The first of three stages. `program` is the second, and `build` gives the third."""

    sample: FixedPointSample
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
        for name, interval in self.partitions.named.items():
            spans = (leaf.qubits for leaf in self.sample.bilayers[name].leaves)
            leaves = " ".join(f"{span[0]}..{span[-1]}" for span in spans)
            yield f"{name}: qubits {interval[0]}..{interval[-1]}, leaves {leaves}"

    def dumps(self) -> dict[str, Iterable[str]]:
        return {"words.txt": self.program.lines()}

    def word_program_size(self) -> tuple[int, int]:
        operations, depths = self.program.complexity()
        return operations, max(depths.values(), default=0)

    def build(self) -> Netlist:
        return lower(self.program)


def plan_c2(circuit: Brickwork, method: str, request: Request, precision: Precision | None = None) -> C2Plan:
    """`precision` overrides the least that meets δ; the error budget is true either way."""
    require_buildable("c2", circuit, method, request)
    sizer, budget, least = design(circuit, method, request, circuit.shape)

    def plan_at(precision: Precision) -> C2Plan:
        sample = FixedPointSample(circuit, sizer.partitions, sizer.arithmetic(precision))
        return C2Plan(sample, modelled_forecast(method, sizer, precision))

    if precision:
        return plan_at(precision)
    # Sizing works on model intervals, so the real trees may need a little more.
    plan = plan_at(least)
    while sum(plan.error_budget[source] for source in _ROUNDINGS) > budget:
        plan = plan_at(Precision(*(bits + 1 for bits in plan.precision)))
    return plan
