"""A netlist as the work that the evaluator has to do: ANDs and XORs of literals.

A literal is `2·net + negated`. NOT gates vanish into literals, and an OR gate's net stands for its negation, which
is an AND. Net 0 is constant false.
"""

from typing import NamedTuple

import numpy as np

from circ_compile.netlist.graph import FIRST_INPUT, NOT, OR, Netlist
from circ_compile.netlist.rewrite import through_nots
from circ_compile.support.arrays import Array

SKIPPED, CONJUNCTION, PARITY = range(3)  # what a gate becomes
TRUE = 1
TAKEN_EARLY = -1  # in place of an operand
_MOST_NARROW_FANIN = 4
_LEVELS_INSIDE_A_XOR = 2
_READERS_OF_AN_OUTPUT = 2  # more than one, so that it gets a slot


class Workload(NamedTuple):
    """Gate `g` combines the literals `operands[offsets[g]:offsets[g + 1]]`, as `roles[g]` says.

    A wide gate takes in some fan-ins as soon as they appear, so that they need not be kept. Net `n` has those wires
    in `early[starts[n]:starts[n + 1]]`, as `2·(the wide gate's net) + negated`.
    """

    roles: Array
    offsets: Array
    operands: Array
    starts: Array
    early: Array


def workload_of(netlist: Netlist) -> tuple[Workload, Array, Array]:
    """The work, the literal of each output, and how many wires read each net."""
    first_gate, fanin = netlist.first_gate, np.diff(netlist.offsets).astype(np.int32)
    literal = _literals(netlist)
    outputs, operands = literal[netlist.outputs], literal[netlist.fanins]
    operands ^= np.repeat(netlist.kinds == OR, fanin)
    roles = np.where(netlist.kinds == NOT, SKIPPED, CONJUNCTION).astype(np.uint8)
    pairs = _Pairs(netlist, operands)
    pairs.absorb()
    roles[pairs.recover_xors() - first_gate] = PARITY

    sources, readers = operands >> 1, np.zeros(len(literal), np.int32)
    readers[outputs >> 1] = _READERS_OF_AN_OUTPUT
    np.add.at(readers, sources[np.repeat(roles != SKIPPED, fanin)], np.int32(1))
    for _ in range(_LEVELS_INSIDE_A_XOR):
        unread = pairs.nets[(readers[pairs.nets] == 0) & (roles[pairs.nets - first_gate] != SKIPPED)]
        roles[unread - first_gate] = SKIPPED
        np.subtract.at(readers, pairs.operands_of(unread).ravel() >> 1, np.int32(1))

    # A wire is taken early if it runs from a gate to a wide gate with more fan-ins than the first has readers.
    wide_fanin = np.repeat(np.where(fanin > _MOST_NARROW_FANIN, fanin, 0), fanin)
    wires = np.flatnonzero((readers[sources] < wide_fanin) & (sources >= first_gate))
    wide_nets = first_gate + np.searchsorted(netlist.offsets, wires, side="right") - 1
    early = (2 * wide_nets + (operands[wires] & 1)).astype(np.int32)[
        np.argsort(sources[wires], kind="stable")
    ]
    starts = np.concatenate([[0], np.cumsum(np.bincount(sources[wires], minlength=len(literal)))])
    operands[wires] = TAKEN_EARLY
    return Workload(roles, netlist.offsets, operands, starts, early), outputs, readers


def _literals(netlist: Netlist) -> Array:
    """The literal of each of the netlist's nets."""
    literal = through_nots(netlist)
    stands_for_negation = np.concatenate([np.zeros(netlist.first_gate, bool), netlist.kinds == OR])
    literal ^= stands_for_negation[literal >> 1]
    is_true = (literal >> 1) == FIRST_INPUT - 1
    literal[is_true] = TRUE ^ (literal[is_true] & 1)
    return literal


class _Pairs:
    """The gates of two fan-ins, whose operands are rewritten in place. No net changes its value."""

    def __init__(self, netlist: Netlist, operands: Array) -> None:
        self._operands = operands
        self._first_wire = np.concatenate([np.zeros(netlist.first_gate, np.int64), netlist.offsets[:-1]])
        self._is_pair = np.concatenate([np.zeros(netlist.first_gate, bool), np.diff(netlist.offsets) == 2])
        self.nets = np.flatnonzero(self._is_pair)

    def _wires_of(self, nets: Array) -> Array:
        return self._first_wire[nets] + np.arange(2)[:, None]

    def operands_of(self, nets: Array) -> Array:
        """With shape (2, nets)."""
        return self._operands[self._wires_of(nets)]

    def _is_nand(self, literals: Array) -> Array:
        return ((literals & 1) == 1) & self._is_pair[literals >> 1]

    def absorb(self) -> None:
        """Rewrite a ∧ ¬(a ∧ b) as a ∧ ¬b, which gives the XOR of four NAND gates the usual form."""
        for side in range(2):
            wires = self._wires_of(self.nets)
            wires = wires[:, self._is_nand(self._operands[wires[side]])]
            nand_wires, a = wires[side], self._operands[wires[1 - side]]
            inner = self.operands_of(self._operands[nand_wires] >> 1)
            for place in range(2):
                repeats_a = inner[place] == a
                self._operands[nand_wires[repeats_a]] = inner[1 - place, repeats_a] ^ 1

    def recover_xors(self) -> Array:
        """Give each ¬(a ∧ b) ∧ ¬(¬a ∧ ¬b) the operands a and b, of which it is the XOR. Returns those nets."""
        outer = self.operands_of(self.nets)
        reads_two_nands = self._is_nand(outer).all(axis=0)
        first, second = (self.operands_of(literals >> 1) for literals in outer[:, reads_two_nands])
        is_xor = (first == second ^ 1).all(axis=0) | (first == second[::-1] ^ 1).all(axis=0)
        xors = self.nets[reads_two_nands][is_xor]
        self._operands[self._wires_of(xors)] = first[:, is_xor]
        return xors
