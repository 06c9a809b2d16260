"""The pages on the commands and on the Python API, made from the code. `check_docs.py --refresh` writes them."""

import ast
import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterator

import click

import circ_compile as cc
from circ_compile import arithmetic
from circ_compile.cli.commands import cli

NOTICE = "<!-- Made from the code by `python scripts/check_docs.py --refresh`. -->"

AREAS = {
    "Circuits": "load_circuit generate save_circuit save_noise_model Circuit Noise",
    "Compiling": "compile_circuit Compilation estimate Estimate",
    "Sampling": "sample simulate Shots fit_sampler Sampler SamplerV2",
    "Exact probabilities": "probabilities log_probabilities exact_shots",
    "Analysis": "validate Validation scaling ScalingPoint draw",
    "Netlists": "load_netlist save_netlist Netlist stats Stats evaluate collapse to_networkx to_pyeda Builder",
    "Errors": "CircCompileError InputError TooLargeError MissingDependencyError CircCompileWarning",
}
#: Classes that a program constructs itself.
CONSTRUCTED = ("Builder", "Noise", "SamplerV2", "Bus", "Product")
#: The members to rely on, of classes whose others serve the package itself.
PROMISED = {
    "Circuit": "qubits noise measure inputs controls readout depth input_count with_noise",
    "Builder": "coins inputs classical_inputs stage all_of any_of finish",
    "Noise": "x y z depolarizing p",
    "Shots": "count width batches array counts reversed save",
    "Sampler": "tv_bound risk sample",
    "SamplerV2": "from_backend run",
}

COMMANDS_HEAD = """\
Options go in any order, and counts may be written as `1e6` or `2^20`. [Results](results.md) has the exit statuses, the
keys of `--json` and the formats of shots."""

API_HEAD = """\
These names are exported from `circ_compile`, and are typed. Its modules are private, except `circ_compile.arithmetic`.
Get circuits and results from the functions, not from their constructors.

| type | what it is |
|---|---|
| `CircuitLike` | A `Circuit`, a path, a dict in the [JSON format](circuits.md#json), or Qiskit's `QuantumCircuit`. |
| `NoiseModelLike` | A path or a list of [rules](noise.md), or Aer's `NoiseModel`, a backend or an `AerSimulator`. |
| `ParametersLike` | [Values for parameters](../how-to/qiskit.md#parameters), by name or in order. |
| `NetlistLike` | A `Netlist`, a `Compilation` or a path. `HasNetlist` is a `Compilation`. |
| `BitString` | A string or a sequence of bits, with `x[0]` first. |
| `Bits`, `Reals`, `Literals` | Arrays of numpy. |
| `Brickwork` | A `Circuit`. |

Arguments mean what the [flags](commands.md) of the same name do, and `x` is `--input`. A `Compilation`, an `Estimate`
and a `Validation` print as the command's summaries. The logger `circ_compile` has the command's notes, at level INFO.
`SamplerV2` alone imports Qiskit, so `import *` leaves it out."""


def commands_page() -> str:
    root = click.Context(cli, info_name="circ-compile", **cli.context_settings)
    parts = ["# Commands", NOTICE, *_paragraphs(cli.help), COMMANDS_HEAD]
    for name, command in cli.commands.items():
        context = click.Context(command, root, name)
        usage = " ".join(["circ-compile", name, *command.collect_usage_pieces(context)])
        records = [each.get_help_record(context) for each in command.params if isinstance(each, click.Option)]
        rows = [f"| `{_in_cell(flags)}` | {_in_cell(text)} |" for flags, text in records]
        parts += [f"## {name}", f"```text\n{usage}\n```", *_paragraphs(command.help)]
        parts.append("\n".join(["| option | meaning |", "|---|---|", *rows]))
        parts += _paragraphs(command.epilog) if name == "compile" else []
    return "\n\n".join(parts) + "\n"


def _paragraphs(text: str | None) -> Iterator[str]:
    """Click leaves a paragraph unwrapped if it starts with a backspace."""
    for paragraph in inspect.cleandoc(text or "").split("\n\n") if text else ():
        yield f"```text{paragraph[1:]}\n```" if paragraph.startswith("\b") else paragraph


def _in_cell(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


def api_page() -> str:
    listed = {name for names in AREAS.values() for name in names.split()}
    if missing := {*cc.__all__, "SamplerV2"} ^ {*listed, "arithmetic"}:
        raise SystemExit(f"scripts/reference.py: AREAS and the public names differ in {sorted(missing)}")
    parts = ["# Python API", NOTICE, API_HEAD]
    for area, names in AREAS.items():
        parts += [f"## {area}", *(part for name in names.split() for part in _entry(name, getattr(cc, name)))]
    parts += ["## `arithmetic`", inspect.getdoc(arithmetic)]
    parts += [part for name in arithmetic.__all__ for part in _entry(name, getattr(arithmetic, name))]
    return "\n\n".join(parts) + "\n"


def _entry(name: str, value) -> Iterator[str]:
    yield f"### `{name}`"
    if not inspect.isclass(value):
        yield f"```text\n{_signature(name, value)}\n```"
    elif name in CONSTRUCTED:
        yield f"```text\n{_constructor(name, value)}\n```"
    yield inspect.getdoc(value)
    if inspect.isclass(value) and not issubclass(value, BaseException):
        yield from _members(name, value)


def _constructor(name: str, owner: type) -> str:
    if fields := _fields(owner):
        return f"{name}({', '.join(fields.values())})"
    return _signature(name, owner.__init__).removesuffix(" -> None")


def _members(name: str, owner: type) -> Iterator[str]:
    fields = _fields(owner)
    public = [each for each in (*fields, *vars(owner)) if not each.startswith("_")]
    members = PROMISED[name].split() if name in PROMISED else list(dict.fromkeys(public))
    methods = [each for each in members if inspect.isroutine(getattr(owner, each, None))]
    if attributes := [f"`{each}`" for each in members if each not in methods]:
        yield textwrap.fill(f"Attributes: {', '.join(attributes)}.", 120)
    lines = []
    for method in methods:
        function = getattr(owner, method)
        text = " ".join((function.__doc__ or "").split())
        lines.append(f"- `{' '.join(_signature(method, function, wrap=False).split())}` {text}".rstrip())
    yield from ["\n".join(lines)] if lines else []


def _fields(owner: type) -> dict[str, str]:
    """Those of a dataclass or a named tuple, as they are declared."""
    if not dataclasses.is_dataclass(owner) and not hasattr(owner, "_fields"):
        return {}
    declarations = (node for node in _tree(owner).body if isinstance(node, ast.AnnAssign))
    return {node.target.id: ast.unparse(node) for node in declarations}


def _tree(value):
    return ast.parse(textwrap.dedent(inspect.getsource(value))).body[0]


def _signature(name: str, function, wrap: bool = True) -> str:
    """With the types as the source spells them, and the values of the defaults."""
    tree, words = _tree(inspect.unwrap(function)), []
    declared = {each.arg: each.annotation for each in ast.walk(tree.args) if isinstance(each, ast.arg)}
    for parameter in inspect.signature(function).parameters.values():
        if parameter.name == "self":
            continue
        if parameter.kind is parameter.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        words.append(f"{stars}{parameter.name}: {_spelled(declared[parameter.name])}{default}")
    result = f" -> {_spelled(tree.returns)}"
    line = f"{name}({', '.join(words)}){result}"
    if len(line) <= 110 or not wrap:
        return line
    return f"{name}(\n" + "".join(f"    {word},\n" for word in words) + f"){result}"


def _spelled(annotation: ast.expr) -> str:
    return re.sub("^'(.*)'$", r"\1", ast.unparse(annotation))


PAGES = {"docs/reference/commands.md": commands_page, "docs/reference/api.md": api_page}
