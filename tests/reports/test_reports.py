import csv
import re
from xml.etree import ElementTree

import pytest
from matplotlib.image import imread

from circ_compile import InputError, compile_circuit, draw, generate, load_netlist, save_netlist, scaling
from circ_compile.reports import points, scaling_report
from circ_compile.reports.scaling_plot import scaling_figure
from tests.programs import circuit_of, gate, measure, reset, when


def texts(path):
    return [node.text for node in ElementTree.parse(path).findall(".//{*}text")]


def test_a_sweep_builds_what_it_can_and_estimates_the_rest(tmp_path):
    found = scaling(
        "haar",
        qubits=[4, 2**30, 12],
        noise=[0.3],
        targets=["c2", "ac0"],
        max_gates=200_000,
        leaf_qubits=2,
        folder=tmp_path,
    )
    assert [point.status for point in found] == [
        "built",
        "estimated",
        "estimated",
        "built",
        "built",
        "estimated",
    ]
    assert (
        found[0].gates
        == compile_circuit(generate("haar", qubits=4, depth=2, noise=0.3), "c2", leaf_qubits=2).stats.gates
    )
    with (tmp_path / "scaling.csv").open() as file:
        assert [(row["status"], int(row["gates"])) for row in csv.DictReader(file)] == [
            (p.status, p.gates) for p in found
        ]
    assert imread(tmp_path / "scaling.png").std() > 0.05
    page = (tmp_path / "index.html").read_text()
    assert page.count('<tr class="estimated">') == 3
    assert [link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', page)] == ["data:"]


def test_a_vast_point_keeps_its_depth_and_is_short_in_the_table(tmp_path):
    found = scaling(
        "haar", qubits=[4, 128, 2**20], noise=[0.05], targets=["ac0"], methods=["cuts"], folder=tmp_path
    )
    with (tmp_path / "scaling.csv").open() as file:
        assert [row["gates"] for row in csv.DictReader(file)][1:] == ["1.36e+39", "1e+200"]
    depths, gates = scaling_figure(found).axes
    assert list(depths.lines[0].get_ydata()) == [point.depth for point in found]
    assert [line.get_marker() for line in gates.lines].count("^") == 2


def test_the_plot_names_its_methods_and_shows_the_papers_beside_auto(tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(scaling_report, "figure_bytes", lambda figure, _: figures.append(figure) or b"")
    assert len(scaling("ising", qubits=[4, 6], noise=[0.2], targets=["c2", "ac0"], folder=tmp_path)) == 4
    (figure,) = figures
    for axis in figure.axes:
        *methods, shape = (text.get_text() for text in axis.get_legend().texts)
        wanted = ["auto", "cuts"] if axis.get_title().startswith("ac0") else ["rounded"]
        assert [method.split(":")[0] for method in methods] == wanted and "shape" in shape
    assert "scaled through one of our points" in figure.legends[0].get_title().get_text()


def test_one_failed_point_does_not_lose_the_others(tmp_path, monkeypatch):
    def failing(family, *, qubits, **rest):
        if qubits == 3:
            raise MemoryError("<b>")
        return generate(family, qubits=qubits, **rest)

    monkeypatch.setattr(points, "generate", failing)
    found = scaling("ising", qubits=[1, 3, 4], noise=[0.1, 0.2], targets=["ac0"], folder=tmp_path)
    assert [point.status for point in found] == ["built", "failed", "built"] * 2
    assert "&lt;b&gt;" in (tmp_path / "index.html").read_text()


@pytest.mark.parametrize(
    "options", [{"qubits": [2**31]}, {"noise": [2]}, {"targets": ["c9"]}, {"delta": []}], ids=str
)
def test_a_bad_sweep_is_refused_before_it_starts(tmp_path, options):
    with pytest.raises(InputError):
        scaling("haar", folder=tmp_path / "out", **{"qubits": [4], "noise": [0.1]} | options)
    assert not (tmp_path / "out").exists()


def test_circuits_are_drawn_with_seams_or_intervals(tmp_path, program):
    program("dot")
    circuit = generate("haar", qubits=20, depth=2, noise=0.8)
    draw(circuit, tmp_path / "seams.svg")
    draw(circuit, tmp_path / "intervals.svg", width=3)
    assert (
        texts(tmp_path / "seams.svg").count("U") == 19 and "#f7b267" in (tmp_path / "seams.svg").read_text()
    )
    assert {"A0", "A1", "B0", "B1", "B2"} <= set(texts(tmp_path / "intervals.svg"))


def test_general_circuits_are_drawn_as_written(tmp_path, program):
    program("dot")
    steps = [gate("h", 0), gate("cx", 0, 59), measure(0), when([0], [1], gate("x", 1)), reset(0), measure(1)]
    circuit, rules = circuit_of(60, *steps), [{"after": "cx", "damping": 0.1}]
    draw(circuit, tmp_path / "c.svg", noise_model=rules, show="none")
    shown = texts(tmp_path / "c.svg")
    assert {"h", "x", "M", "|0>", "layer 1", "the first 48 qubits and 2 layers are shown"} <= set(shown)
    assert any(text.startswith("noise model: 1 rule (damping)") for text in shown)
    with pytest.raises(InputError, match="has no seams, since an `if` acts"):
        draw(circuit, tmp_path / "c.svg", noise=0.1, show="seams")


@pytest.mark.parametrize("show", ["auto", "segments"])
def test_segments_are_drawn_where_there_are_no_seams(tmp_path, show):
    pairs = [gate("cx", 0, 1), gate("cx", 2, 4)]
    draw(circuit_of(5, *pairs, *map(measure, (0, 1, 2, 4))), tmp_path / "c.dot", noise_model=[], show=show)
    text = (tmp_path / "c.dot").read_text()
    assert "segments (below)" in text and text.count("#d5ecd0") == 2


def test_a_large_netlist_is_drawn_by_stages_or_else_by_levels(tmp_path, program):
    program("dot")
    result = compile_circuit(generate("haar", qubits=30, depth=2, noise=0.9), "ac0", method="cuts")
    for suffix in ("blif", "aig"):
        save_netlist(result.netlist, tmp_path / f"n.{suffix}")
        draw(tmp_path / f"n.{suffix}", tmp_path / f"{suffix}.svg")
    assert {*result.stages, f"{result.stages['lookups'].gates:,} gates, depth 4"} <= set(
        texts(tmp_path / "blif.svg")
    )
    assert not load_netlist(tmp_path / "n.aig").stage_names
    assert any(text.startswith("levels 1–") for text in texts(tmp_path / "aig.svg"))
