"""What every circuit has, whatever its form."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Self

from circ_compile.quantum.noise import Noise, as_noise
from circ_compile.support.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True)
class Circuit(ABC):
    """A noisy quantum circuit. Get one from `load_circuit` or `generate`.

    `source` names it in messages. `noise` is None until the file or the caller gives it. `measure` has the qubit
    that each output reads.
    """

    qubits: int
    noise: Noise | None
    measure: tuple[int, ...] = field(repr=False)
    inputs: int = 0
    controls: int = 0
    readout: float = 0.0
    source: str = "the circuit"

    @property
    @abstractmethod
    def depth(self) -> int:
        """The number of layers."""

    @property
    def input_count(self) -> int:
        """The length of x."""
        return self.inputs + self.controls

    @property
    def channel(self) -> Noise:
        """The noise before every layer. An error if none was given."""
        if self.noise is None:
            raise InputError(f"{self.source}: no noise is given; pass --noise P (0 for a noiseless circuit)")
        return self.noise

    def with_noise(self, noise: float | Noise) -> Self:
        """The same circuit under other noise."""
        return replace(self, noise=as_noise(noise))
