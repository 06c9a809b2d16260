"""Checking a noise model against the circuit that it is given to."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence

from circ_compile.circuit import limits
from circ_compile.circuit.noise import aer_names
from circ_compile.circuit.noise.model import NoiseModel
from circ_compile.circuit.noise.rule import Rule
from circ_compile.circuit.program import Composite, Delay, Instruction, Measure, Reset, Unitary
from circ_compile.circuit.written import Placed, Written, qubits_of, walk
from circ_compile.support.errors import CircCompileWarning, InputError, located

_MOST_SHOWN = 5


def qubits_in_use(written: Written) -> frozenset[tuple[int, ...]]:
    """The qubits of each instruction, and each of them alone: wherever one of Aer's errors could meet one."""
    lists = {qubits_of(placed.instruction) for placed in walk(written.instructions)}
    return frozenset(lists | {(qubit,) for qubits in lists for qubit in qubits})


def check_rules(model: NoiseModel, written: Written, depth: int, source: str) -> None:
    """Refuse a rule that does not fit what it matches. Warn of unused rules, and of gates left without noise."""
    check = _Check(model)
    if depth:
        for qubit in range(len(written.qubit_names)):
            check.matched.update(model.before_layer(qubit))
    for instruction in _as_rules_see(written.instructions, model):
        check.add(instruction)
    _warn_of_unmatched(model, check.matched, source)
    _warn_of_noiseless(check.noiseless, model, source)
    warn_of_guessed_unit(check.guessed, source)


class _Check:
    def __init__(self, model: NoiseModel) -> None:
        self.matched: set[Rule] = set()
        self.noiseless: list[Unitary | Composite] = []
        self.guessed: list[Delay] = []  # whose length counts, and is only taken to be in dt
        self._model = model
        self._lacks_noise: dict[object, bool] = {}

    def add(self, instruction: Instruction) -> None:
        model = self._model
        match instruction:
            case Measure(qubit=qubit):
                self.matched.update(model.before_measure(qubit), model.at_readout(qubit))
            case Reset(qubit=qubit):
                self.matched.update(model.after_reset(qubit))
            case Delay(place=place):
                self._fit(model.after_delay(instruction), f"delay at {place}", 1, instruction)
            case Unitary() | Composite() as gate:
                key = (type(gate), gate.name, gate.label, aer_names.error_name(gate), gate.qubits)
                if key not in self._lacks_noise:
                    self._lacks_noise[key] = self._add_gate(gate)
                if self._lacks_noise[key]:
                    self.noiseless.append(gate)

    def _add_gate(self, gate: Unitary | Composite) -> bool:
        """Returns whether the model leaves the gate without noise, though its author can hardly have meant to."""
        model, what = self._model, f"{gate.name} at {gate.place}"
        rules, ideal = model.after_gate(gate), model.calls_ideal(gate)
        self._fit(rules, what, len(gate.qubits))
        self.matched.update(ideal)
        if isinstance(gate, Unitary):
            self._fit(model.after_control_flip(gate), what, 1)
        is_wide = len(gate.qubits) > 2 and model.has_aer_rules
        return not rules and not ideal and (model.is_device or is_wide) and bool(aer_names.error_name(gate))

    def _fit(self, rules: Sequence[Rule], what: str, width: int, delay: Delay | None = None) -> None:
        self.matched.update(rules)
        for rule in rules:
            with located(f"{self._model.source}: {rule.place}"):
                _check_width(rule, what, width)
                if rule.kind == "relaxation":
                    with located(what):
                        rule.seconds(delay)
                    if delay and delay.lacks_unit and delay.length and rule.value.time is None:
                        self.guessed.append(delay)


def _as_rules_see(instructions: Sequence[Placed], model: NoiseModel) -> Iterator[Instruction]:
    for placed in instructions:
        instruction = placed.instruction
        if isinstance(instruction, Composite) and model.keeps_whole(instruction):
            yield instruction
            yield from (
                part.instruction for part in walk(placed.body) if isinstance(part.instruction, Measure)
            )
        elif placed.body or placed.otherwise:
            yield from _as_rules_see(placed.body + placed.otherwise, model)
        elif not isinstance(instruction, Composite):
            yield instruction


def _check_width(rule: Rule, what: str, width: int) -> None:
    found = f"{what} acts on {width}"
    if rule.width is None:
        if width > limits.MAX_CHANNEL_QUBITS:
            raise InputError(f"a channel's qubits exceed the limit of {limits.MAX_CHANNEL_QUBITS}: {found}")
    elif rule.width > width or (rule.width not in (1, width) and not rule.is_aers_error):
        raise InputError(f"the channel is for {rule.width} qubits, and {found}")


def _warn_of_unmatched(model: NoiseModel, matched: set[Rule], source: str) -> None:
    """Aer's models cover more than one circuit uses, so their rules are named only if none for a gate matches.

    Its errors on barriers are always named, since it never applies them.
    """
    is_used = model.is_device or any(rule.as_aer and rule.moment == "after" for rule in matched)

    def is_excused(rule: Rule) -> bool:
        return rule.kind == "ideal" or (rule.as_aer and is_used and "barrier" not in rule.names)

    unmatched = [_described(rule) for rule in model.rules if rule not in matched and not is_excused(rule)]
    if unmatched:
        verb = "matches" if len(unmatched) == 1 else "match"
        _warn(f"{model.source}: {_some_of(unmatched)} {verb} nothing in {source}")


def _warn_of_noiseless(gates: Sequence[Unitary | Composite], model: NoiseModel, source: str) -> None:
    if not gates:
        return
    counts = Counter(gate.name for gate in gates)
    kinds = _some_of([f"{count:,} {name}" for name, count in counts.most_common()])
    total = "1 gate is" if len(gates) == 1 else f"{len(gates):,} gates are"
    _warn(
        f"{source}: {gates[0].place}: {'as in Aer, ' * model.has_aer_rules}{gates[0].name} gets no noise, since "
        f"the model has none for it there. {total} left without noise ({kinds}); transpile the circuit for "
        f"the {'device' if model.is_device else 'gates of the model'} first"
    )


def warn_of_guessed_unit(delays: Sequence[Delay], source: str) -> None:
    if delays:
        _warn(
            f"{source}: {delays[0].place}: the delay is read as {delays[0].length:g} dt, but Qiskit drops the unit "
            "in OpenQASM 2, so it may have been another; export OpenQASM 3 to keep it"
        )


def _some_of(items: Sequence[str]) -> str:
    more = f" and {len(items) - _MOST_SHOWN} more" if len(items) > _MOST_SHOWN else ""
    return ", ".join(items[:_MOST_SHOWN]) + more


def _described(rule: Rule) -> str:
    when = "readout" if rule.moment == "readout" else f"{rule.moment} {', '.join(rule.names)}"
    return f"{rule.place} ({when})"


def _warn(message: str) -> None:
    warnings.warn(message, CircCompileWarning, stacklevel=4)
