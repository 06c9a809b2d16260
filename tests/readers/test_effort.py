"""Reading costs in proportion to the program, and a loop past a limit is refused before it is expanded."""

import numpy as np
import pytest

from circ_compile import InputError, probabilities
from circ_compile.circuit import limits
from circ_compile.circuit.program import Conditional, Let, Unitary
from circ_compile.circuit.written import walk
from circ_compile.readers.classical.effort import Effort


@pytest.fixture
def counts(monkeypatch):
    """The operations and the steps that the reader has counted."""
    totals = {"count": 0, "spend": 0}
    for name in totals:

        def counting(effort, amount, name=name, method=getattr(Effort, name)):  # noqa: B008
            totals[name] += amount
            method(effort, amount)

        monkeypatch.setattr(Effort, name, counting)
    return totals


def instructions(circuit, kind):
    every = (placed.instruction for placed in walk(circuit.written.instructions))
    return [each for each in every if isinstance(each, kind)]


@pytest.mark.parametrize(
    "names",
    ["let a = q[0:599]; let b = q[600:1199];", "let a = q[0:2:1199]; let b = q[1:2:599] ++ q[601:2:1199];"],
)
def test_a_call_does_not_cost_the_size_of_its_registers(load, counts, names):
    text = "def f(qubit[600] r, qubit[600] s, qubit u, int i) { cx r[i], s[i]; } for int i in [0:599] f(a, b, t, i);"
    assert len(instructions(load(f"qubit[1200] q; qubit t; {names} {text}"), Unitary)) == 600
    assert counts["spend"] < 100 * 600


@pytest.mark.parametrize(
    "arguments", ["q[0:19], q[19:38], t", "q[0:2:38], q[20:39], t", "q[0:19], q[20:39], q[7]"]
)
def test_long_registers_must_not_overlap(load, arguments):
    with pytest.raises(InputError, match="same qubit twice"):
        load(f"qubit[40] q; qubit t; def f(qubit[20] r, qubit[20] s, qubit u) {{ }} f({arguments});")


@pytest.mark.parametrize(
    ("loop", "cause"),
    [
        ("for int i in [0:999990] { x q; x q; if (i < 0) break; }", "expansion"),
        ("for int i in [0:400000] { if (i % 2 == 0) continue; x q; x q; x q; }", "expansion"),
        ("for int i in [0:2000] for int j in [0:i] x q;", "expansion"),
        ("int i = 0; while (i < 100001) { x q; i += 1; }", "turns"),
        ("uint[8] i = 0; while (i < 300) { x q; i = i + 1; }", "turns"),
        ("float t = 0; while (true) { t += 0.5; if (t > 1e6) break; }", "turns"),
        ("def f(qubit a) { } for int i in [0:200000] { f(q); if (i < 0) break; }", "calls"),
    ],
)
def test_a_long_loop_is_refused_unread(load, counts, loop, cause):
    with pytest.raises(InputError, match=f"line 3.*{cause}.*exceeds the limit"):
        load("qubit q; " + loop)
    assert counts["count"] < 100


@pytest.mark.parametrize(
    "loop",
    [
        "for int i in [0:999999] { x q; if (i == 40) break; }",
        "uint[6] i = 20; while (i + 3 > 2) { x q; i += 1; }",
        "int i = 0; def f() { i += 1; } while (i < 41) { int i = 0; x q; f(); }",
        "int i = 0; while (i != 41) { x q; i[0:7] = i + 1; }",
        "int i = 0; bit[2] c; while (i < 41) { x q; c = 1; if (c[0] + i > 0) i += 1; }",
        "int i = -82; while (i / 4 * 4 + i % 4 != 0) { x q; i += 2; }",
    ],
)
@pytest.mark.filterwarnings("ignore:.*wraps around")
def test_a_loop_that_ends_in_time_is_read(load, loop):
    assert len(instructions(load("qubit q; " + loop), Unitary)) == 41


def test_a_rehearsal_counts_no_more_than_the_reader(load, counts, monkeypatch):
    text = """qubit[3] q; bit[3] c; def f(qubit a) -> int { h a; return 1; } gate g a { h a; h a; } int n = 0;
        for int i in [0:40] { g q; reset q; f(q[0]); let q = q[0]; x q; if (i % 3 == 0) continue; n += f(q);
        int k = 0; while (k < i % 4) { k += 1; barrier q; } }"""
    most = [0]
    count = Effort.count
    monkeypatch.setattr(Effort, "count", lambda each, n: (count(each, n), most.append(each.operations)))
    load(text)
    monkeypatch.setattr(limits, "MAX_OPERATIONS", max(most))
    load(text)


@pytest.mark.filterwarnings("ignore:.*no result ends")
def test_what_follows_many_jumps_reads_few_bits(load):
    text = "qubit q; qubit t; output bit z; for int i in [1:100] { reset q; ry(0.3) q; bit c = measure q; "
    circuit = load(text + "if (c) break; x t; } z = measure t;")
    reads = [len(each.predicate.reads) for each in instructions(circuit, Conditional | Let)]
    assert sum(reads) < 1000 and max(reads[-100:]) == 2
    stays = np.cos(0.15) ** 2
    odd = sum(stays**turns * (1 - stays) for turns in range(1, 100, 2))
    assert probabilities(circuit)[1] == pytest.approx(odd, abs=1e-12)
