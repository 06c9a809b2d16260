"""Writing flat BLIF, one `.names` per gate."""

from itertools import pairwise
from typing import BinaryIO

import numpy as np

from circ_compile.netlist.formats.text import (
    Chunk,
    Names,
    legal_names,
    lines_to_spell,
    name_table,
    net_prefix,
    one_line,
    put_net,
    write_gates,
)
from circ_compile.netlist.graph import AND, FIRST_INPUT, OR, Netlist
from circ_compile.support.arrays import Array
from circ_compile.support.jit import tiered

STAGE_MARK = "# stage: "
_FORBIDDEN = r"[\x00-\x20#\x7f]|\\\Z"  # blanks, the start of a comment, and what would continue a line
_PORTS_PER_LINE = 10
_DOT_NAMES = tuple(b".names ")
_SPACE, _NEWLINE, _ZERO, _ONE = b" \n01"


def write_blif(netlist: Netlist, file: BinaryIO) -> None:
    """A gate takes its output's name where it can, so that no buffer adds to the depth that others count."""
    ports = legal_names(netlist.input_names + netlist.output_names, _FORBIDDEN)
    inputs, outputs = ports[: len(netlist.input_names)], ports[len(netlist.input_names) :]
    named = dict(enumerate(inputs, FIRST_INPUT))
    prefix, aliases = net_prefix(ports), []
    for position, net in enumerate(netlist.outputs.tolist()):
        is_input = FIRST_INPUT <= net < netlist.first_gate
        if is_input and netlist.output_names[position] == netlist.input_names[net - FIRST_INPUT]:
            outputs[position] = named[net]  # the port is both, as in the file that it came from
        elif net < FIRST_INPUT:
            aliases.append(_constant(outputs[position], net))
        elif net in named:
            aliases.append(f".names {named[net]} {outputs[position]}\n1 1\n")
        else:
            named[net] = outputs[position]

    (model,) = legal_names([netlist.name], _FORBIDDEN)
    head = [f"# {one_line(comment)}\n" for comment in netlist.comments]
    head += [f".model {model}\n", _port_list(".inputs", inputs), _port_list(".outputs", outputs)]
    constants = np.unique(netlist.fanins[netlist.fanins < FIRST_INPUT])
    head += [_constant(f"{prefix}{net}", net) for net in constants.tolist()]
    file.write("".join(head).encode())

    names = name_table(netlist, prefix, named)
    stage_changes = (np.flatnonzero(np.diff(netlist.stage_of)) + 1).tolist()
    for start, stop in pairwise([0, *stage_changes, len(netlist.kinds)]):
        if len(netlist.stage_of):
            file.write(f"{STAGE_MARK}{one_line(netlist.stage_names[netlist.stage_of[start]])}\n".encode())
        write_gates(file, netlist, names, range(start, stop), _spell)
    file.write(("".join(aliases) + ".end\n").encode())


def _constant(name: str, value: int) -> str:
    return f".names {name}\n1\n" if value else f".names {name}\n"


def _port_list(directive: str, names: list[str]) -> str:
    lines = [
        " ".join(names[start : start + _PORTS_PER_LINE]) for start in range(0, len(names), _PORTS_PER_LINE)
    ]
    return f"{directive} " + " \\\n ".join(lines) + "\n" if names else ""


@tiered(lines_to_spell)
def _spell(buffer: Array, chunk: Chunk, names: Names) -> int:
    """One row for each gate: `11 1` for AND, `00 0` for OR and `0 1` for NOT."""
    kinds, offsets, fanins, first_net = chunk
    at = 0
    for gate in range(len(kinds)):
        start, stop = offsets[gate], offsets[gate + 1]
        for letter in _DOT_NAMES:
            buffer[at] = letter
            at += 1
        for wire in range(start, stop + 1):
            at = put_net(buffer, at, fanins[wire] if wire < stop else first_net + gate, names)
            buffer[at] = _SPACE if wire < stop else _NEWLINE
            at += 1
        for _ in range(start, stop):
            buffer[at] = _ONE if kinds[gate] == AND else _ZERO
            at += 1
        buffer[at], buffer[at + 1], buffer[at + 2] = _SPACE, _ZERO if kinds[gate] == OR else _ONE, _NEWLINE
        at += 3
    return at
