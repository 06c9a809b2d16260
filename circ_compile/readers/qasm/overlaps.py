"""Whether the registers that a subroutine is given share a qubit, at a cost that does not grow with each call."""

from collections.abc import Callable, Hashable, Sequence
from itertools import combinations

_SHORT = 16  # registers of no more qubits are compared one qubit at a time


class Overlaps:
    """Long registers are compared once. `spend` is told of that work."""

    def __init__(self, spend: Callable[[int], None]) -> None:
        self._spend = spend
        self._sets: dict[
            int, tuple[Sequence[int], set[int]]
        ] = {}  # by the `id` of a register, which is kept alive
        self._disjoint: set[tuple[Hashable, Hashable]] = set()

    def repeats_any(self, registers: Sequence[Sequence[int]]) -> bool:
        long = [register for register in registers if len(register) > _SHORT]
        loose = [qubit for register in registers if len(register) <= _SHORT for qubit in register]
        self._spend(len(loose) + len(long) ** 2)
        if len(set(loose)) < len(loose):
            return True
        for register in long:
            members = self._members(register)
            if len(members) < len(register) or any(qubit in members for qubit in loose):
                return True
        return any(self._meet(*pair) for pair in combinations(long, 2))

    def _members(self, register: Sequence[int]) -> range | set[int]:
        if isinstance(register, range):
            return register
        if id(register) not in self._sets:
            self._spend(len(register))
            self._sets[id(register)] = register, set(register)
        return self._sets[id(register)][1]

    def _meet(self, first: Sequence[int], second: Sequence[int]) -> bool:
        if isinstance(first, range) and isinstance(second, range):
            lower, upper = sorted(sorted((each[0], each[-1])) for each in (first, second))
            if lower[1] < upper[0]:
                return False
        key = _key(first), _key(second)
        if key not in self._disjoint:
            self._spend(len(first))
            members = self._members(second)
            if any(qubit in members for qubit in first):
                return True
            self._disjoint.add(key)
        return False


def _key(register: Sequence[int]) -> Hashable:
    return register if isinstance(register, range) else id(register)
