"""Noise by gate and by qubit: the rules of docs/reference/noise.md."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from circ_compile.circuit.noise import aer_names
from circ_compile.circuit.noise.rule import Rule
from circ_compile.circuit.program import Composite, Delay, Unitary

_SYNONYMS = {"cnot": "cx", "phase": "p", "cphase": "cp"}
_DIGEST_LENGTH = 8


def plain_name(name: str) -> str:
    """The one spelling of a gate's name by which rules compare it."""
    name = name.strip().lower()
    return _SYNONYMS.get(name, name)


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """Rules in order. `source` names them in messages. `str` gives one line that identifies the model."""

    rules: tuple[Rule, ...]
    source: str = "the noise model"

    def as_json(self) -> list[dict[str, Any]]:
        """As a rule file gives it."""
        return [rule.as_json() for rule in self.rules]

    @cached_property
    def digest(self) -> str:
        """A short hash of what the rules say, however they were spelled."""
        return hashlib.sha256(json.dumps(self.as_json()).encode()).hexdigest()[:_DIGEST_LENGTH]

    def __str__(self) -> str:
        count = "1 rule" if len(self.rules) == 1 else f"{len(self.rules)} rules"
        kinds = ", ".join(dict.fromkeys(rule.kind for rule in self.rules))
        return f"{count} ({kinds or 'no noise'}), digest {self.digest}"

    @cached_property
    def is_device(self) -> bool:
        """A model that says which gates are ideal is meant to cover every gate."""
        return any(rule.kind == "ideal" for rule in self.rules)

    def only_on(self, used: Container[tuple[int, ...]]) -> "NoiseModel":
        """Without Aer's errors for other qubits, or pairs of them, than these."""
        kept = tuple(rule for rule in self.rules if not rule.is_local_error or rule.on in used)
        return self if len(kept) == len(self.rules) else replace(self, rules=kept)

    def keeps_whole(self, gate: Composite) -> bool:
        """Whether noise follows this gate as a whole, and not its parts."""
        if not self.rules:
            return False
        if self.has_aer_rules and aer_names.runs_whole(gate):
            return True
        return any((moment, *key) in self._named for key in _name_keys(gate) for moment in ("after", "ideal"))

    def after_gate(self, gate: Unitary | Composite) -> tuple[Rule, ...]:
        """The rules for a standard gate, or for one that is kept whole."""
        return self._at_gate("after", gate)

    def calls_ideal(self, gate: Unitary | Composite) -> tuple[Rule, ...]:
        """The rules by which a gate needs no noise."""
        return self._at_gate("ideal", gate)

    def after_control_flip(self, gate: Unitary) -> tuple[Rule, ...]:
        """Aer's errors for the `x` that it runs before and after a gate with an open control, if this is one."""
        if not aer_names.has_open_control(gate):
            return ()
        rules = self._matching("after", [(True, gate.label or "x")], gate.qubits[:1])
        return tuple(rule for rule in rules if rule.width in (None, 1))

    def after_delay(self, delay: Delay) -> tuple[Rule, ...]:
        labels = [(False, plain_name(delay.label))] if delay.label else []
        name_keys = [(False, "delay"), *labels, (True, delay.label or "delay")]
        return self._matching("after", name_keys, (delay.qubit,))

    def after_reset(self, qubit: int) -> tuple[Rule, ...]:
        return self._at("after", "reset", qubit)

    def before_layer(self, qubit: int) -> tuple[Rule, ...]:
        return self._at("before", "layer", qubit)

    def before_measure(self, qubit: int) -> tuple[Rule, ...]:
        return self._at("before", "measure", qubit)

    def at_readout(self, qubit: int) -> tuple[Rule, ...]:
        return self._at("readout", "measure", qubit)

    def _at_gate(self, moment: str, gate: Unitary | Composite) -> tuple[Rule, ...]:
        any_of_its_size = (False, f"{len(gate.qubits)}q")
        return self._matching(moment, [*_name_keys(gate), any_of_its_size], gate.qubits)

    def _at(self, moment: str, name: str, qubit: int) -> tuple[Rule, ...]:
        return self._matching(moment, [(False, name), (True, name)], (qubit,))

    def _matching(
        self, moment: str, name_keys: Sequence[tuple[bool, str]], qubits: tuple[int, ...]
    ) -> tuple[Rule, ...]:
        candidates: set[int] = set()
        for as_aer, name in name_keys:
            by_qubit = self._named.get((moment, as_aer, name), {})
            candidates.update(by_qubit.get(None, ()), by_qubit.get(qubits[0], ()))
        return tuple(self.rules[index] for index in sorted(candidates) if self.rules[index].covers(qubits))

    @cached_property
    def has_aer_rules(self) -> bool:
        return any(rule.as_aer for rule in self.rules)

    @cached_property
    def _named(self) -> dict[tuple[str, bool, str], dict[int | None, list[int]]]:
        """The numbers of the rules by moment, `as_aer` and name, and then by qubit (None for every qubit)."""
        index: dict[tuple[str, bool, str], dict[int | None, list[int]]] = {}
        for number, rule in enumerate(self.rules):
            moment = "ideal" if rule.kind == "ideal" else rule.moment
            for name in rule.names:
                # A device relaxes in every delay, whatever its label.
                as_aer = rule.as_aer and (name, rule.kind) != ("delay", "relaxation")
                by_qubit = index.setdefault((moment, as_aer, name), defaultdict(list))
                for qubit in rule.on or [None]:
                    by_qubit[qubit].append(number)
        return index


def _name_keys(gate: Unitary | Composite) -> Iterator[tuple[bool, str]]:
    """What rules without and with `as_aer` may call a gate."""
    yield False, plain_name(gate.name)
    if gate.label:
        yield False, plain_name(gate.label)
    if name := aer_names.error_name(gate):
        yield True, name
