import contextlib
import gzip
import itertools
import warnings

import pytest
from hypothesis import given, settings

from circ_compile.netlist.evaluator import evaluate
from circ_compile.netlist.formats.files import load_netlist, save_netlist
from circ_compile.netlist.graph import NOT
from circ_compile.netlist.stats import stats
from circ_compile.support.errors import CircCompileWarning, InputError
from tests.damage import damaged
from tests.netlists import abc_equivalent, all_rows, plain_evaluate, random_rows

HEAD = ".model m\n.inputs a b\n.outputs y\n"
COVERS = """# nodes out of order, an off-set, don't-cares, constants and a continued line
.model covers
.inputs a b \\
  c
.outputs xor nand one zero a mux
.names t u xor  # trailing comment
1- 1
-1 1
.names a b t
10 1
.names a b u
01 1
.names a b nand
11 0
.names one
1
.names a zero
.names a b c mux
00- 0
1-0 0
.end
"""
HIERARCHY = """.model top
.inputs a b c
.outputs sum carry
.subckt half x=a y=b s=s1 c=c1
.subckt half x=s1 y=c s=sum c=c2
.names c1 c2 carry
00 0
.end
.model half
.inputs x y
.outputs s c
.subckt xor p=x q=y r=s
.names x y c
11 1
.end
.model xor
.inputs p q
.outputs r
.names p q r
10 1
01 1
.end
"""
AAG = "aag 7 2 0 3 3\n2\n4\n6\n12\n1\n6 13 15\n12 2 4\n14 3 5\ni0 x[0]\no1 the carry\nc\nhalf adder\n"
AIG = b"aig 5 2 0 2 3\n10\n6\n\x02\x02\x03\x02\x01\x02i0 x\n"


@pytest.fixture
def read(tmp_path):
    def load(data):
        (tmp_path / "n.blif").write_bytes(data if isinstance(data, bytes) else data.encode())
        return load_netlist(tmp_path / "n.blif")

    return load


@pytest.mark.parametrize(
    "data",
    [
        COVERS,
        COVERS.replace("\n", "\r\n"),
        COVERS.replace("\n", "\r"),
        COVERS.replace(".names", ".NAMES").replace(" ", "\t"),
        COVERS.encode("utf-8-sig"),
        COVERS.encode("utf-16"),
        gzip.compress(COVERS.encode(), mtime=0),
    ],
    ids=range(7),
)
def test_any_cover_in_any_order(read, data):
    rows = all_rows(3)
    expected = [[a ^ b, 1 - a * b, 1, 0, a, c if a else b] for a, b, c in rows]
    assert evaluate(read(data), rows).tolist() == expected


def test_hierarchy_is_flattened(read):
    rows = all_rows(3)
    assert (evaluate(read(HIERARCHY), rows) @ [1, 2] == rows.sum(axis=1)).all()


def models_of(text):
    return [f".model{model}" for model in text.split(".model")[1:]]


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_the_top_model_is_the_one_that_no_other_uses(read, order):
    netlist, rows = read("".join(models_of(HIERARCHY)[index] for index in order)), all_rows(3)
    assert netlist.name == "top" and (evaluate(netlist, rows) @ [1, 2] == rows.sum(axis=1)).all()


def test_several_top_models(read):
    spare = HEAD + ".names a b y\n11 1\n.end\n"
    with pytest.warns(CircCompileWarning, match=r"several top models.*\(top, m\); the first is read"):
        assert read(HIERARCHY + spare).name == "top"
    for text in (spare + HIERARCHY, spare + models_of(HIERARCHY)[2]):
        with pytest.raises(InputError, match=r"several top models.*\(m, (top|xor)\); keep the one"):
            read(text)


def test_an_undriven_net_that_reaches_no_output_is_harmless(read):
    netlist = read(HEAD + ".names ghost a dead\n10 1\n.names dead deader\n0 1\n.names a b y\n01 1\n.end\n")
    assert evaluate(netlist, all_rows(2)).ravel().tolist() == [0, 0, 1, 0]


@pytest.mark.parametrize(
    "inputs",
    [
        ".inputs first sec\\\nond",
        ".inputs f\\\r\ni\\ \t\nrst \\\nsecond",
        ".inp\\\nuts first\\\n second",
        ".inputs first\\\nsecond",  # joined, it would leave both undriven
        "\\\n.inputs \\\n\\\n first # no\\\n.inputs second \\\n",
    ],
)
def test_a_backslash_joins_lines_even_within_a_name(read, inputs):
    netlist = read(f".model m\n{inputs}\n.outputs y\n.names first second y\n1\\\n0 1\n.end\n")
    assert netlist.input_names == ("first", "second")
    assert evaluate(netlist, all_rows(2)).ravel().tolist() == [0, 1, 0, 0]


def test_lines_keep_their_numbers_when_names_are_joined(read):
    with pytest.raises(InputError, match="line 5: the net 'ghost'"):
        read(".inputs lo\\\nn\\\ng\n.outputs y\n.names long ghost y\n11 1\n.end\n")


def test_names_that_differ_only_in_their_digits_stay_apart(read):
    names = [
        "n1",
        "n01",
        "n001",
        "n",
        "n0",
        "1",
        "n1x",
        "n" + "9" * 30,
        "n" + "9" * 29 + "8",
        "n8" + "9" * 29,
    ]
    netlist = read(f".inputs {' '.join(names)}\n.outputs {' '.join(reversed(names))}\n.end\n")
    assert netlist.outputs.tolist() == list(range(len(names) + 1, 1, -1))


def test_aiger_in_both_forms(read):
    netlist = read(AAG)
    assert evaluate(netlist, all_rows(2)).tolist() == [[0, 0, 1], [1, 0, 1], [1, 0, 1], [0, 1, 1]]
    assert (netlist.input_names, netlist.output_names) == (("x[0]", "i1"), ("o0", "the carry", "o2"))
    assert evaluate(read(AIG), all_rows(2)).tolist() == [[0, 0], [1, 0], [1, 0], [0, 1]]


def test_the_file_is_counted_as_written(read):
    size = stats(read(HEAD + ".names a p\n0 1\n.names p q\n0 1\n.names q b r\n11 1\n.names r y\n1 1\n.end"))
    assert (size.gates, size.wires, size.depth) == (3, 4, 3)


def test_a_long_chain_in_reverse_order(read):
    chain = "".join(f".names s{i - 1} s{i}\n0 1\n" for i in range(100_000, 0, -1))
    assert stats(read(f".inputs s0\n.outputs s100000\n{chain}.end\n")).depth == 100_000


def test_a_missing_end_is_warned_of(read):
    with pytest.warns(CircCompileWarning, match="cut short"):
        read(HEAD + ".names a b y\n11 1\n")


def doubling(levels):
    body = ".model m{0}\n.inputs a\n.outputs y\n.subckt m{1} a=a y=t\n.subckt m{1} a=t y=y\n.end\n"
    last = f".model m{levels}\n.inputs a\n.outputs y\n.names a y\n0 1\n.end\n"
    return "".join(body.format(i, i + 1) for i in range(levels)) + last


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (HEAD + ".latch a y 0\n", "line 4: the latch 'y'"),
        (HEAD + ".names a ghost y\n11 1\n", "line 4: the net 'ghost' is undriven"),
        (HEAD, "'y' is undriven"),
        (HEAD + ".names a t y\n11 1\n1- 1\n.names y t\n0 1\n", "'y' lies on a cycle"),
        (HEAD + ".names a y\n1 1\n.names b y\n1 1\n", "'y' is driven twice"),
        (HEAD + ".names a b y\n1 1\n", "line 5: a row needs"),
        (HEAD + ".names a b y\n11 1\n00 0\n", "line 6: .*all end in"),
        (HEAD + ".gate nand2 A=a B=b O=y\n", "'.gate nand2' is not supported"),
        (HEAD + ".subckt other a=a\n", "'other' is not defined"),
        (HEAD + ".subckt m a=a\n", "contains itself"),
        (HIERARCHY.replace("p=x", "w=x"), "no port 'w'"),
        (HIERARCHY.replace("p=x", ""), "'p' is undriven"),
        (doubling(60), "expansion"),
        (doubling(2000), "nesting"),
        ("aag 1 0 1 1 0\n2 3\n2\nl0 state\n", "latch 'state'"),
        ("aag 2 1 0 1 0\n2\n4\n", "literal 4 is undriven"),
        ("aag 2 0 0 1 2\n2\n2 4 4\n4 2 2\n", "cycle"),
        ("aig 999999999 999999999 0 1 0\n2\n", "limit"),
        ("aig 99999999 1 0 1 99999998\n2\n", "cut short"),
        (AIG[:22], "damaged or cut short"),
        (gzip.compress(COVERS.encode())[:40], "gzip"),
        ('{"qubits": 2}', "not a netlist"),
        ("", "no netlist"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_refusals_name_the_cause(read, data, message):
    with pytest.raises(InputError, match=rf"n\.blif: .*{message}"):
        read(data)


@settings(max_examples=1500)
@given(damaged(COVERS.encode()) | damaged(HIERARCHY.encode()) | damaged(AAG.encode()) | damaged(AIG))
def test_damaged_files_load_or_give_a_clear_error(read, data):
    with (
        contextlib.suppress(InputError),
        warnings.catch_warnings(action="ignore", category=CircCompileWarning),
    ):
        netlist = read(data)
        netlist.check()
        rows = random_rows(8, len(netlist.input_names))
        assert (evaluate(netlist, rows) == plain_evaluate(netlist, rows)).all()


@pytest.mark.parametrize(
    ("name", "nodes"), [("adder.blif", 1020), ("sin.aig", 5416), ("cavlc_lut6.blif", None)]
)
def test_corpus_netlists_survive_a_round_trip(corpus, program, tmp_path, name, nodes):
    netlist = load_netlist(corpus / "blif" / name)
    assert nodes in (None, (netlist.kinds != NOT).sum())
    for suffix in (".blif", ".aig", ".v"):
        save_netlist(netlist, tmp_path / f"out{suffix}")
        assert abc_equivalent(program, corpus / "blif" / name, tmp_path / f"out{suffix}")
