"""Planning `markov` for a whole circuit, and building its netlist."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from circ_compile.circuit.circuit import Circuit
from circ_compile.markov.kinds import Kind, kinds_of
from circ_compile.markov.modelling import Models, model_parts
from circ_compile.markov.netlist.parts import PartPlan, PartPlanner
from circ_compile.netlist.builder import Builder
from circ_compile.netlist.graph import Netlist
from circ_compile.netlist.hints import TableHints
from circ_compile.plans.options import AC0_DEPTH
from circ_compile.plans.results import Forecast, Request, TablePlan, most_forecast_gates
from circ_compile.plans.strategies import NO_CEILING, Ceiling
from circ_compile.process.lowering import lower
from circ_compile.process.process import Process
from circ_compile.support.errors import counted
from circ_compile.support.garbage import release_memory
from circ_compile.support.progress import progress

BYTES_PER_GATE = 250


@dataclass(frozen=True)
class MarkovPlan(TablePlan):
    """A plan for each kind of part. Its gates have any fan-in, and for `ac0` at most that target's depth."""

    target: str
    process: Process
    parts: list[tuple[Kind, PartPlan]]
    error_budget: dict[str, float]

    @cached_property
    def forecast(self) -> Forecast:
        gates = sum(len(kind.copies) * plan.cost for kind, plan in self.parts)
        coins = sum(len(kind.copies) * plan.coins for kind, plan in self.parts)
        depth, states = max(plan.depth for _, plan in self.parts), max(plan.states for _, plan in self.parts)
        return Forecast("markov", gates, depth, coins, BYTES_PER_GATE * gates, states=states)

    @property
    def segments(self) -> list[list[int]]:
        """The outputs that each table of outputs draws."""
        return [
            [output for index in segment for output in self.process.holders[copy.positions[index]]]
            for kind, plan in self.parts
            for copy in kind.copies
            for segment in plan.segments
        ]

    def describe(self) -> Iterator[str]:
        for kind, plan in self.parts:
            way = "legs" if kind.sweep.by_legs else kind.sweep.liveness
            yield f"part of {kind.width} outputs, {len(kind.copies)} alike: by {way}, {counted(plan.states, 'state')}"
            outputs = (self.process.holders[position][0] for position in kind.part.positions)
            yield f"  its z are the outputs {' '.join(map(str, outputs))}"
            if kind.input_bits:
                yield f"  its x are the input bits {' '.join(map(str, kind.part.controls))}"
            yield from plan.describe()

    def build(self) -> Netlist:
        release_memory()
        builder, hints = Builder(), TableHints()
        inputs = builder.classical_inputs(self.process.input_count)
        bits = np.empty(len(self.process.readouts), np.int32)
        depth = AC0_DEPTH if self.target == "ac0" else None
        copies = [(copy, plan) for kind, plan in self.parts for copy in kind.copies]
        for copy, plan in progress(copies, "building"):
            bits[list(copy.positions)] = plan.build(builder, hints, inputs[list(copy.controls)], depth)
        return hints.finish(builder, bits[list(self.process.outputs)])


def plan_markov(circuit: Circuit, target: str, request: Request) -> MarkovPlan:
    process = lower(circuit)
    return plan_process(process, kinds_of(process), target, request)


def plan_process(
    process: Process,
    kinds: list[Kind],
    target: str,
    request: Request,
    ceiling: Ceiling = NO_CEILING,
    share: float = 1.0,
) -> MarkovPlan:
    """For the parts `kinds`, within `share` of δ."""
    planner = PartPlanner(process.source, target, most_forecast_gates(request), ceiling.is_quick)
    models: Models[PartPlan] = model_parts(process, kinds, request, planner, share=share, ceiling=ceiling)
    return MarkovPlan(target, process, models.parts, models.error_budget)
