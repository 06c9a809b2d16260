"""Options that several commands share."""

import logging
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import click

from circ_compile.plans.options import METHODS
from circ_compile.support.defaults import DEFAULT_DELTA, DEFAULT_MAX_GATES, DEFAULT_TARGET
from circ_compile.support.notes import NOTES

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def count(text: str) -> int:
    """A whole number, also written as 1e8 or 2^30."""
    if power := re.fullmatch(r"(\d{1,3})(?:\^|\*\*)(\d{1,2})", str(text).strip()):
        return int(int(power[1]) ** int(power[2]))
    if re.fullmatch(r"\d[\d_]{0,40}|\d{1,9}(\.\d{1,9})?[eE]\+?\d{1,2}", str(text).strip()):
        whole, remainder = Decimal(text).as_integer_ratio()
        if remainder == 1:
            return whole
    raise ValueError(f"'{text}' is not a whole number such as 1000, 1e6 or 2^20")


def list_of(parse: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    def parse_list(text: str) -> list[Any]:
        return [parse(item.strip()) for item in text.split(",")]

    return parse_list


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def output(what: str, required: bool = True, metavar: str = "FILE") -> Decorator:
    return click.option("-o", "--output", required=required, metavar=metavar, help=what)


def max_gates(default: int = DEFAULT_MAX_GATES, what: str = "Refuse a netlist with more gates.") -> Decorator:
    return click.option(
        "--max-gates", type=count, default=default, metavar="N", show_default=f"{default:,}", help=what
    )


def choice(*names: str) -> click.Choice[str]:
    return click.Choice(names, case_sensitive=False)


def _parameters(ctx: click.Context, option: click.Parameter, pairs: tuple[str, ...]) -> None:
    values: dict[str, str] = {}
    for pair in pairs:
        name, _, value = map(str.strip, pair.partition("="))
        if not name or not value:
            raise click.BadParameter(f"expected NAME=VALUE, such as theta=pi/2; found '{pair}'")
        if name in values:
            raise click.BadParameter(f"{name} is given twice")
        values[name] = value
    if values:
        ctx.params["parameters"] = values


def _note_verbose(ctx: click.Context, option: click.Parameter, value: bool) -> None:
    ctx.meta["verbose"] = value or ctx.meta.get("verbose", False)
    if value:
        NOTES.setLevel(logging.DEBUG)


verbose = click.option(
    "-v",
    "--verbose",
    is_flag=True,
    expose_value=False,
    callback=_note_verbose,
    help="Say what each strategy gave, and all reasons for a refusal.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
noise = together(
    click.option(
        "--noise",
        type=float,
        metavar="P",
        help="Depolarizing noise before each layer; overrides the circuit's own.",
    ),
    click.option("--noise-model", metavar="FILE", help="Rules for noise by gate and by qubit, as JSON."),
    click.option(
        "--param",
        multiple=True,
        expose_value=False,
        callback=_parameters,
        metavar="NAME=VALUE",
        help="A value for OpenQASM's input or Qiskit's Parameter. May repeat.",
    ),
)
delta = click.option(
    "--delta",
    type=float,
    default=DEFAULT_DELTA,
    show_default=True,
    metavar="D",
    help="The total variation distance allowed.",
)
risk = click.option(
    "--risk",
    type=float,
    metavar="R",
    help="Allow a bound from exact shots, false with probability at most R.",
)
width = click.option(
    "--width", type=count, metavar="W", help="Force the paper's W*. The bound may then exceed delta."
)
leaf_qubits = click.option(
    "--leaf-qubits",
    type=count,
    metavar="N",
    help="The most qubits in a leaf of rounded. 2 gives the paper's tree.  [default: by cost]",
)
jobs = click.option("--jobs", type=count, metavar="J", help="Threads.  [default: all cores]")
workers = together(jobs, click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."))
scalar_ports = click.option(
    "--scalar-ports", is_flag=True, help="Verilog with a port for each bit, which ABC needs past 128 coins."
)
netlist_output = together(
    output("The netlist: .blif, .blif.gz, .aig, .v, .dot, .svg or .graphml."), scalar_ports
)

TARGETS_AND_METHODS = """\b
Targets, after König and Tomamichel's three circuits for their algorithm Sample:
  c2       Fan-in 2, as their C₂.
  cinf     Unbounded fan-in and less depth, as their C_∞.
  ac0      Unbounded fan-in and depth at most 9, as their C_lt.

\b
Methods:
  auto     The smallest plan of the methods that are worth trying.
  markov   Ours: tables of a fitted hidden Markov model. For any circuit with few live qubits.
  seams    Ours: tables for blocks of a line, joined by short codes. Best at two layers.
  rounded  C₂ or C_∞ with short words, and leaves read from tables. It needs no fit.
  exact    C₂ or C_∞ as in the paper: Sample in exact integers.
  cuts     C_lt with tables addressed by the cuts that noise makes. For high noise.
  labels   C_lt as in the paper. For a few qubits.
"""

target = together(
    click.option(
        "--target",
        type=choice(*METHODS),
        default=DEFAULT_TARGET,
        show_default=True,
        help="The kind of netlist: see below.",
    ),
    delta,
    risk,
    click.option("--seed", type=count, default=0, metavar="S", help="The compiler's own coins, for --risk."),
    noise,
    click.option(
        "--method",
        metavar="M",
        type=str.lower,
        help="How to build it: see below.  [default: auto for ac0; else rounded where it applies and fits, or auto]",
    ),
    width,
    leaf_qubits,
    max_gates(),
)
collapsing = together(
    click.option(
        "--levels", type=count, metavar="T", help="Collapse by the paper's rule: every T levels become two."
    ),
    click.option(
        "--cut-size", type=count, metavar="K", help="Collapse cuts of up to K inputs.  [default: 4]"
    ),
    click.option(
        "--minimize",
        type=choice("isop", "espresso"),
        default="isop",
        show_default=True,
        help="The minimiser.",
    ),
)
coins = together(
    click.option("--seed", type=count, metavar="S", help="Makes the run repeatable."),
    click.option("--input", "x", metavar="BITS", help="The classical input, x[0] first."),
    click.option(
        "--bit-order",
        type=choice("index", "qiskit"),
        default="index",
        help="qiskit reverses all bit strings, --input too.",
    ),
)
shots = together(
    click.option("--shots", type=count, required=True, metavar="N", help="How many samples."),
    coins,
    click.option(
        "--format",
        "form",
        type=choice("01", "b8", "counts"),
        default="01",
        show_default=True,
        help="A line per shot, Stim's packed format, or a JSON object.",
    ),
    output("Where the shots go.  [default: standard output]", required=False),
    workers,
)
