"""Writing structural Verilog in the form that ABC, Yosys and Icarus all read: small scalar `assign`s."""

import re
from collections import defaultdict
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
from circ_compile.netlist.graph import AND, FIRST_INPUT, NOT, Netlist
from circ_compile.netlist.rewrite import limit_fanin
from circ_compile.support.arrays import Array
from circ_compile.support.jit import kernel

_MOST_TERMS = 8
# An escaped identifier may hold any printable ASCII, but preprocessors and ABC act on these first.
_FORBIDDEN = r"[^!-~]|[`\"\\,;()]|/(?=[/*])|(?<=^wire)$|(?<=^reg)$"
_PRAGMA = re.compile(r"\b(synopsys|synthesis|pragma|verilator)\b", re.IGNORECASE)  # obeyed in comments
_BUS_BIT = re.compile(r"(coin|x|z)\[(0|[1-9][0-9]{0,8})\]")
_WIRE, _ASSIGN, _IS, _IS_NOT, _AND, _OR, _END = (
    as_array(text) for text in (b"  wire ", b";\n  assign ", b" = ", b" = ~", b" & ", b" | ", b";\n")
)


def write_verilog(netlist: Netlist, file: BinaryIO) -> None:
    """`coin`, `x` and `z` become vectors. Every other port is an escaped scalar under its own name."""
    netlist = limit_fanin(netlist, _MOST_TERMS)
    count = len(netlist.input_names)
    ports = legal_names(netlist.input_names + netlist.output_names, _FORBIDDEN)
    inputs, input_ports = _ports(ports[:count], ports[count:], "input")
    outputs, output_ports = _ports(ports[count:], ports[:count], "output")
    declared = input_ports | output_ports
    (module,) = legal_names([netlist.name], _FORBIDDEN)

    head = ["// " + _PRAGMA.sub(r"(\g<0>)", one_line(comment)) + "\n" for comment in netlist.comments]
    head.append("module " + (module if module == "sampler" else f"\\{module}") + " (\n  ")
    head.append(",\n  ".join(declared) + "\n);\n")
    head += [f"  {kind} {port};\n" for port, kind in declared.items()]
    file.write("".join(head).encode())

    prefix, named = net_prefix(ports), {0: "1'b0", 1: "1'b1", **dict(enumerate(inputs, FIRST_INPUT))}
    write_gates(file, netlist, name_table(netlist, prefix, named), range(len(netlist.kinds)), _spell)
    for port, net in zip(outputs, netlist.outputs.tolist(), strict=True):
        file.write(f"  assign {port} = {named.get(net, f'{prefix}{net}')};\n".encode())
    file.write(b"endmodule\n")


def _ports(names: list[str], others: list[str], direction: str) -> tuple[list[str], dict[str, str]]:
    """How each name is spelled in the body, and the ports with their declarations."""
    bits = defaultdict(set)
    for match in filter(None, map(_BUS_BIT.fullmatch, names)):
        bits[match[1]].add(int(match[2]))
    clashes = {*names, *(name.partition("[")[0] for name in others)}
    buses = {
        bus: len(found) for bus, found in bits.items() if 0 < max(found) < len(found) and bus not in clashes
    }
    spelled, declared = [], {}
    for name in names:
        bus = name.partition("[")[0]
        if bus in buses and _BUS_BIT.fullmatch(name):
            spelled.append(name)
            declared[bus] = f"{direction} [{buses[bus] - 1}:0]"
        else:
            spelled.append(f"\\{name} ")
            declared[spelled[-1]] = direction
    return spelled, declared


@kernel
def _spell(buffer: Array, kinds: Array, offsets: Array, fanins: Array, first: int, names: Names) -> int:
    at = np.int64(0)
    for gate in range(len(kinds)):
        at = put_net(buffer, put(buffer, at, _WIRE), first + gate, names)
        at = put_net(buffer, put(buffer, at, _ASSIGN), first + gate, names)
        at = put(buffer, at, _IS_NOT if kinds[gate] == NOT else _IS)
        for i in range(offsets[gate], offsets[gate + 1]):
            if i > offsets[gate]:
                at = put(buffer, at, _AND if kinds[gate] == AND else _OR)
            at = put_net(buffer, at, np.int64(fanins[i]), names)
        at = put(buffer, at, _END)
    return int(at)
