"""Fusing a list of small gates into the tiles of a brickwork circuit."""

from collections.abc import Sequence

import numpy as np

from circ_compile.quantum import limits
from circ_compile.quantum.brickwork import Gate, control_values, identity_layer
from circ_compile.quantum.gates import SWAP, nearest_unitary
from circ_compile.support.arrays import Complexes
from circ_compile.support.errors import check_limit


class Fuser:
    """Layers of identities that absorb gates one by one."""

    def __init__(self, qubits: int, depth: int, first_bond: int) -> None:
        limits.check_size(qubits, depth)
        self._first_bond = first_bond
        self._layers = [identity_layer(qubits, first_bond, layer) for layer in range(depth)]
        self._matrices = 0
        self.count = 0  # of gates applied
        self._touched: set[tuple[int, int]] = set()

    def apply(self, layer: int, on: Sequence[int], matrix: Complexes, condition: Sequence[int] = ()) -> None:
        """Apply a gate after those already in a layer, when the input bits in `condition` are all 1.

        Two qubits must form one of the layer's pairs, in either order.
        """
        index = (min(on) + (self._first_bond + layer) % 2) // 2
        tile = self._layers[layer][index]
        if len(on) < tile.width:
            single, matrix = matrix, np.zeros((4, 4), np.complex128)
            if on[0] == tile.qubit:
                matrix[::2, ::2] = matrix[1::2, 1::2] = single
            else:
                matrix[:2, :2] = matrix[2:, 2:] = single
        elif on[0] != tile.qubit:
            matrix = SWAP @ matrix @ SWAP
        controls = tuple(sorted({*tile.controls, *condition}))
        if condition:
            check_limit(len(controls), limits.MAX_GATE_CONTROLS, "the number of input bits on one gate")
            self._matrices += 2 ** len(controls) - len(tile.matrices)
            check_limit(self._matrices, limits.MAX_MATRICES, "the number of controlled gate variants")
            matrices = tile.matrices[control_values(tile.controls, controls)]
            needed = tuple(set(condition))
            acts = control_values(needed, controls) == 2 ** len(needed) - 1
            matrices[acts] = matrix @ matrices[acts]
        else:
            matrices = matrix @ tile.matrices
        self._layers[layer][index] = Gate(layer, tile.qubit, matrices, controls)
        self._touched.add((layer, index))
        self.count += 1

    def layers(self) -> tuple[tuple[Gate, ...], ...]:
        """The fused gates, with the drift of long products projected away."""
        for layer, index in self._touched:
            tile = self._layers[layer][index]
            matrices, _ = nearest_unitary(tile.matrices)
            self._layers[layer][index] = Gate(layer, tile.qubit, matrices, tile.controls)
        return tuple(map(tuple, self._layers))
