"""Giving values to a Qiskit circuit's parameters."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from qiskit.circuit import ParameterExpression, ParameterVectorElement
from qiskit.exceptions import QiskitError

from circ_compile.readers.json.values import real_number
from circ_compile.support.errors import InputError, counted, located, suggestion


def with_values(circuit: Any, given: Mapping[str, Any] | Sequence[Any]) -> tuple[Any, dict[str, Any]]:
    """The circuit with all its parameters assigned, and the values that were given to its input variables."""
    parameters = {parameter.name: parameter for parameter in circuit.parameters}
    variables = [variable.name for variable in circuit.iter_input_vars()]
    if isinstance(given, Mapping):
        values = _with_vectors_spelled_out(given, list(parameters.values()))
    elif len(given) == len(parameters):
        values = dict(zip(parameters, given, strict=True))
    else:
        raise InputError(
            f"the circuit has {counted(len(parameters), 'parameter')}, and values are given for {len(given)}"
        )
    for name in values:
        if name not in parameters and name not in variables:
            known = [*parameters, *variables]
            raise InputError(
                f"the circuit has no parameter '{name}'" + (f"; {suggestion(name, known)}" if known else "")
            )
    numbers = {}
    for name, parameter in parameters.items():
        if name not in values:
            raise no_value(name)
        with located(f"the parameter {name}"):
            numbers[parameter] = real_number(values[name])
    try:
        assigned = circuit.assign_parameters(numbers) if numbers else circuit
    except (QiskitError, ArithmeticError, TypeError, ValueError, RuntimeError):
        raise InputError(
            "with these values, an expression of the parameters is not a number that fits its place"
        ) from None
    return assigned, {name: values[name] for name in variables if name in values}


def check_bound(values: Iterable[Any]) -> None:
    for value in values:
        if isinstance(value, ParameterExpression) and value.parameters:
            raise no_value(min(unbound.name for unbound in value.parameters))


def no_value(name: str) -> InputError:
    return InputError(
        f"the parameter {name} has no value; give it one with --param {shlex.quote(name + '=VALUE')}"
    )


def _with_vectors_spelled_out(given: Mapping[str, Any], parameters: Sequence[Any]) -> dict[str, Any]:
    """A list for a `ParameterVector` has a value for each element, whether the circuit uses it or not."""
    values = dict(given)
    elements = [each for each in parameters if isinstance(each, ParameterVectorElement)]
    for name, size in {each.vector.name: len(each.vector) for each in elements}.items():
        if name not in values:
            continue
        listed = values.pop(name)
        listed = listed.split(",") if isinstance(listed, str) else listed
        if not isinstance(listed, Sequence) or len(listed) != size:
            raise InputError(f"the parameter vector {name} needs a list of {counted(size, 'value')}")
        for each in elements:
            if each.vector.name == name:
                if each.name in values:
                    raise InputError(f"the parameter {each.name} is given twice")
                values[each.name] = listed[each.index]
    return values
