"""Reading the rule files of docs/reference/noise.md."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from circ_compile.circuit import limits
from circ_compile.circuit.noise.channels import Relaxation
from circ_compile.circuit.noise.model import NoiseModel, plain_name
from circ_compile.circuit.noise.rule import Rule
from circ_compile.readers.json import syntax
from circ_compile.readers.json.values import probability, real_number, shown
from circ_compile.support.arrays import Complexes
from circ_compile.support.errors import CircCompileWarning, InputError, check_limit, located

_KINDS = (
    "depolarizing",
    "pauli",
    "damping",
    "dephasing",
    "kraus",
    "readout",
    "relaxation",
    "lindblad",
    "ideal",
)
_RULE_KEYS = ("after", "before", "on", "except", "aer", *_KINDS)
_SINGLE_QUBIT_EVENTS = ("1q", "reset", "delay")

# How far Σ K†K may lie from the identity. Entries with four decimals pass; a missing operator should not.
_TRACE_REFUSED, _TRACE_WARNED, _TRACE_ROUNDING = 2e-4, 1e-6, 1e-14
_WEIGHT_ROUNDING = 1e-12


def noise_model_from_json(document: Any, source: str) -> NoiseModel:
    """The model that parsed JSON describes. Errors name the rule, counted from 1."""
    if _is_aers_dictionary(document):
        raise InputError(
            "this is the dictionary of Aer's NoiseModel, which lacks a device's noise in delays. Pass the NoiseModel "
            "itself as noise_model=, or write it as a rule file with circ_compile.save_noise_model(model, path)"
        )
    if not isinstance(document, list | tuple):
        raise InputError(f"a noise model is a list of rules, in [ ]; found {shown(document)}")
    check_limit(len(document), limits.MAX_RULES, "the number of rules")
    rules = []
    for index, entry in enumerate(document):
        place = f"rule {index + 1}"
        with located(place):
            rules.append(_rule(syntax.fields_of(entry, _RULE_KEYS), place, source))
    targets = sum(len(rule.names) * len(rule.on or [None]) for rule in rules)
    check_limit(targets, limits.MAX_RULE_TARGETS, "names × qubits, over all rules,")
    return NoiseModel(tuple(rules), source)


def _is_aers_dictionary(document: Any) -> bool:
    """What `NoiseModel.to_dict` gives, or its list of errors."""
    if isinstance(document, Mapping):
        return "errors" in document
    first = document[0] if isinstance(document, list | tuple) and document else None
    return isinstance(first, Mapping) and first.get("type") in ("qerror", "roerror", "plerror")


def kraus_operators(value: Any, where: str) -> Complexes:
    """A list of matrices that is a channel, made exactly trace preserving. `where` starts a warning."""
    matrices = syntax.as_list(value)
    if not matrices:
        raise InputError("list at least one matrix")
    check_limit(len(matrices), limits.MAX_KRAUS_OPERATORS, "the number of Kraus operators")
    size = len(syntax.as_list(matrices[0]))
    if size not in [2**width for width in range(1, limits.MAX_CHANNEL_QUBITS + 1)]:
        raise InputError(
            f"a matrix needs 2, 4, … or {2**limits.MAX_CHANNEL_QUBITS} rows, and the first has {size}"
        )
    is_ready = isinstance(value, np.ndarray) and (value.shape[1:], value.dtype) == (
        (size, size),
        np.complex128,
    )
    if is_ready and np.isfinite(value).all():  # as an error of Aer's is
        return _trace_preserving(value, where)
    kraus = np.array([syntax.square_matrix(matrix, size, "each matrix in this list") for matrix in matrices])
    return _trace_preserving(kraus, where)


def _trace_preserving(kraus: Complexes, where: str) -> Complexes:
    if (largest := syntax.largest_part(kraus)) > 2:
        raise InputError(f"not trace preserving: an entry is as large as {largest:.3g}")
    values, vectors = np.linalg.eigh(np.einsum("kba,kbc->ac", kraus.conj(), kraus))
    distance = float(np.abs(values - 1).max())
    found = f"the sum of K†K is {distance:.2g} from the identity"
    if distance > _TRACE_REFUSED:
        raise InputError(f"not trace preserving: {found}, and {_TRACE_REFUSED:g} is allowed")
    if distance > _TRACE_WARNED:
        warnings.warn(f"{where}: {found}, so the operators were rescaled", CircCompileWarning, stacklevel=2)
    if distance < _TRACE_ROUNDING:
        return kraus
    inverse_root = (vectors / np.sqrt(values)) @ vectors.conj().T
    return np.asarray(kraus @ inverse_root, np.complex128)


def _rule(fields: dict[str, Any], place: str, source: str) -> Rule:
    kinds = [kind for kind in _KINDS if kind in fields]
    if not kinds:
        raise InputError(f"no noise is given; give a value to one of {', '.join(_KINDS)}")
    if len(kinds) > 1:
        raise InputError(f"'{kinds[0]}' and '{kinds[1]}' need a rule each, so that their order is clear")
    (kind,) = kinds
    as_aer = fields.get("aer", False)
    if not isinstance(as_aer, bool):
        raise InputError(f"aer: expected true or false, found {shown(as_aer)}")
    moment, names = _event(fields, kind, as_aer)
    with located(kind):
        value = _value(kind, fields[kind], f"{source}: {place}")
    with located("on"):
        on = _qubits(fields["on"]) if "on" in fields else None
    with located("except"):
        excepted = frozenset(_qubits(qubits) for qubits in syntax.as_list(fields.get("except", ())))
    rule = Rule(moment, names, kind, value, place, on, excepted, as_aer)
    _check_events(rule)
    return rule


def _qubits(value: Any) -> tuple[int, ...]:
    return syntax.distinct_indices(value, limits.MAX_QUBITS, "qubit")


def _event(fields: dict[str, Any], kind: str, as_aer: bool) -> tuple[str, tuple[str, ...]]:
    """The rule's moment and names."""
    moments = [moment for moment in ("after", "before") if moment in fields]
    if kind == "readout":
        if moments:
            raise InputError(f"'readout' acts on the result of each measurement, and takes no '{moments[0]}'")
        return "readout", ("measure",)
    if len(moments) != 1:
        raise InputError("give exactly one of 'after' and 'before'")
    (moment,) = moments
    with located(moment):
        names = [_name(name, moment, as_aer) for name in syntax.list_or_one(fields[moment])]
        if not names:
            raise InputError("list at least one name")
    return moment, tuple(dict.fromkeys(names))


def _name(value: Any, moment: str, as_aer: bool) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"expected a name, found {shown(value)}")
    name = value if as_aer else plain_name(value)
    if moment == "before" and name not in ("layer", "measure"):
        raise InputError(f'expected "layer" or "measure", found {shown(value)}; gates take \'after\'')
    if moment == "after" and name == "measure":
        raise InputError("noise on a measurement is given by 'before' or 'readout'")
    return name


def _value(kind: str, value: Any, where: str) -> Any:
    if kind == "pauli":
        return _pauli_weights(value)
    if kind == "kraus":
        return kraus_operators(value, where)
    if kind == "readout":
        return _flips(value)
    if kind == "relaxation":
        return _relaxation(value)
    if kind == "lindblad":
        return _by_pauli_string(value, "rates", _not_negative)
    if kind == "ideal":
        if value is not True:
            raise InputError(f"expected true, found {shown(value)}")
        return value
    return probability(value)


def _not_negative(value: Any) -> float:
    number = real_number(value)
    if number < 0:
        raise InputError(f"expected a number from 0 up, found {shown(value)}")
    return number


def _positive(value: Any) -> float:
    number = real_number(value)
    if number <= 0:
        raise InputError(f"expected a time in seconds above 0, found {shown(value)}")
    return number


def _lifetime(value: Any) -> float:
    is_endless = isinstance(value, str | float) and str(value).strip().lower() in ("inf", "infinity")
    return math.inf if is_endless else _positive(value)


def _relaxation(value: Any) -> Relaxation:
    readers = {
        "t1": _lifetime,
        "t2": _lifetime,
        "excited": probability,
        "time": _not_negative,
        "dt": _positive,
    }
    fields = syntax.fields_of(value, tuple(readers))
    syntax.require(fields, "t1", "t2")
    numbers = {}
    for key in filter(fields.__contains__, readers):
        with located(key):
            numbers[key] = readers[key](fields[key])
    relaxation = Relaxation(**numbers)
    if relaxation.t2 > 2 * relaxation.t1:
        raise InputError(f"t2 cannot exceed 2·t1; found t1 = {relaxation.t1:g} and t2 = {relaxation.t2:g}")
    return relaxation


def _flips(value: Any) -> tuple[float, float]:
    if isinstance(value, int | float | str):
        return probability(value), probability(value)
    pair = syntax.as_list(value)
    if len(pair) != 2:
        raise InputError(f"expected the probabilities of reading 1 for 0 and 0 for 1; found {shown(value)}")
    return probability(pair[0]), probability(pair[1])


def _by_pauli_string(value: Any, what: str, read: Callable[[Any], float]) -> dict[str, float]:
    if not isinstance(value, Mapping) or not value:
        raise InputError(f'expected {what} by Pauli string, such as {{"zz": 0.01}}; found {shown(value)}')
    numbers = syntax.without_repeats([(str(key).strip().lower(), item) for key, item in value.items()])
    first = next(iter(numbers))
    for string, number in numbers.items():
        if not string or set(string) - set("ixyz"):
            raise InputError(f"{shown(string)} is not a string of the letters i, x, y and z")
        if len(string) != len(first):
            raise InputError(f"{shown(first)} and {shown(string)} differ in length; give each length a rule")
        with located(string):
            numbers[string] = read(number)
    return numbers


def _pauli_weights(value: Any) -> dict[str, float]:
    weights = _by_pauli_string(value, "weights", probability)
    first = next(iter(weights))
    check_limit(len(first), limits.MAX_CHANNEL_QUBITS, "the length of a Pauli string")
    total = math.fsum(weights.values())
    has_identity = "i" * len(first) in weights
    if total > 1 + _WEIGHT_ROUNDING or (has_identity and total < 1 - _WEIGHT_ROUNDING):
        wanted = "1, as the identity is among them" if has_identity else "at most 1"
        raise InputError(f"not trace preserving: the weights sum to {total:.12g}, and must sum to {wanted}")
    return weights


def _check_events(rule: Rule) -> None:
    """The size of a named gate is known only with the circuit."""
    if rule.kind == "relaxation" and rule.names != ("delay",):
        with located(rule.kind):
            rule.seconds(None)
    if rule.kind == "ideal" and rule.moment != "after":
        raise InputError("'ideal' is said of gates, and takes 'after'")
    if rule.width in (None, 1):
        return
    for name in rule.names:
        is_single = rule.moment == "before" or name in _SINGLE_QUBIT_EVENTS
        if is_single or (name == "2q" and rule.width != 2):
            size = "two" if name == "2q" else "one at a time"
            raise InputError(f"{rule.kind}: the channel is for {rule.width} qubits, and '{name}' has {size}")
