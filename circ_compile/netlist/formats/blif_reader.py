"""Reading combinational BLIF: any covers, nodes in any order, flat or hierarchical."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from circ_compile.netlist.formats import blif_scan as scan
from circ_compile.netlist.formats.assemble import MAX_PORTS, MAX_SIGNALS, Definitions, assemble
from circ_compile.netlist.formats.blif_writer import STAGE_MARK
from circ_compile.netlist.formats.text import as_array
from circ_compile.netlist.graph import AND, Netlist
from circ_compile.support.arrays import Array
from circ_compile.support.errors import CircCompileWarning, InputError, check_limit
from circ_compile.support.limits import require_memory

MAX_NESTING = 100
_IGNORED = re.compile(
    r"\.(attr|param|cname|area|delay|clock|cycle|wire\w*|default_\w+|(max_)?(in|out)put_\w+|and_gate_delay)"
)
_PROBLEMS = {
    scan.NO_OUTPUT: ".names needs at least an output",
    scan.STRAY_ROW: "expected a BLIF directive such as .names",
    scan.BAD_ROW: "a row needs 0, 1 or - for each input of its .names, and then 0 or 1",
    scan.MIXED_ROWS: "the rows of one .names must all end in 1, or all in 0",
}

Span = tuple[int, int]  # of bytes


class _Instance(NamedTuple):
    line: int
    model: str
    formals: list[str]
    actuals: list[Span]


@dataclass
class _Model:
    name: str
    start: int
    stop: int = 0
    inputs: list[Span] = field(default_factory=list)
    outputs: list[Span] = field(default_factory=list)
    buffers: list[Span] = field(default_factory=list)  # source, target, source, target, …
    instances: list[_Instance] = field(default_factory=list)


class _Flat(NamedTuple):
    """A model with its instances expanded."""

    gates: Definitions
    lines: Array  # of each gate
    spans: Array  # of each signal's name
    inputs: Array
    outputs: Array
    ports: dict[str, tuple[int, bool]]  # name → signal, and whether it is an input


def parse_blif(data: bytes, source: str) -> Netlist:
    """The first model of a file, flattened."""
    return _Reader(data, source).netlist()


class _Reader:
    def __init__(self, data: bytes, source: str) -> None:
        self._data, self._source = data, source
        raw, none = as_array(data), np.empty(0, np.int64)
        count, lines = scan.split_words(raw, none, none, none)
        require_memory(48 * count + 40 * lines + 4 * len(data), f"reading {source}")
        self._words = scan.Words(
            raw, np.empty(count, np.int64), np.empty(count, np.int64), np.full(lines + 1, count)
        )
        scan.split_words(*self._words)
        self._kinds = scan.classify(self._words)
        self._models: dict[str, _Model] = {}
        self._flattened: dict[str, _Flat] = {}
        self._sizes: dict[str, tuple[int, int]] = {}

    def netlist(self) -> Netlist:
        complete = self._read_directives()
        top = next(iter(self._models.values()))
        if not top.outputs:
            raise InputError(f"model {top.name} has no .outputs")
        check_limit(len(top.inputs) + len(top.outputs), MAX_PORTS, "the number of ports")
        require_memory(40 * self._size(top, ())[0] * bool(top.instances), f"flattening {self._source}")
        flat = self._flatten(top)

        def describe(signal: int) -> str:
            return f"{self._line_at(flat.spans[signal, 0])}: the net '{self._text(flat.spans[signal])}'"

        *arrays, origin = assemble(flat.gates, len(flat.spans), flat.inputs, 2 * flat.outputs, describe)
        if not complete:
            message = f"{self._source}: there is no .end; the file may be cut short"
            warnings.warn(message, CircCompileWarning, stacklevel=2)
        head = self._text((0, self._words.starts[0])).splitlines()
        stage_names, stage_of = self._stages(flat.lines[origin])
        return Netlist(
            kinds=arrays[0],
            offsets=arrays[1],
            fanins=arrays[2],
            outputs=arrays[3],
            input_names=tuple(map(self._text, top.inputs)),
            output_names=tuple(map(self._text, top.outputs)),
            stage_names=stage_names,
            stage_of=stage_of,
            comments=tuple(line.strip()[1:].strip() for line in head if line.strip().startswith("#")),
            name=top.name,
        )

    def _text(self, span: Span | Array) -> str:
        return self._data[span[0] : span[1]].decode(errors="backslashreplace")

    def _line_at(self, position: int) -> str:
        return "line " + str(self._data.count(b"\n", 0, position) + 1)

    def _error(self, line: int, message: str) -> InputError:
        return InputError(f"{self._line_at(self._words.starts[self._words.lines[line]])}: {message}")

    def _directives(self) -> Iterator[tuple[int, str, list[Span]]]:
        _, starts, stops, lines = self._words
        for line in np.flatnonzero(self._kinds == scan.OTHER).tolist():
            own = slice(lines[line], lines[line + 1])
            first, *spans = zip(starts[own].tolist(), stops[own].tolist(), strict=True)
            yield line, self._text(first).lower(), spans

    def _read_directives(self) -> bool:
        """Collect the models. Returns whether the last one has its `.end`."""
        if not len(self._kinds):
            raise InputError("the file holds no netlist")
        if self._kinds[0] == scan.ROW:
            raise self._error(0, "not a netlist: expected BLIF or AIGER")
        model: _Model | None = _Model("top", 0, len(self._kinds))
        for line, word, spans in self._directives():
            if word == ".model":
                if model and line:
                    model.stop = line
                    self._models.setdefault(model.name, model)
                model = _Model(self._text(spans[0]) if spans else "top", line, len(self._kinds))
                if model.name in self._models:
                    raise self._error(line, f"model {model.name} is defined twice")
            elif model and word in (".end", ".exdc"):  # don't-cares leave the function as it is
                model.stop = line
                self._models[model.name], model = model, None
            elif model:
                self._add(model, line, word, spans)
        if model:
            self._models[model.name] = model
        return model is None

    def _add(self, model: _Model, line: int, word: str, spans: list[Span]) -> None:
        if word in (".inputs", ".outputs"):
            (model.inputs if word == ".inputs" else model.outputs).extend(spans)
        elif word in (".conn", ".barbuf") and len(spans) == 2:
            model.buffers.extend(spans)
        elif word == ".subckt" and spans:
            instance = _Instance(line, self._text(spans[0]), [], [])
            for start, stop in spans[1:]:
                equals = self._data.find(b"=", start + 1, stop - 1)
                if equals < 0:
                    raise self._error(line, f"expected port=net, found '{self._text((start, stop))}'")
                instance.formals.append(self._text((start, equals)))
                instance.actuals.append((equals + 1, stop))
            model.instances.append(instance)
        elif word in (".latch", ".mlatch"):
            name = " ".join(map(self._text, spans[1:2] or spans))
            raise self._error(line, f"the latch '{name}' is not supported; only combinational netlists are")
        elif not _IGNORED.fullmatch(word):
            raise self._error(
                line, f"'{' '.join([word[:40], *map(self._text, spans[:1])])}' is not supported"
            )

    def _size(self, model: _Model, path: tuple[str, ...]) -> tuple[int, int]:
        """Words after flattening, and levels of hierarchy: both found without flattening."""
        check_limit(len(path), MAX_NESTING, "the nesting of models")
        if model.name not in self._sizes:
            size, depth = int(self._words.lines[model.stop] - self._words.lines[model.start]), 0
            for line, name, _, _ in model.instances:
                if name not in self._models:
                    raise self._error(line, f"the model '{name}' is not defined in this file")
                if name in (*path, model.name):
                    raise self._error(line, f"the model '{name}' contains itself")
                inner = self._size(self._models[name], (*path, model.name))
                size, depth = size + inner[0], max(depth, inner[1] + 1)
            check_limit(depth, MAX_NESTING, "the nesting of models")
            check_limit(size * (depth > 0), MAX_SIGNALS, f"the expansion of model {model.name}")
            self._sizes[model.name] = size, depth
        return self._sizes[model.name]

    def _own_gates(self, model: _Model, extra: list[Span]) -> tuple[Definitions, Array, Array, Array]:
        """A model's covers and their lines, the name of each signal, and the signals of `extra`."""
        _, starts, stops, lines = self._words
        heads = lines[model.start : model.stop + 1]
        is_name = np.repeat(self._kinds[model.start : model.stop] == scan.NAMES, np.diff(heads))
        is_name[heads[:-1] - heads[0]] = False
        own, more = slice(heads[0], heads[-1]), np.array(extra, np.int64).reshape(-1, 2)
        begin, end = (
            np.concatenate([more[:, i], ends[own][is_name]]) for i, ends in enumerate((starts, stops))
        )
        signals, first = scan.intern(self._words.data, begin, end)
        room = int((stops[own] - starts[own])[~is_name].sum())
        span = np.array([model.start, model.stop])
        problem, count, gates, at_line = scan.read_covers(
            self._words, self._kinds, span, signals[len(extra) :], len(first), room
        )
        if problem != scan.FINE:
            raise self._error(count, _PROBLEMS[problem])
        spans = np.empty((count, 2), np.int64)
        spans[: len(first)] = np.stack([begin[first], end[first]], axis=1)
        rows = np.flatnonzero(gates.drives >= len(first))  # a row goes by the name of its cover's output
        output = lines[at_line[rows] + 1] - 1
        spans[gates.drives[rows]] = np.stack([starts[output], stops[output]], axis=1)
        return gates, at_line, spans, signals[: len(extra)]

    def _flatten(self, model: _Model) -> _Flat:
        if model.name in self._flattened:
            return self._flattened[model.name]
        groups = [model.inputs, model.outputs, model.buffers, *(each.actuals for each in model.instances)]
        gates, lines, spans, signals = self._own_gates(model, [span for group in groups for span in group])
        inputs, outputs, buffers, *actuals = np.split(signals, np.cumsum([len(g) for g in groups[:-1]]))
        parts, all_lines, all_spans, count = [gates], [lines], [spans], len(spans)
        links = buffers.reshape(-1, 2).tolist()
        for instance, nets in zip(model.instances, actuals, strict=True):
            inner = self._flatten(self._models[instance.model])
            for formal, net in zip(instance.formals, nets.tolist(), strict=True):
                if formal not in inner.ports:
                    raise self._error(instance.line, f"the model '{instance.model}' has no port '{formal}'")
                port, is_input = inner.ports[formal]
                links.append([net, count + port] if is_input else [count + port, net])
            parts.append(
                inner.gates._replace(drives=inner.gates.drives + count, wires=inner.gates.wires + 2 * count)
            )
            all_lines.append(inner.lines)
            all_spans.append(inner.spans)
            count += len(inner.spans)
        if links or model.instances:
            sources, targets = np.array(links, np.int32).reshape(-1, 2).T
            parts.append(
                Definitions(
                    np.full(len(links), AND, np.uint8), targets, np.arange(len(links) + 1), 2 * sources
                )
            )
            all_lines.append(np.full(len(links), model.start))
            gates, lines, spans = _joined(parts), np.concatenate(all_lines), np.concatenate(all_spans)
        ports = {
            self._text(span): (signal, names is model.inputs)
            for names, nets in ((model.outputs, outputs), (model.inputs, inputs))
            for span, signal in zip(names, nets.tolist(), strict=True)
        }
        self._flattened[model.name] = _Flat(gates, lines, spans, inputs, outputs, ports)
        return self._flattened[model.name]

    def _stages(self, lines: Array) -> tuple[tuple[str, ...], Array]:
        """The stages that our own writer marks in comments, for gates on the given lines."""
        marks = list(re.finditer(re.escape(f"\n{STAGE_MARK}".encode()) + rb"([^\r\n]*)", self._data))
        names = [self._text(mark.span(1)) for mark in marks]
        distinct = {name: index for index, name in enumerate(dict.fromkeys(names))}
        if not 0 < len(distinct) < 256:
            return (), np.zeros(0, np.uint8)
        latest = np.searchsorted(
            [mark.start() for mark in marks], self._words.starts[self._words.lines[lines]]
        )
        return tuple(distinct), np.array([0, *map(distinct.get, names)], np.uint8)[latest]


def _joined(parts: list[Definitions]) -> Definitions:
    fanin = np.concatenate([[0], *(np.diff(part.offsets) for part in parts)])
    kinds, drives, _, wires = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return Definitions(kinds, drives, np.cumsum(fanin), wires)
