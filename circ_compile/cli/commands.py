"""The commands. Each is a thin call to the API, which loads only when a command runs."""

import difflib
import json
import os
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import click

from circ_compile.cli import options
from circ_compile.plans.options import METHODS
from circ_compile.plans.text import table
from circ_compile.support.defaults import DEFAULT_DELTA, DEFAULT_SCALING_GATES
from circ_compile.support.errors import InputError
from circ_compile.support.files import check_writable, is_standard_output, is_stream
from circ_compile.support.progress import clock
from circ_compile.support.version import __version__

if TYPE_CHECKING:
    from circ_compile.netlist.stats import Stats
    from circ_compile.support.shots import Shots


class _CompilingByDefault(click.Group):
    def add_command(self, cmd: click.Command, name: str | None = None) -> None:
        options.verbose(cmd)
        super().add_command(cmd, name)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if len(args) > 1 and args[0] in ("-v", "--verbose") and args[1] in self.commands:
            args = [args[1], args[0], *args[2:]]
        if args and args[0] not in (*self.commands, "-h", "--help", "--version"):
            meant = difflib.get_close_matches(args[0], self.commands, 1, 0.75)
            if meant and args[0].isalpha() and not os.path.exists(args[0]):
                raise click.UsageError(
                    f"No such command or file '{args[0]}'. Did you mean '{meant[0]}'?", ctx
                )
            args = ["compile", *args]
        return super().parse_args(ctx, args)


@click.group(
    cls=_CompilingByDefault,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, message="circ-compile %(version)s")
def cli() -> None:
    """Compile a noisy quantum circuit to a Boolean netlist that samples it.

    \b
    `compile` is the default command:
      circ-compile circuit.json -o out.blif
      circ-compile sample out.blif --shots 10

    Exit status: 0 done, 1 refuted by validate, 2 bad input, 3 too large to build.
    """


def _show(as_json: bool, report: dict[str, Any], summary: str, output: str | None = None) -> None:
    """Print a result, out of the way if the netlist itself went to standard output."""
    click.echo(
        json.dumps(report) if as_json else summary, err=output is not None and is_standard_output(output)
    )


def _size_table(stats: "Stats") -> str:
    return table([[name.replace("_fanin", " fan-in"), f"{value:,}"] for name, value in vars(stats).items()])


def _check_netlist_output(output: str) -> None:
    from circ_compile.netlist.formats.files import writer_for

    writer_for(output)
    check_writable(output)


def _in_order(bits: str | None, bit_order: str) -> str | None:
    return bits[::-1] if bits and bit_order == "qiskit" else bits


def _save_shots(shots: "Shots", bit_order: str, form: str, output: str | None) -> None:
    (shots.reversed() if bit_order == "qiskit" else shots).save(output, form)


@cli.command("compile", epilog=options.TARGETS_AND_METHODS)
@click.argument("circuit")
@options.target
@options.netlist_output
@options.collapsing
@click.option("--dump", metavar="DIR", help="Write the plan, the word program and the gates as text.")
@options.workers
@options.as_json
def compile_command(output: str, scalar_ports: bool, as_json: bool, **arguments: Any) -> None:
    """Compile a JSON, OpenQASM or QPY circuit to a netlist."""
    from circ_compile.compiler.compilation import compile_circuit
    from circ_compile.netlist.formats.files import save_netlist

    _check_netlist_output(output)
    with clock("compiling"):
        result = compile_circuit(**arguments)
    save_netlist(result.netlist, output, scalar_ports=scalar_ports)
    _show(as_json, result.report(), result.summary(output), output)


@cli.command("estimate", epilog=options.TARGETS_AND_METHODS)
@click.argument("circuit")
@options.target
@click.option(
    "--qubits", type=options.count, metavar="N", help="Estimate a longer chain of like gates, up to 2^30."
)
@options.jobs
@options.as_json
def estimate_command(as_json: bool, **arguments: Any) -> None:
    """Estimate gates, depth, coins and memory without building."""
    from circ_compile.compiler.estimates import estimate

    with clock("estimating"):
        result = estimate(**arguments)
    _show(as_json, result.report(), repr(result))


@cli.command("stats")
@click.argument("netlist")
@options.as_json
def stats_command(netlist: str, as_json: bool) -> None:
    """Count the gates, wires and depth of a BLIF or AIGER netlist."""
    from circ_compile.netlist.formats.files import load_netlist
    from circ_compile.netlist.stats import stats

    with clock("counting"):
        size = stats(load_netlist(netlist))
    _show(as_json, asdict(size), _size_table(size))


@cli.command("sample")
@click.argument("netlist")
@options.shots
def sample_command(x: str | None, bit_order: str, form: str, output: str | None, **arguments: Any) -> None:
    """Sample a netlist on random coins."""
    from circ_compile.netlist.sampling import sample

    with clock("preparing"):
        shots = sample(x=_in_order(x, bit_order), **arguments)
    _save_shots(shots, bit_order, form, output)


@cli.command("simulate")
@click.argument("circuit")
@options.shots
@options.noise
@options.delta
@options.risk
@click.option("--exact", is_flag=True, help="No error but that of floating point.")
@click.option(
    "--method",
    type=options.choice("sample", "markov"),
    help="The paper's Sample, or a walk through a fitted model.  [default: the quickest way for the shots]",
)
@options.width
@click.pass_context
def simulate_command(
    ctx: click.Context, /, x: str | None, bit_order: str, form: str, output: str | None, **arguments: Any
) -> None:
    """Sample a circuit without a netlist."""
    from circ_compile.simulation.simulate import simulate

    if arguments["exact"] and ctx.get_parameter_source("delta") is not click.core.ParameterSource.DEFAULT:
        raise click.UsageError("Give --delta or --exact, not both.")
    with clock("preparing"):
        shots = simulate(x=_in_order(x, bit_order), **arguments)
    _save_shots(shots, bit_order, form, output)


@cli.command("validate")
@click.argument("circuit")
@click.argument("netlist")
@click.option(
    "--delta", type=float, metavar="D", help="The distance to test.  [default: the netlist's claim, or 0.01]"
)
@click.option(
    "--shots", type=options.count, metavar="N", help="Shots for each input.  [default: chosen from delta]"
)
@options.coins
@options.noise
@click.option(
    "--target", type=options.choice(*METHODS), help="Whose rules to check.  [default: the netlist's claim]"
)
@click.option("--plot", metavar="FILE", help="Draw observed against exact: .png, .svg or .pdf.")
@options.jobs
@options.as_json
@click.pass_context
def validate_command(
    ctx: click.Context, /, x: str | None, bit_order: str, as_json: bool, **arguments: Any
) -> None:
    """Check a netlist against a circuit with random coins."""
    from circ_compile.validation.validate import validate

    with clock("validating"):
        result = validate(x=_in_order(x, bit_order), **arguments)
    if bit_order == "qiskit":
        tried = [bits[::-1] for bits in result.inputs_tried]
        result = replace(result, inputs_tried=tried, worst_input=result.worst_input[::-1])
    _show(as_json, result.report(), str(result))
    ctx.exit(int(result.verdict == "refuted"))


@cli.command("collapse")
@click.argument("netlist")
@options.netlist_output
@options.collapsing
@options.max_gates()
@options.as_json
def collapse_command(output: str, scalar_ports: bool, as_json: bool, **arguments: Any) -> None:
    """Lower a netlist's depth, with gates of unbounded fan-in."""
    from circ_compile.netlist.collapse.rebuild import collapse
    from circ_compile.netlist.formats.files import save_netlist
    from circ_compile.netlist.stats import stats

    _check_netlist_output(output)
    with clock("collapsing"):
        result = collapse(**arguments)
        size = stats(result)
    save_netlist(result, output, scalar_ports=scalar_ports)
    _show(as_json, asdict(size), _size_table(size), output)


@cli.command("scaling")
@click.option("--family", required=True, type=str.lower, metavar="F", help="As for generate.")
@click.option(
    "--qubits", type=options.list_of(options.count), required=True, metavar="N,...", help="Up to 2^30."
)
@click.option(
    "--depth",
    type=options.list_of(options.count),
    default="2",
    show_default=True,
    metavar="D,...",
    help="Layers.",
)
@click.option(
    "--noise", type=options.list_of(float), required=True, metavar="P,...", help="Depolarizing noise."
)
@click.option(
    "--delta",
    type=options.list_of(float),
    default=str(DEFAULT_DELTA),
    show_default=True,
    metavar="D,...",
    help="Distances allowed.",
)
@click.option(
    "--target",
    "targets",
    type=options.list_of(str.lower),
    default=",".join(METHODS),
    show_default=True,
    metavar="T,...",
    help="Targets.",
)
@click.option(
    "--method",
    "methods",
    type=options.list_of(str.lower),
    metavar="M,...",
    help="Methods, each on the targets that have it.  [default: each target's own]",
)
@click.option("--seed", type=options.count, default=0, metavar="S", help="For random gates.")
@options.leaf_qubits
@options.max_gates(DEFAULT_SCALING_GATES, "Estimate netlists with more gates.")
@options.output("For scaling.csv, scaling.png and index.html.", metavar="DIR")
@options.workers
def scaling_command(output: str, **arguments: Any) -> None:
    """Report how depth and size grow with the number of qubits."""
    from circ_compile.reports.scaling_report import table_rows
    from circ_compile.reports.sweep import scaling

    with clock("sweeping"):
        points = scaling(folder=output, **arguments)
    click.echo(table(table_rows(points)))


@cli.command("generate")
@click.argument("family", type=str.lower)
@click.option("--qubits", type=options.count, required=True, metavar="N", help="The length of the line.")
@click.option("--depth", type=options.count, metavar="D", help="Layers. A relation problem has its own.")
@click.option("--noise", type=float, required=True, metavar="P", help="Depolarizing noise.")
@click.option("--seed", type=options.count, default=0, metavar="S", help="For random gates.")
@options.output("The circuit, as JSON.")
def generate_command(output: str, **arguments: Any) -> None:
    """Write a circuit of a family.

    The families are haar, swapping, cluster, ising, heisenberg, teleportation, halving and magic-square.
    """
    from circ_compile.circuit.families import generate
    from circ_compile.readers.json.writer import save_circuit

    save_circuit(generate(**arguments), output)


@cli.command()
@click.argument("source", metavar="IN")
@options.output("JSON for a circuit; any netlist format for a netlist.")
@options.noise
@options.scalar_ports
def convert(source: str, output: str, scalar_ports: bool, **arguments: Any) -> None:
    """Convert OpenQASM to JSON, or a netlist to another format."""
    from circ_compile.netlist.formats.files import is_netlist_file, load_netlist, save_netlist
    from circ_compile.readers.json.writer import save_circuit
    from circ_compile.readers.load import load_circuit

    # A pipe cannot be looked into twice, so there the output's name decides.
    is_circuit = output.lower().endswith(".json") if is_stream(source) else not is_netlist_file(source)
    if is_circuit:
        with clock("reading"):
            circuit = load_circuit(source, **arguments)
        save_circuit(circuit, output)
    elif any(value is not None for value in arguments.values()):
        raise InputError(f"{source} is a netlist, and --noise, --noise-model and --param apply to circuits")
    else:
        _check_netlist_output(output)
        with clock("reading"):
            netlist = load_netlist(source)
        save_netlist(netlist, output, scalar_ports=scalar_ports)


@cli.command("draw")
@click.argument("subject", metavar="CIRCUIT|NETLIST")
@options.output("The picture: .svg, .png, .pdf or .dot.")
@click.option(
    "--show",
    type=options.choice("auto", "seams", "segments", "intervals", "none"),
    default="auto",
    show_default=True,
    help="What to mark on a circuit.",
)
@options.noise
@options.delta
@options.width
def draw_command(output: str, **arguments: Any) -> None:
    """Draw a circuit with its seams, segments or intervals, or a netlist."""
    from circ_compile.reports.drawing import draw

    with clock("drawing"):
        draw(path=output, **arguments)
