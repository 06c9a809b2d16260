import gzip
from dataclasses import replace
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest

from circ_compile.netlist.builder import Builder
from circ_compile.netlist.cone import without_dead_gates
from circ_compile.netlist.evaluator import evaluate
from circ_compile.netlist.formats.files import load_netlist, save_netlist
from circ_compile.netlist.formats.graphs import to_networkx, to_pyeda
from circ_compile.netlist.stats import stage_stats, stats
from circ_compile.support.errors import InputError, MissingDependencyError
from tests.netlists import abc_equivalent, all_rows, plain_evaluate, random_netlist, run

AWKWARD = (
    "wire",
    "n9",
    "a b",
    "a_b",
    'q"<b>&amp;',
    "x[0]",
    "back\\",
    "#1",
    "/*é//",
    "`define",
    "$1:2",
    "a;(b,c)",
)


def small():
    builder = Builder()
    a, b = builder.coins(2)
    (x,) = builder.inputs(["x[0]"])
    builder.stage("mix")
    gate = builder.any_of([builder.all_of([a, b ^ 1]), x])
    return replace(builder.finish([gate, gate, a, Builder.FALSE, Builder.TRUE]), comments=("hello",))


def awkward():
    names = (*AWKWARD[:3], *(f"o{name}" for name in AWKWARD[2:]))
    return replace(random_netlist(1, len(AWKWARD), 40), input_names=AWKWARD, output_names=names, name='"m\\')


def test_blif_text(tmp_path):
    save_netlist(small(), tmp_path / "n.blif")
    assert (tmp_path / "n.blif").read_text() == (
        "# hello\n.model sampler\n.inputs coin[0] coin[1] x[0]\n.outputs z[0] z[1] z[2] z[3] z[4]\n"
        "# stage: mix\n.names coin[1] n5\n0 1\n.names coin[0] n5 n6\n11 1\n.names x[0] n6 z[0]\n00 0\n"
        ".names z[0] z[1]\n1 1\n.names coin[0] z[2]\n1 1\n.names z[3]\n.names z[4]\n1\n.end\n"
    )
    read = load_netlist(tmp_path / "n.blif")
    assert (stats(read), stage_stats(read), read.comments) == (
        stats(small()),
        stage_stats(small()),
        ("hello",),
    )


@pytest.mark.parametrize("seed", range(5))
def test_blif_gives_back_the_same_nets_and_comments(tmp_path, seed):
    netlist, _ = without_dead_gates(random_netlist(seed, gates=200))
    netlist = replace(netlist, comments=("table: 9 10 | 11", "tv_bound: 0.01"))
    save_netlist(netlist, tmp_path / "n.blif")
    read = load_netlist(tmp_path / "n.blif")
    for field in ("kinds", "offsets", "fanins", "outputs", "comments"):
        assert np.array_equal(getattr(read, field), getattr(netlist, field)), field


def test_blif_keeps_every_name_that_it_can_hold(tmp_path, program):
    names = (".p", ".names", "a\\b", "a=b", "é\u00a0", "$1:2", "-", "0", "n9", "[", ".end", "1")
    netlist = replace(random_netlist(1, len(names), 40), input_names=names)
    netlist = replace(netlist, output_names=(".out", *netlist.output_names[1:]))
    save_netlist(netlist, tmp_path / "n.blif")
    read = load_netlist(tmp_path / "n.blif")
    assert (read.input_names, read.output_names) == (netlist.input_names, netlist.output_names)
    save_netlist(netlist, tmp_path / "n.aig")
    assert abc_equivalent(program, tmp_path / "n.blif", tmp_path / "n.aig")


def test_abc_reads_verilog_with_scalar_ports_at_any_width(tmp_path, program):
    netlist = random_netlist(5, inputs=300, gates=400, outputs=200)
    save_netlist(netlist, tmp_path / "n.blif")
    save_netlist(netlist, tmp_path / "vectors.v")
    save_netlist(netlist, tmp_path / "scalars.v", scalar_ports=True)
    assert "input [299:0] coin;" in (tmp_path / "vectors.v").read_text()
    assert abc_equivalent(program, tmp_path / "n.blif", tmp_path / "scalars.v")


def test_gzip_holds_the_same_blif_and_no_time(tmp_path):
    for name in ("n.blif", "n.blif.gz", "other.BLIF.GZ"):
        save_netlist(small(), tmp_path / name)
    packed = (tmp_path / "n.blif.gz").read_bytes()
    assert gzip.decompress(packed) == (tmp_path / "n.blif").read_bytes()
    assert packed == (tmp_path / "other.BLIF.GZ").read_bytes() and packed[4:8] == bytes(4)


@pytest.mark.parametrize("suffix", [".blif", ".blif.gz", ".aig"])
@pytest.mark.parametrize("netlist", [random_netlist(0), random_netlist(1, gates=400), awkward()])
def test_round_trip(tmp_path, netlist, suffix):
    save_netlist(netlist, tmp_path / f"n{suffix}")
    rows = all_rows(len(netlist.input_names))
    assert (evaluate(load_netlist(tmp_path / f"n{suffix}"), rows) == plain_evaluate(netlist, rows)).all()


@pytest.mark.parametrize("netlist", [small(), random_netlist(2, widest=40)])
def test_abc_and_yosys_find_every_format_equivalent(tmp_path, program, netlist):
    for suffix in (".blif", ".blif.gz", ".aig", ".v"):
        save_netlist(netlist, tmp_path / f"n{suffix}")
    (tmp_path / "unpacked.blif").write_bytes(gzip.decompress((tmp_path / "n.blif.gz").read_bytes()))
    for reader, copy in (("read_blif -sop n.blif", "b.blif"), ("read_verilog n.v", "v.blif")):
        run(program("yosys"), "-q", "-p", f"{reader}; techmap; write_blif {copy}", cwd=tmp_path)
    for other in ("n.aig", "n.v", "unpacked.blif", "b.blif", "v.blif"):
        assert abc_equivalent(program, tmp_path / "n.blif", tmp_path / other), other
    save_netlist(replace(netlist, outputs=netlist.outputs[::-1]), tmp_path / "wrong.aig")
    assert not abc_equivalent(program, tmp_path / "n.blif", tmp_path / "wrong.aig")


def icarus(program, folder, module, connections, inputs, outputs):
    (folder / "bench.v").write_text(
        f"module bench; reg [{inputs - 1}:0] in; wire [{outputs - 1}:0] out; integer i;\n"
        f"{module} dut({connections});\n"
        f'initial for (i = 0; i < {2**inputs}; i = i + 1) begin in = i; #1 $display("%b", out); end\nendmodule\n'
    )
    run(program("iverilog"), "-s", "bench", "-o", "bench", "bench.v", "n.v", cwd=folder)
    return [[int(bit) for bit in line[::-1]] for line in run(program("vvp"), "bench", cwd=folder).split()]


def test_icarus_agrees_with_the_evaluator(tmp_path, program):
    netlist = random_netlist(3, gates=200, widest=30)
    save_netlist(netlist, tmp_path / "n.v")
    assert (
        icarus(program, tmp_path, "sampler", ".coin(in), .z(out)", 6, 13)
        == evaluate(netlist, all_rows(6)).tolist()
    )


def test_awkward_names_stay_names_in_verilog(tmp_path, program):
    netlist = replace(awkward(), name="module", comments=("synopsys translate_off", "a\nb\\"))
    save_netlist(netlist, tmp_path / "n.v")
    ports = ", ".join([*(f"in[{i}]" for i in range(12)), *(f"out[{i}]" for i in range(13))])
    assert icarus(program, tmp_path, "\\module ", ports, 12, 13) == evaluate(netlist, all_rows(12)).tolist()
    run(program("yosys"), "-q", "-p", "read_verilog n.v; techmap; write_blif copy.blif", cwd=tmp_path)
    assert abc_equivalent(program, f"-n {tmp_path / 'n.v'}", tmp_path / "copy.blif")


def test_awkward_names_stay_names_in_pictures_and_graphml(tmp_path, program):
    program("dot")
    for suffix in (".svg", ".graphml"):
        save_netlist(awkward(), tmp_path / f"n{suffix}")
    assert set(AWKWARD) <= {node.text for node in ElementTree.parse(tmp_path / "n.svg").findall(".//{*}text")}
    assert set(AWKWARD) <= set(
        nx.get_node_attributes(nx.read_graphml(tmp_path / "n.graphml"), "name").values()
    )


def test_networkx_sees_the_same_depth():
    graph = to_networkx(small())
    assert nx.dag_longest_path_length(graph) == stats(small()).depth + 1
    assert [graph.nodes[node]["kind"] for node in graph.predecessors("out0")] == ["OR"]


def test_pyeda_expressions_compute_the_outputs():
    from pyeda.boolalg.expr import exprvar

    netlist, rows = random_netlist(4, inputs=4, gates=25, widest=4), all_rows(4)
    points = [{exprvar("coin", i): int(bit) for i, bit in enumerate(row)} for row in rows]
    values = [[int(f.restrict(point).simplify()) for f in to_pyeda(netlist).values()] for point in points]
    assert np.array_equal(values, plain_evaluate(netlist, rows))


def test_unknown_suffix_and_missing_graphviz(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"\.blif\.gz"):
        save_netlist(small(), tmp_path / "n.txt")
    monkeypatch.setenv("PATH", "")
    with pytest.raises(MissingDependencyError, match="Graphviz"):
        save_netlist(small(), tmp_path / "n.svg")
    save_netlist(small(), tmp_path / "n.dot")
    assert [path.name for path in tmp_path.iterdir()] == ["n.dot"]
