"""Writing structural Verilog in the form that ABC, Yosys and Icarus all read: small scalar `assign`s."""

import re
from collections import defaultdict
from typing import BinaryIO, NamedTuple

from circ_compile.netlist.formats.text import (
    Chunk,
    Names,
    as_array,
    legal_names,
    lines_to_spell,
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
from circ_compile.support.jit import tiered

ABC_VECTOR_BITS = 128  # it aborts on a longer one
_MOST_TERMS = 8
# An escaped identifier may hold any printable ASCII, but preprocessors and ABC act on these first.
_FORBIDDEN = r"[^!-~]|[`\"\\,;()]|/(?=[/*])|(?<=^wire)$|(?<=^reg)$"
_PRAGMA = re.compile(r"\b(synopsys|synthesis|pragma|verilator)\b", re.IGNORECASE)  # obeyed in comments
_BUS_BIT = re.compile(r"(coin|x|z)\[(0|[1-9][0-9]{0,8})\]")
_DEFAULT_MODULE = "sampler"


class _Syntax(NamedTuple):
    wire: Array = as_array(b"  wire ")
    assign: Array = as_array(b";\n  assign ")
    equals: Array = as_array(b" = ")
    equals_not: Array = as_array(b" = ~")
    conjunction: Array = as_array(b" & ")
    disjunction: Array = as_array(b" | ")
    end: Array = as_array(b";\n")


def too_wide_for_abc(netlist: Netlist) -> str | None:
    """The name of a vector that ABC would abort on."""
    inputs, outputs = list(netlist.input_names), list(netlist.output_names)
    vectors = _vectors(inputs, outputs) | _vectors(outputs, inputs)
    return next((bus for bus, bits in vectors.items() if bits > ABC_VECTOR_BITS), None)


def write_verilog(netlist: Netlist, file: BinaryIO, scalar_ports: bool = False) -> None:
    """`coin`, `x` and `z` become vectors, and every other port an escaped scalar under its own name.

    With `scalar_ports` there are no vectors, since ABC aborts on one of more than 128 bits.
    """
    netlist = limit_fanin(netlist, _MOST_TERMS)
    count = len(netlist.input_names)
    ports = legal_names(netlist.input_names + netlist.output_names, _FORBIDDEN)
    input_names, output_names = ports[:count], ports[count:]
    inputs, input_ports = _ports(
        input_names, {} if scalar_ports else _vectors(input_names, output_names), "input"
    )
    outputs, output_ports = _ports(
        output_names, {} if scalar_ports else _vectors(output_names, input_names), "output"
    )
    declared = input_ports | output_ports
    (module,) = legal_names([netlist.name], _FORBIDDEN)

    head = ["// " + _PRAGMA.sub(r"(\g<0>)", one_line(comment)) + "\n" for comment in netlist.comments]
    head.append("module " + (module if module == _DEFAULT_MODULE else f"\\{module}") + " (\n  ")
    head.append(",\n  ".join(declared) + "\n);\n")
    head += [f"  {kind} {port};\n" for port, kind in declared.items()]
    file.write("".join(head).encode())

    prefix, named = net_prefix(ports), {0: "1'b0", 1: "1'b1", **dict(enumerate(inputs, FIRST_INPUT))}
    write_gates(
        file,
        netlist,
        name_table(netlist, prefix, named),
        range(len(netlist.kinds)),
        lambda *arguments: _spell(*arguments, _Syntax()),
    )
    for port, net in zip(outputs, netlist.outputs.tolist(), strict=True):
        file.write(f"  assign {port} = {named.get(net, f'{prefix}{net}')};\n".encode())
    file.write(b"endmodule\n")


def _vectors(names: list[str], other_names: list[str]) -> dict[str, int]:
    """The width of each bus that has all its bits, two or more, among `names` and clashes with no other port."""
    indices = defaultdict(set)
    for match in filter(None, map(_BUS_BIT.fullmatch, names)):
        indices[match[1]].add(int(match[2]))
    clashes = {*names, *(name.partition("[")[0] for name in other_names)}
    return {
        bus: len(found)
        for bus, found in indices.items()
        if 0 < max(found) < len(found) and bus not in clashes
    }


def _ports(names: list[str], vectors: dict[str, int], direction: str) -> tuple[list[str], dict[str, str]]:
    """How each name is spelled in the body, and the ports with their declarations."""
    spelled, declared = [], {}
    for name in names:
        bus = name.partition("[")[0]
        if bus in vectors and _BUS_BIT.fullmatch(name):
            spelled.append(name)
            declared[bus] = f"{direction} [{vectors[bus] - 1}:0]"
        else:
            spelled.append(f"\\{name} ")
            declared[spelled[-1]] = direction
    return spelled, declared


@tiered(lambda *arguments: 3 * lines_to_spell(*arguments))
def _spell(buffer: Array, chunk: Chunk, names: Names, syntax: _Syntax) -> int:
    kinds, offsets, fanins, first_net = chunk
    at = 0
    for gate in range(len(kinds)):
        at = put_net(buffer, put(buffer, at, syntax.wire), first_net + gate, names)
        at = put_net(buffer, put(buffer, at, syntax.assign), first_net + gate, names)
        at = put(buffer, at, syntax.equals_not if kinds[gate] == NOT else syntax.equals)
        for wire in range(offsets[gate], offsets[gate + 1]):
            if wire > offsets[gate]:
                at = put(buffer, at, syntax.conjunction if kinds[gate] == AND else syntax.disjunction)
            at = put_net(buffer, at, fanins[wire], names)
        at = put(buffer, at, syntax.end)
    return at
