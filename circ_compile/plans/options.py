"""Which method serves which target, and checks on what is asked of them. Nothing heavy is imported here."""

from circ_compile.support.errors import InputError

AC0_DEPTH = 9

#: Each target's methods, the default first.
METHODS = {
    "c2": ("rounded", "exact", "markov", "auto", "seams", "cuts", "labels"),
    "cinf": ("rounded", "exact", "markov", "auto", "seams", "cuts", "labels"),
    "ac0": ("auto", "cuts", "labels", "seams", "markov"),
}

#: The methods that write Sample as a word program. All others consist of tables.
WORD_METHODS = ("rounded", "exact")


def resolve_method(target: str, method: str | None) -> str:
    if not isinstance(target, str):
        raise InputError(
            f"the target must be a name, not {type(target).__name__}; a noise model goes in noise_model="
        )
    if target not in METHODS:
        raise InputError(f"unknown target '{target}'; choose {', '.join(METHODS)}")
    if method is not None and method not in METHODS[target]:
        raise InputError(f"{target} has no method '{method}'; choose {', '.join(METHODS[target])}")
    return method or METHODS[target][0]


def gates_for(target: str, gates: int, wires: int) -> int:
    """The gates that a target has, of tables with any fan-in. Fan-in 2 makes k − 1 of a gate with k wires."""
    return max(gates, wires - gates) if target == "c2" else gates
