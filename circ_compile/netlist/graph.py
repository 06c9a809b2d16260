"""The netlist: a graph of AND, OR and NOT gates in a few flat arrays.

A net is an integer: 0 and 1 are the constants, the inputs follow, and then the gates in topological
order. Gate `g` is net `first_gate + g`, has kind `kinds[g]`, and reads the nets
`fanins[offsets[g]:offsets[g + 1]]`. AND and OR have at least two fan-ins. An output may be any net.
"""

from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from circ_compile.support.errors import InputError

AND, OR, NOT = 0, 1, 2
KIND_NAMES = ("AND", "OR", "NOT")
FIRST_INPUT = 2
MOST_STAGES = 255  # so that a gate's stage fits a byte


@dataclass(frozen=True, eq=False, repr=False)
class Netlist:
    """A combinational circuit. Inputs named `x[i]` are classical inputs; every other input is a fair coin.

    `stage_of[g]` indexes `stage_names`; both are empty where the stages are not known. `comments` are the
    lines that head a written file.
    """

    kinds: NDArray[np.uint8]
    offsets: NDArray[np.int64]
    fanins: NDArray[np.int32]
    outputs: NDArray[np.int32]
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    stage_names: tuple[str, ...] = ()
    stage_of: NDArray[np.uint8] = field(default_factory=lambda: np.zeros(0, np.uint8))
    comments: tuple[str, ...] = ()
    name: str = "sampler"

    @property
    def first_gate(self) -> int:
        """The net of gate 0."""
        return FIRST_INPUT + len(self.input_names)

    def __repr__(self) -> str:
        return (
            f"<Netlist {self.name}: {len(self.input_names)} inputs, {len(self.kinds)} gates, "
            f"{len(self.outputs)} outputs>"
        )

    def check(self) -> None:
        """Raise `InputError` unless the arrays are as this module describes them."""
        gates, fanin = len(self.kinds), np.diff(self.offsets)
        nets = self.first_gate + gates

        def require(holds: object, rule: str) -> None:
            if not holds:
                raise InputError(f"netlist {self.name} is malformed: {rule}")

        require(
            len(self.offsets) == gates + 1 and self.offsets[0] == 0 and self.offsets[-1] == len(self.fanins),
            "offsets must span the fan-ins",
        )
        require((self.kinds <= NOT).all(), "a gate is AND, OR or NOT")
        require(
            np.where(self.kinds == NOT, fanin == 1, fanin >= 2).all(), "NOT reads one net, others several"
        )
        if gates:
            latest = np.maximum.reduceat(self.fanins, self.offsets[:-1])
            in_order = self.fanins.min() >= 0 and (latest < np.arange(self.first_gate, nets)).all()
            require(in_order, "a gate reads only earlier nets")
        require(((self.outputs >= 0) & (self.outputs < nets)).all(), "an output is a net")
        require(len(self.outputs) == len(self.output_names), "every output has a name")
        require(len(self.stage_of) == (gates if self.stage_names else 0), "every gate has a stage, or none")


@runtime_checkable
class HasNetlist(Protocol):
    """Such as a `Compilation`."""

    @property
    def netlist(self) -> Netlist: ...


def netlist_of(given: Netlist | HasNetlist) -> Netlist:
    if isinstance(given, Netlist):
        return given
    if isinstance(given, HasNetlist):
        return given.netlist
    raise InputError(
        f"expected a netlist or a Compilation, not a {type(given).__name__}; `load_netlist` reads one from a file"
    )
