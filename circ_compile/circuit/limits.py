"""Limits on circuit input. docs/reference/limits.md states them."""

from circ_compile.support.errors import InputError, TooLargeError, check_limit

MAX_FILE_BYTES = 200 * 10**6
MAX_QUBITS = 10**6
MAX_LAYERS = 10**5
MAX_LOCATIONS = 4 * 10**6  # qubits × layers
MAX_INPUT_BITS = 4 * 10**6
MAX_GATE_CONTROLS = 10  # input bits that one fused gate may depend on
MAX_MATRICES = 4 * 10**6  # over all fused gates and values of their controls
MAX_NESTING = 100
MAX_OPERATIONS = 10**6  # after custom gates and loops are expanded
MAX_INSTRUCTIONS = 4 * MAX_OPERATIONS  # in a list, where conditions and bits that are computed count too
MAX_LIST_NESTING = 2 * MAX_NESTING  # of a list, where definitions lie within branches
MAX_BITS = MAX_QUBITS + 2 * MAX_OPERATIONS  # declared ones, and those that hold what was overwritten
MAX_CONDITION_STATES = 64  # that the leading bits of one condition must tell apart
ROUNDING_PER_GATE = 2.0**-43  # what every bound sets aside for each gate

MAX_RULE_FILE_BYTES = 100 * 10**6
MAX_RULES = 10**5
MAX_RULE_TARGETS = 4 * 10**6  # names × qubits, over all rules
MAX_CHANNEL_QUBITS = 5
MAX_KRAUS_OPERATORS = 4**MAX_CHANNEL_QUBITS

MAX_INCLUDES = 100
MAX_WHILE_TURNS = 10**5
MAX_UNCERTAIN_TURNS = 256  # of a `while` loop, in which measured bits may end it
MAX_CALLS = 10**5  # of subroutines
MAX_RECURSIONS = 10**4  # among those
MAX_OPEN_JUMPS = 2000  # that depend on bits, and that one statement follows
MAX_CASES = 1024  # of a statement that needs to know a value that depends on bits
MAX_CLASSICAL_STEPS = 5 * 10**6  # of about a microsecond each
CLASSICAL_STEPS_PER_CHARACTER = 1000  # that a program may take beyond those
CLASSICAL_STEPS_PER_OPERATION = 40
MAX_MATRIX_QUBITS = 6  # of a gate that is decomposed from its matrix, or compared with it
MAX_INTEGER_BITS = 4096  # of a result in OpenQASM 3's arithmetic


def check_states(states: int, place: str) -> None:
    if states > MAX_CONDITION_STATES:
        raise TooLargeError(
            f"too large: {place}: the condition must tell apart {states:,} cases of its leading bits, "
            f"and the limit is {MAX_CONDITION_STATES}"
        )


def check_size(qubits: int, layers: int) -> None:
    if qubits < 1:
        raise InputError(f"a circuit needs at least 1 qubit, not {qubits}")
    if layers < 0:
        raise InputError(f"the number of layers must not be negative, not {layers}")
    check_limit(qubits, MAX_QUBITS, "the number of qubits")
    check_limit(layers, MAX_LAYERS, "the number of layers")
    check_limit(qubits * layers, MAX_LOCATIONS, f"qubits × layers ({qubits:,} × {layers:,})")
