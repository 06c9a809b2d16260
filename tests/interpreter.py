"""What a word program means, in Python integers. It shares no arithmetic with the gate generators."""

from collections.abc import Sequence

import numpy as np

from circ_compile.arithmetic.bus import Format
from circ_compile.arithmetic.multipliers import Factors, signed_digits
from circ_compile.arithmetic.program import Assignment, Op, WordProgram
from circ_compile.support.arrays import Array, Bits


def interpret(program: WordProgram, ports: Bits) -> Bits:
    """The outputs, for rows of the coins and then the inputs. Raises if a word leaves its format."""
    words = run(program, ports)
    return np.array([words[output] for output in program.outputs], np.uint8).T


def run(program: WordProgram, ports: Bits) -> dict[int, Array]:
    """Every live word, as an array of Python integers with one entry for each row."""
    columns, words = np.asarray(ports).T.astype(object), dict[int, Array]()
    for number, step in program.live_steps():
        value = _execute(program, step, [words[operand] for operand in step.operands], columns)
        words[number] = np.broadcast_to(np.array(value, object), len(ports))
        if ((words[number] < step.format.low) | (words[number] > step.format.high)).any():
            raise OverflowError(f"word {number} leaves its format")
    return words


def _execute(program: WordProgram, step: Assignment, args: list[Array], ports: Array) -> Array | int:
    parameters, form = step.parameters, step.format
    match step.op:
        case Op.CONSTANT:
            return parameters[0]
        case Op.COINS:
            return _number(list(ports[parameters[0] : parameters[0] + form.width]))
        case Op.INPUT:
            return ports[program.coin_count + parameters[0]]
        case Op.AND:
            return args[0] & args[1]
        case Op.OR:
            return args[0] | args[1]
        case Op.FLIP:
            return np.where(args[0], form.low + form.high - args[1], args[1])
        case Op.MAGNITUDE:
            return np.where(args[0] < 0, -args[0] - 1, args[0])
        case Op.LESS:
            return (args[0] < args[1]).astype(int)
        case Op.SELECT:
            return np.where(args[0], args[1], args[2])
        case Op.LOOKUP:
            return np.array(parameters, object)[np.array(_number(args), int)]
        case Op.ROW:
            rows = program.tables[parameters[0]][np.array(_number(args), int).reshape(-1)]
            return _number(list(rows.T.astype(object)))
        case Op.FIELD:
            bits = [args[0] >> place & 1 if place >= 0 else 0 for place in parameters]
            return _number(bits) - (bits[-1] << form.width if form.signed else 0)
        case Op.HEADROOM:
            needed = np.frompyfunc(lambda value: max(value, ~value).bit_length(), 1, 1)(np.array(args))
            return parameters[0] - 1 - needed.max(axis=0)
        case Op.SCALE:
            word, count = args
            return (word << (count + form.width)) >> parameters[0]
    total, drop, shift, *signs = parameters  # of a SUM
    for k, sign in enumerate(signs):
        a, b = args[2 * k : 2 * k + 2]
        factors = program.factors(step.operands[2 * k], step.operands[2 * k + 1], sign)
        total = total + sign * (a * b - _dropped(a, b, factors, drop))
    return total >> shift


def _number(bits: Sequence[Array]) -> Array | int:
    return sum(bit << place for place, bit in enumerate(bits))


def _low_bits(value: Array, form: Format, count: int) -> Array:
    """What the lowest `count` bits contribute to a value."""
    return value if count >= form.width else value % (1 << max(count, 0))


def _dropped(a: Array, b: Array, factors: Factors, drop: int) -> Array | int:
    """The sum of the partial products below 2^drop."""
    if isinstance(factors.b, int):
        return sum((sign * _low_bits(a, factors.a, drop - j)) << j for j, sign in signed_digits(factors.b))
    form = factors.b or factors.a
    total: Array | int = 0
    for j in range(min(drop, form.width)):
        digit = _low_bits(b, form, j + 1) - _low_bits(b, form, j)
        if factors.b:
            total = total + digit * _low_bits(a, factors.a, drop - j)
            continue
        # In a square, a digit meets itself once, in column 2j, and each lower digit twice.
        if 2 * j < drop:
            total = total + digit * digit
        total = total + 2 * digit * _low_bits(a, form, min(j, drop - j - 1))
    return total
