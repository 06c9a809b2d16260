"""AIGER: written in binary, and read in binary or ASCII."""

import re
from typing import BinaryIO

import numpy as np

from circ_compile.netlist.formats.assemble import MAX_PORTS, MAX_SIGNALS, Definitions, assemble
from circ_compile.netlist.formats.text import as_array, legal_names, one_line
from circ_compile.netlist.graph import AND, FIRST_INPUT, NOT, OR, Netlist
from circ_compile.netlist.rewrite import limit_fanin
from circ_compile.support.arrays import Array
from circ_compile.support.errors import InputError, check_limit
from circ_compile.support.jit import kernel
from circ_compile.support.limits import require_memory

_HEADER = re.compile(rb"(aig|aag)((?:[ \t]+\d{1,18}){5,9})[ \t\r]*(?:\n|\Z)")
_SYMBOL = re.compile(rb"([ilo])(\d{1,18}) ([^\n]*?)\r?(?:\n|\Z)")
_CONTROL = r"[\x00-\x1f]"


def write_aiger(netlist: Netlist, file: BinaryIO) -> None:
    """Wide gates become balanced trees. Port names and comments are kept."""
    netlist = limit_fanin(netlist, 2)
    inputs, ands = len(netlist.input_names), int((netlist.kinds != NOT).sum())
    body = np.empty(10 * ands, np.uint8)
    literal, length = _encode(netlist.kinds, netlist.offsets, netlist.fanins, netlist.first_gate, body)
    file.write(f"aig {inputs + ands} {inputs} 0 {len(netlist.outputs)} {ands}\n".encode())
    file.write("".join(f"{output}\n" for output in literal[netlist.outputs].tolist()).encode())
    file.write(body[:length].data)
    for kind, names in (("i", netlist.input_names), ("o", netlist.output_names)):
        file.write(
            "".join(f"{kind}{i} {name}\n" for i, name in enumerate(legal_names(names, _CONTROL))).encode()
        )
    if netlist.comments:
        file.write("".join(f"{line}\n" for line in ("c", *map(one_line, netlist.comments))).encode())


def parse_aiger(data: bytes, source: str) -> Netlist:
    """Ports without a symbol are called `i0`, `i1`, … and `o0`, `o1`, …."""
    header = _HEADER.match(data)
    if not header:
        raise InputError("line 1: expected an AIGER header: aig or aag, then M I L O A")
    variables, inputs, latches, outputs, ands, *properties = map(int, header[2].split())
    if latches:
        named = re.search(rb"(?:\n|[\x00-\x7f])l0 ([^\r\n]+)", data)
        name = named[1].decode(errors="backslashreplace") if named else "l0"
        raise InputError(f"line 1: the latch '{name}' is not supported; only combinational netlists are")
    if any(properties) or not outputs:
        raise InputError("line 1: a netlist needs outputs, and no bad states, constraints or fairness")
    check_limit(inputs + outputs, MAX_PORTS, "line 1: the number of ports")
    check_limit(variables, MAX_SIGNALS, "line 1: the number of variables")
    binary = header[1] == b"aig"
    if variables < inputs + ands or (binary and variables != inputs + ands):
        raise InputError(f"line 1: M is {variables}, but I + L + A is {inputs + ands}")
    if 2 * (outputs + ands) > len(data):
        raise InputError("line 1: the header promises more than the file holds; it may be cut short")
    require_memory(16 * variables + 80 * (ands + inputs), f"reading {source}")

    raw, at = as_array(data), header.end()

    def lines(count: int, width: int) -> Array:
        nonlocal at
        values = np.empty((count, width), np.int32)
        at, complete = _read_lines(raw, at, values, 2 * variables + 1)
        if not complete:
            line = data.count(b"\n", 0, at) + 1
            raise InputError(f"line {line}: expected {width} literal(s) from 0 to {2 * variables + 1}")
        return values

    input_literals = 2 * np.arange(1, inputs + 1, dtype=np.int32) if binary else lines(inputs, 1).ravel()
    output_literals = lines(outputs, 1).ravel()
    if binary:
        gates = np.empty((ands, 3), np.int32)
        at, done = _decode(raw, at, gates, inputs)
        if done < ands:
            raise InputError(f"byte {at}: AND gate {done} of {ands} is damaged or cut short")
    else:
        gates = lines(ands, 3)
    for defined in (input_literals, gates[:, 0]):
        for literal in defined[defined & 1 == 1][:1]:
            raise InputError(f"the odd literal {literal} cannot be an input or a gate")

    definitions = Definitions(  # variable 0 is an OR of nothing: false
        np.array([OR, AND], np.uint8).repeat([1, ands]),
        np.concatenate([np.zeros(1, np.int32), gates[:, 0] >> 1]),
        np.maximum(2 * np.arange(-1, ands + 1), 0),
        gates[:, 1:].flatten(),
    )
    kinds, offsets, fanins, nets, _ = assemble(
        definitions, variables + 1, input_literals >> 1, output_literals, lambda v: f"the literal {2 * v}"
    )
    input_names, output_names, comments = _symbols(data, at, inputs, outputs)
    return Netlist(kinds, offsets, fanins, nets, input_names, output_names, comments=comments)


def _symbols(data: bytes, at: int, inputs: int, outputs: int) -> tuple[tuple[str, ...], ...]:
    """Input names, output names and comments."""
    names = {b"i": [f"i{i}" for i in range(inputs)], b"o": [f"o{i}" for i in range(outputs)], b"l": []}
    while symbol := _SYMBOL.match(data, at):
        if int(symbol[2]) >= len(names[symbol[1]]):
            raise InputError(f"byte {at}: the symbol {(symbol[1] + symbol[2]).decode()} names no port")
        names[symbol[1]][int(symbol[2])], at = symbol[3].decode(errors="backslashreplace"), symbol.end()
    rest = data[at:].lstrip()
    if rest and not rest.startswith(b"c"):
        raise InputError(f"byte {at}: expected a symbol or the comment section")
    lines = rest.decode(errors="replace").splitlines()[1:]
    return (
        tuple(names[b"i"]),
        tuple(names[b"o"]),
        tuple(line for line in lines if line and line.isprintable()),
    )


@kernel
def _encode(kinds: Array, offsets: Array, fanins: Array, first_gate: int, body: Array) -> tuple[Array, int]:
    """Each net's AIGER literal, and the length of the AND section: two differences per gate, 7 bits a byte."""
    literal = np.empty(first_gate + len(kinds), np.int64)
    for net in range(first_gate):
        literal[net] = net if net < FIRST_INPUT else 2 * (net - 1)
    own, at = 2 * (first_gate - 1), 0
    for gate in range(len(kinds)):
        a = literal[fanins[offsets[gate]]]
        if kinds[gate] == NOT:
            literal[first_gate + gate] = a ^ 1
            continue
        negate = np.int64(kinds[gate] == OR)
        a, b = a ^ negate, literal[fanins[offsets[gate] + 1]] ^ negate
        for difference in (own - max(a, b), abs(a - b)):
            while difference >= 128:
                body[at] = difference & 127 | 128
                at, difference = at + 1, difference >> 7
            body[at] = difference
            at += 1
        literal[first_gate + gate] = own ^ negate
        own += 2
    return literal, at


@kernel
def _decode(data: Array, at: int, gates: Array, inputs: int) -> tuple[int, int]:
    """Fill in the binary AND section. Returns the position, and how many gates were sound."""
    for gate in range(len(gates)):
        gates[gate, 0] = 2 * (inputs + 1 + gate)
        for side in (1, 2):
            difference, shift, more = 0, 0, True
            while more:
                if at == len(data) or shift > 28:
                    return at, gate
                difference |= (data[at] & 127) << shift
                at, shift, more = at + 1, shift + 7, data[at] >= 128
            if difference > gates[gate, side - 1]:
                return at, gate
            gates[gate, side] = gates[gate, side - 1] - difference
    return at, len(gates)


@kernel
def _read_lines(data: Array, at: int, values: Array, most: int) -> tuple[int, bool]:
    """Fill each row of `values` from a line of decimal numbers. Returns the position, and whether it worked."""
    for row in range(len(values)):
        column, value = 0, -1
        while True:
            byte = data[at] if at < len(data) else ord("\n")
            if ord("0") <= byte <= ord("9"):
                value = 10 * max(value, 0) + byte - ord("0")
            elif byte > ord(" "):
                return at, False
            elif value >= 0:
                values[row, column] = value
                column, value = column + 1, -1
            if value > most or (value >= 0 and column == values.shape[1]):
                return at, False
            if byte == ord("\n"):
                break
            at += 1
        if column < values.shape[1]:
            return at, False
        at = min(at + 1, len(data))
    return at, True
