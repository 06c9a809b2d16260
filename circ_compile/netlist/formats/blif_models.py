"""The models of a BLIF file: their directives, and which of them is the top."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from circ_compile.netlist.formats import blif_scan as scan
from circ_compile.support.arrays import Array
from circ_compile.support.errors import CircCompileWarning, InputError

_IGNORED = re.compile(
    r"\.(attr|param|cname|area|delay|clock|cycle|wire\w*|default_\w+|(max_)?(in|out)put_\w+|and_gate_delay)"
)
_UNNAMED = "top"
_SHOWN_MODELS, _SHOWN_CHARACTERS = 5, 40

Span = tuple[int, int]  # of bytes


class Instance(NamedTuple):
    line: int
    model: str
    formals: list[str]
    actuals: list[Span]


@dataclass
class BlifModel:
    """It has the logical lines from `start` to `stop`."""

    name: str
    start: int
    stop: int
    inputs: list[Span] = field(default_factory=list)
    outputs: list[Span] = field(default_factory=list)
    buffers: list[Span] = field(default_factory=list)  # source, target, source, target, …
    instances: list[Instance] = field(default_factory=list)


class BlifFile:
    """A file as words, lines and models. `is_complete` says whether the last model has its `.end`."""

    def __init__(self, data: bytes, source: str) -> None:
        self.data, self.source = data, source
        self.words = scan.split_words(data, source)
        self.kinds = scan.classify(self.words)
        self.models: dict[str, BlifModel] = {}
        if not len(self.kinds):
            raise InputError("the file holds no netlist")
        if self.kinds[0] == scan.ROW:
            raise self.error(0, "not a netlist: expected BLIF or AIGER")
        self.is_complete = self._read_models()

    def text(self, span: Span | Array) -> str:
        return self.data[span[0] : span[1]].decode(errors="backslashreplace")

    def place(self, position: int) -> str:
        number = self.data.count(b"\n", 0, position) + 1
        return f"line {number}"

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.place(self.words.starts[self.words.lines[line]])}: {message}")

    def top_model(self) -> BlifModel:
        """The model that no other uses. Of several, only the first can win: if it alone is built from others."""
        models = list(self.models.values())
        used = {
            instance.model for model in models for instance in model.instances if instance.model != model.name
        }
        unused = [model for model in models if model.name not in used and model.outputs]
        if len(unused) <= 1:
            return unused[0] if unused else models[0]
        first, *others = unused
        names = ", ".join(model.name for model in unused[:_SHOWN_MODELS])
        several = f"there are several top models, which no other uses ({names})"
        if first is not models[0] or not first.instances or any(model.instances for model in others):
            raise InputError(f"{several}; keep the one that is meant")
        warnings.warn(f"{self.source}: {several}; the first is read", CircCompileWarning, stacklevel=2)
        return first

    def _directives(self) -> Iterator[tuple[int, str, list[Span]]]:
        _, starts, stops, lines = self.words
        for line in np.flatnonzero(self.kinds == scan.OTHER).tolist():
            own = slice(lines[line], lines[line + 1])
            first, *spans = zip(starts[own].tolist(), stops[own].tolist(), strict=True)
            yield line, self.text(first).lower(), spans

    def _read_models(self) -> bool:
        line_count = len(self.kinds)
        model: BlifModel | None = BlifModel(_UNNAMED, 0, line_count)
        for line, word, spans in self._directives():
            if word == ".model":
                if model and line:
                    self._close(model, line)
                model = BlifModel(self.text(spans[0]) if spans else _UNNAMED, line, line_count)
                if model.name in self.models:
                    raise self.error(line, f"model {model.name} is defined twice")
            elif model and word in (".end", ".exdc"):  # don't-cares leave the function as it is
                self._close(model, line)
                model = None
            elif model:
                self._add(model, line, word, spans)
        if model:
            self._close(model, line_count)
        return model is None

    def _close(self, model: BlifModel, line: int) -> None:
        model.stop = line
        self.models[model.name] = model

    def _add(self, model: BlifModel, line: int, word: str, spans: list[Span]) -> None:
        if word == ".inputs":
            model.inputs += spans
        elif word == ".outputs":
            model.outputs += spans
        elif word in (".conn", ".barbuf") and len(spans) == 2:
            model.buffers += spans
        elif word == ".subckt" and spans:
            model.instances.append(self._instance(line, spans))
        elif word in (".latch", ".mlatch"):
            name = " ".join(map(self.text, spans[1:2] or spans))
            raise self.error(line, f"the latch '{name}' is not supported; only combinational netlists are")
        elif not _IGNORED.fullmatch(word):
            directive = " ".join([word[:_SHOWN_CHARACTERS], *map(self.text, spans[:1])])
            raise self.error(line, f"'{directive}' is not supported")

    def _instance(self, line: int, spans: list[Span]) -> Instance:
        instance = Instance(line, self.text(spans[0]), [], [])
        for start, stop in spans[1:]:
            equals = self.data.find(b"=", start + 1, stop - 1)
            if equals < 0:
                raise self.error(line, f"expected port=net, found '{self.text((start, stop))}'")
            instance.formals.append(self.text((start, equals)))
            instance.actuals.append((equals + 1, stop))
        return instance
