"""Reading combinational BLIF: any covers, nodes in any order, flat or hierarchical."""

import contextlib
import re
import warnings
from typing import NamedTuple

import numpy as np

from circ_compile.netlist.formats import blif_scan as scan
from circ_compile.netlist.formats.assemble import MAX_PORTS, MAX_SIGNALS, Definitions, assemble
from circ_compile.netlist.formats.blif_models import BlifFile, BlifModel, Span
from circ_compile.netlist.formats.blif_writer import STAGE_MARK
from circ_compile.netlist.graph import AND, MOST_STAGES, Netlist
from circ_compile.support.arrays import Array
from circ_compile.support.errors import CircCompileWarning, InputError, check_limit
from circ_compile.support.limits import require_memory

MAX_NESTING = 100
_BYTES_PER_FLATTENED_WORD = 40
_STAGE_COMMENT = re.compile(re.escape(f"\n{STAGE_MARK}".encode()) + rb"([^\r\n]*)")
_PROBLEMS = {
    scan.NO_OUTPUT: ".names needs at least an output",
    scan.STRAY_ROW: "expected a BLIF directive such as .names",
    scan.BAD_ROW: "a row needs 0, 1 or - for each input of its .names, and then 0 or 1",
    scan.MIXED_ROWS: "the rows of one .names must all end in 1, or all in 0",
}


class _Extent(NamedTuple):
    """Of a model with its instances expanded."""

    words: int
    nesting: int


class _Port(NamedTuple):
    signal: int
    is_input: bool


class _Body(NamedTuple):
    gates: Definitions
    lines: Array  # of each gate
    names: Array  # the span of each signal's


class _Flat(NamedTuple):
    """A model with its instances expanded."""

    logic: _Body
    inputs: Array
    outputs: Array
    ports: dict[str, _Port]


def parse_blif(data: bytes, source: str) -> Netlist:
    """The top model of a file, flattened.

    A backslash with no space on either side joins two parts of a name. Some writers mean it to part two names,
    so a file that makes no sense the first way is read the second.
    """
    joined = scan.with_words_joined(data)
    if joined is None:
        return _Reader(BlifFile(data, source)).netlist()
    try:
        return _Reader(BlifFile(joined, source)).netlist()
    except InputError:
        with contextlib.suppress(InputError):
            return _Reader(BlifFile(data, source)).netlist()
        raise


class _Reader:
    def __init__(self, file: BlifFile) -> None:
        self._file = file
        self._flattened: dict[str, _Flat] = {}
        self._extents: dict[str, _Extent] = {}

    def netlist(self) -> Netlist:
        file, top = self._file, self._file.top_model()
        if not top.outputs:
            raise InputError(f"model {top.name} has no .outputs")
        check_limit(len(top.inputs) + len(top.outputs), MAX_PORTS, "the number of ports")
        if top.instances:
            require_memory(
                _BYTES_PER_FLATTENED_WORD * self._extent(top, ()).words, f"flattening {file.source}"
            )
        (gates, lines, names), inputs, outputs, _ = self._flatten(top)

        def describe(signal: int) -> str:
            return f"{file.place(names[signal, 0])}: the net '{file.text(names[signal])}'"

        assembled = assemble(gates, len(names), inputs, 2 * outputs, describe)
        if not file.is_complete:
            message = f"{file.source}: there is no .end; the file may be cut short"
            warnings.warn(message, CircCompileWarning, stacklevel=2)
        stage_names, stage_of = self._stages(lines[assembled.origin])
        return Netlist(
            kinds=assembled.kinds,
            offsets=assembled.offsets,
            fanins=assembled.fanins,
            outputs=assembled.outputs,
            input_names=tuple(map(file.text, top.inputs)),
            output_names=tuple(map(file.text, top.outputs)),
            stage_names=stage_names,
            stage_of=stage_of,
            comments=self._header_comments(),
            name=top.name,
        )

    def _header_comments(self) -> tuple[str, ...]:
        lines = (line.strip() for line in self._file.text((0, self._file.words.starts[0])).splitlines())
        return tuple(line[1:].strip() for line in lines if line.startswith("#"))

    def _extent(self, model: BlifModel, path: tuple[str, ...]) -> _Extent:
        """Found without flattening. `path` has the models that hold this one."""
        check_limit(len(path), MAX_NESTING, "the nesting of models")
        if model.name in self._extents:
            return self._extents[model.name]
        file, path = self._file, (*path, model.name)
        words, nesting = int(file.words.lines[model.stop] - file.words.lines[model.start]), 0
        for line, name, _, _ in model.instances:
            if name not in file.models:
                raise file.error(line, f"the model '{name}' is not defined in this file")
            if name in path:
                raise file.error(line, f"the model '{name}' contains itself")
            inner = self._extent(file.models[name], path)
            words, nesting = words + inner.words, max(nesting, inner.nesting + 1)
        check_limit(nesting, MAX_NESTING, "the nesting of models")
        if model.instances:
            check_limit(words, MAX_SIGNALS, f"the expansion of model {model.name}")
        self._extents[model.name] = _Extent(words, nesting)
        return self._extents[model.name]

    def _signals(self, model: BlifModel, extra: list[Span]) -> tuple[Array, Array]:
        """The signal of each span in `extra` and then of each name on a `.names` line; and each signal's name."""
        words, kinds = self._file.words, self._file.kinds[model.start : model.stop]
        first_words = words.lines[model.start : model.stop + 1]
        own = slice(first_words[0], first_words[-1])
        is_name = np.repeat(kinds == scan.NAMES, np.diff(first_words))
        is_name[first_words[:-1] - own.start] = False
        extra_starts, extra_stops = np.array(extra, words.starts.dtype).reshape(-1, 2).T
        starts = np.concatenate([extra_starts, words.starts[own][is_name]])
        stops = np.concatenate([extra_stops, words.stops[own][is_name]])
        expected = len(extra) + int(np.count_nonzero(kinds == scan.NAMES))
        signals, first = scan.number_names(words.data, starts, stops, expected)
        return signals, np.column_stack([starts[first], stops[first]])

    def _own_logic(self, model: BlifModel, extra: list[Span]) -> tuple[_Body, Array]:
        """A model's covers, and the signals of `extra`."""
        file, words = self._file, self._file.words
        signals, names = self._signals(model, extra)
        lines = range(model.start, model.stop)
        covers = scan.read_covers(words, file.kinds, lines, signals[len(extra) :], len(names))
        if covers.problem != scan.FINE:
            raise file.error(covers.line, _PROBLEMS[covers.problem])
        # The rows of a cover drive the new signals, in order, and go by the name of its output.
        output_words = words.lines[covers.lines[covers.gates.drives >= len(names)] + 1] - 1
        row_names = np.column_stack([words.starts[output_words], words.stops[output_words]])
        return _Body(covers.gates, covers.lines, np.concatenate([names, row_names])), signals[
            : len(extra)
        ].copy()

    def _flatten(self, model: BlifModel) -> _Flat:
        if model.name in self._flattened:
            return self._flattened[model.name]
        groups = [model.inputs, model.outputs, model.buffers, *(each.actuals for each in model.instances)]
        logic, signals = self._own_logic(model, [span for group in groups for span in group])
        inputs, outputs, buffers, *actuals = np.split(
            signals, np.cumsum([len(group) for group in groups[:-1]])
        )
        if model.buffers or model.instances:
            logic = self._with_instances(model, logic, buffers.reshape(-1, 2).tolist(), actuals)
        ports = {}
        for spans, nets, is_input in ((model.outputs, outputs, False), (model.inputs, inputs, True)):
            for span, signal in zip(spans, nets.tolist(), strict=True):
                ports[self._file.text(span)] = _Port(signal, is_input)
        self._flattened[model.name] = _Flat(logic, inputs, outputs, ports)
        return self._flattened[model.name]

    def _with_instances(
        self, model: BlifModel, own: _Body, links: list[list[int]], actuals: list[Array]
    ) -> _Body:
        """Each instance gets signals of its own, which buffers link to the model's. A link is [source, target]."""
        parts, count = [own], len(own.names)
        for instance, nets in zip(model.instances, actuals, strict=True):
            inner = self._flatten(self._file.models[instance.model])
            for formal, net in zip(instance.formals, nets.tolist(), strict=True):
                if formal not in inner.ports:
                    raise self._file.error(
                        instance.line, f"the model '{instance.model}' has no port '{formal}'"
                    )
                port, is_input = inner.ports[formal]
                links.append([net, count + port] if is_input else [count + port, net])
            gates = inner.logic.gates
            moved = gates._replace(drives=gates.drives + count, wires=gates.wires + 2 * count)
            parts.append(inner.logic._replace(gates=moved))
            count += len(inner.logic.names)
        sources, targets = np.array(links, np.int32).reshape(-1, 2).T
        buffers = Definitions(
            np.full(len(links), AND, np.uint8), targets, np.arange(len(links) + 1), 2 * sources
        )
        return _joined([*parts, _Body(buffers, np.full(len(links), model.start), own.names[:0])])

    def _stages(self, lines: Array) -> tuple[tuple[str, ...], Array]:
        """The stages that our own writer marks in comments, for gates on the given lines."""
        file = self._file
        marks = list(_STAGE_COMMENT.finditer(file.data))
        names = [file.text(mark.span(1)) for mark in marks]
        index_of = {name: index for index, name in enumerate(dict.fromkeys(names))}
        if not 0 < len(index_of) <= MOST_STAGES:
            return (), np.zeros(0, np.uint8)
        line_starts = file.words.starts[file.words.lines[:-1]]
        first_lines = np.searchsorted(
            line_starts, np.array([mark.start() for mark in marks], line_starts.dtype)
        )
        stages = np.array([0, *(index_of[name] for name in names)], np.uint8)
        stage_of_line = np.repeat(stages, np.diff(first_lines, prepend=0, append=len(line_starts)))
        return tuple(index_of), stage_of_line[lines]


def _joined(parts: list[_Body]) -> _Body:
    all_gates = [part.gates for part in parts]
    gates = Definitions(
        kinds=np.concatenate([gates.kinds for gates in all_gates]),
        drives=np.concatenate([gates.drives for gates in all_gates]),
        offsets=np.cumsum(np.concatenate([[0], *(np.diff(gates.offsets) for gates in all_gates)])),
        wires=np.concatenate([gates.wires for gates in all_gates]),
    )
    return _Body(
        gates, np.concatenate([part.lines for part in parts]), np.concatenate([part.names for part in parts])
    )
