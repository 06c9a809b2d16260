"""Writing flat BLIF, one `.names` per gate."""

from itertools import pairwise
from typing import BinaryIO

import numpy as np

from circ_compile.netlist.formats.text import (
    Names,
    as_array,
    legal_names,
    name_table,
    net_prefix,
    one_line,
    put,
    put_net,
    write_gates,
)
from circ_compile.netlist.graph import AND, FIRST_INPUT, OR, Netlist
from circ_compile.support.arrays import Array
from circ_compile.support.jit import kernel

STAGE_MARK = "# stage: "
_FORBIDDEN = r"[\s#\x00-\x1f\x7f]|\\$|^\."
_NAMES = as_array(b".names ")


def write_blif(netlist: Netlist, file: BinaryIO) -> None:
    """A gate takes its output's name where it can, so that no buffer adds to the depth that others count."""
    count = len(netlist.input_names)
    nets = netlist.outputs.tolist()
    ports = legal_names(netlist.input_names + netlist.output_names, _FORBIDDEN)
    inputs, outputs = ports[:count], ports[count:]
    named = dict(enumerate(inputs, FIRST_INPUT))
    prefix, aliases = net_prefix(ports), []
    for position, net in enumerate(nets):
        if FIRST_INPUT <= net < netlist.first_gate and (
            netlist.output_names[position] == netlist.input_names[net - FIRST_INPUT]
        ):
            outputs[position] = named[net]  # the port is both, as in the file that it came from
        elif net < FIRST_INPUT:
            aliases.append(f".names {outputs[position]}\n" + "1\n" * net)
        elif net in named:
            aliases.append(f".names {named[net]} {outputs[position]}\n1 1\n")
        else:
            named[net] = outputs[position]

    head = [f"# {one_line(comment)}\n" for comment in netlist.comments]
    head.append(f".model {legal_names([netlist.name], _FORBIDDEN)[0]}\n")
    head += [_port_list(word, names) for word, names in ((".inputs", inputs), (".outputs", outputs)) if names]
    constants = np.unique(netlist.fanins[netlist.fanins < FIRST_INPUT])
    head += [f".names {prefix}{net}\n" + "1\n" * net for net in constants.tolist()]
    file.write("".join(head).encode())

    names = name_table(netlist, prefix, named)
    borders = [0, *(np.flatnonzero(np.diff(netlist.stage_of)) + 1).tolist(), len(netlist.kinds)]
    for start, stop in pairwise(borders):
        if len(netlist.stage_of):
            file.write(f"{STAGE_MARK}{one_line(netlist.stage_names[netlist.stage_of[start]])}\n".encode())
        write_gates(file, netlist, names, range(start, stop), _spell)
    file.write(("".join(aliases) + ".end\n").encode())


def _port_list(word: str, names: list[str]) -> str:
    return word + " " + " \\\n ".join(" ".join(names[i : i + 10]) for i in range(0, len(names), 10)) + "\n"


@kernel
def _spell(buffer: Array, kinds: Array, offsets: Array, fanins: Array, first: int, names: Names) -> int:
    at = np.int64(0)
    for gate in range(len(kinds)):
        at = put(buffer, at, _NAMES)
        for i in range(offsets[gate], offsets[gate + 1]):
            at = put_net(buffer, at, np.int64(fanins[i]), names)
            buffer[at] = ord(" ")
            at += 1
        at = put_net(buffer, at, first + gate, names)
        buffer[at] = ord("\n")
        for _ in range(offsets[gate], offsets[gate + 1]):
            at += 1
            buffer[at] = ord("0") + (kinds[gate] == AND)
        buffer[at + 1], buffer[at + 2], buffer[at + 3] = ord(" "), ord("0") + (kinds[gate] != OR), ord("\n")
        at += 4
    return int(at)
