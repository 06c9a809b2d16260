"""Tiered loops give the same results in Python as compiled, and the cache follows every source."""

import io
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import circ_compile
from circ_compile.arithmetic import Bus, Product, less_than, sum_of_products
from circ_compile.netlist.builder import Builder
from circ_compile.netlist.collapse.rebuild import collapse
from circ_compile.netlist.formats.aiger import parse_aiger, write_aiger
from circ_compile.netlist.formats.blif_reader import parse_blif
from circ_compile.netlist.formats.blif_writer import write_blif
from circ_compile.netlist.formats.verilog import write_verilog
from circ_compile.netlist.schedule import schedule
from circ_compile.netlist.stats import stats
from circ_compile.support import jit

ROOT = Path(circ_compile.__file__).parents[1]
OUT_OF_ORDER = b".inputs a \\\n b\n.outputs y # the end\n.names t a y\n1- 1\n00 1\n.names a b t\n10 0\n.end\n"


def written(write, netlist):
    file = io.BytesIO()
    write(netlist, file)
    return file.getvalue()


def everything():
    """Results that between them need every tiered loop of the netlist and arithmetic packages."""
    builder = Builder()
    builder.stage("sum")
    a, b = Bus(builder.coins(11), True), Bus(builder.coins(11))
    total = sum_of_products(builder, [Product(a, b), Product(a, 77, True)], constant=5)
    netlist = builder.finish([*total.bits, less_than(builder, a, b), builder.any_of(total.bits)])
    flat = collapse(netlist)
    netlists = [
        netlist,
        flat,
        collapse(netlist, cut_size=7),
        collapse(netlist, levels=3),
        parse_blif(written(write_blif, flat), "flat"),
        parse_blif(OUT_OF_ORDER, "out of order"),
        parse_aiger(written(write_aiger, flat), "flat"),
    ]
    texts = [written(write_blif, each) for each in netlists]
    return texts, written(write_verilog, netlist), stats(flat), schedule(flat).code.tolist()


@pytest.mark.filterwarnings("ignore:.*stay as they are")
def test_python_and_compiled_loops_agree(monkeypatch):
    loops = {
        loop
        for name, module in sys.modules.items()
        if name.startswith(("circ_compile.netlist", "circ_compile.arithmetic"))
        for loop in vars(module).values()
        if isinstance(loop, jit._TieredLoop)
    }
    used = set()

    def in_python(loop, *arguments):
        used.add(loop)
        return loop._function(*map(jit._plain, arguments))

    monkeypatch.setattr(jit._TieredLoop, "__call__", in_python)
    interpreted = everything()
    assert used == loops
    monkeypatch.setattr(jit._TieredLoop, "__call__", lambda loop, *arguments: loop._compiled(*arguments))
    assert everything() == interpreted


def test_a_loop_is_compiled_once_its_work_adds_up(monkeypatch):
    @jit.tiered(lambda values: jit.INTERPRETED_LINES // 2)
    def kind_of(values):
        return type(values)

    monkeypatch.setattr(jit, "kernel_with", lambda **options: lambda function: lambda values: "compiled")
    assert [kind_of(np.zeros(1)) for _ in range(4)] == [memoryview, memoryview, "compiled", "compiled"]


def test_the_cache_follows_imported_files(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_PACKAGE_FOLDER", tmp_path)
    (tmp_path / "loop.py").write_text("from circ_compile.middle import step\n")
    (tmp_path / "middle.py").write_text("from circ_compile.deep import SIZE\n")
    checksums = set()
    for size in (1, 2):
        (tmp_path / "deep.py").write_text(f"SIZE = {size}\n")
        checksums.add(jit._checksum.__wrapped__(tmp_path / "loop.py"))
    assert len(checksums) == 2


def run_command(line, cache, prelude="pass", **options):
    code = f"import sys; {prelude}; from circ_compile.cli.main import main; main()"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", code, *line.split()]
    return subprocess.run(command, cwd=ROOT, env=environment, stdout=subprocess.PIPE, check=True, **options)


def test_a_small_netlist_is_counted_without_numba(tmp_path):
    assert b"gates" in run_command("stats netlists/bell.blif", tmp_path, "sys.modules['numba'] = None").stdout


def test_a_terminal_is_told_of_the_first_wait_only(tmp_path):
    seen = []
    for _ in range(2):
        ours, theirs = pty.openpty()
        run_command("sample netlists/bell.blif --shots 1", tmp_path, stderr=theirs)
        os.write(theirs, b"done")
        seen.append(os.read(ours, 4096).count(b"compiling inner loops"))
        os.close(ours)
        os.close(theirs)
    assert seen == [1, 0]
