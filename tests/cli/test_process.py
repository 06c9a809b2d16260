"""What only a real process shows: signals, pipes, full disks, missing packages and what it imports."""

import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

COMMAND = [sys.executable, "-m", "circ_compile"]
COINS = ".model m\n.inputs a b\n.outputs y\n.names a b y\n11 1\n.end\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("n.blif").write_text(COINS)
    Path("out").write_text("before")


def call(line, prelude=None, **options):
    start = (
        [sys.executable, "-c", f"import sys; {prelude}; import circ_compile.__main__"] if prelude else COMMAND
    )
    return subprocess.run(
        [*start, *line.split()],
        text=True,
        stderr=subprocess.PIPE,
        timeout=200,
        **{"stdout": subprocess.PIPE} | options,
    )


def untouched():
    return Path("out").read_text() == "before" and sorted(os.listdir()) == ["n.blif", "out"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_the_output_as_it_was(number):
    def interruptible():  # a shell's background jobs inherit an ignored SIGINT
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    line = "sample n.blif --shots 1e10 --format b8 --jobs 1 -o out"
    with subprocess.Popen(
        [*COMMAND, *line.split()], stderr=subprocess.PIPE, preexec_fn=interruptible
    ) as process:
        while not any(path.stat().st_size for path in Path().glob(".out.*")):
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(number)
        assert (process.wait(60), process.stderr.read()) == (130, b"interrupted\n")
    assert untouched()


def test_a_full_disk_leaves_the_output_as_it_was():
    call("sample n.blif --shots 1")  # so that the kernels are cached before writing is limited
    done = call(
        "sample n.blif --shots 1e6 -o out",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**6,) * 2),
    )
    assert (done.returncode, done.stderr) == (2, "out: cannot write: File too large\n") and untouched()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("line", ["sample n.blif --shots 10", "stats n.blif"])
def test_a_full_standard_output_gives_one_error(line):
    with open("/dev/full", "w") as full:
        done = call(line, stdout=full)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "No space left" in done.stderr


def test_a_closed_pipe_ends_quietly():
    with subprocess.Popen(
        [*COMMAND, "sample", "n.blif", "--shots", "1e12"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.wait(60), process.stderr.read()) == (0, b"")


def test_pipes_and_links_are_written_through():
    os.mkfifo("pipe")
    with subprocess.Popen(["cat", "pipe"], stdout=subprocess.PIPE, text=True) as reader:
        assert call("convert n.blif -o pipe").returncode == 0
        text = reader.stdout.read()
    assert text == COINS and Path("pipe").is_fifo()
    assert call("convert /dev/stdin -o copy.blif", input=COINS).returncode == 0
    assert call("convert copy.blif -o /dev/stdout").stdout == COINS
    Path("link.blif").symlink_to("out")
    Path("out").chmod(0o640)
    call("convert n.blif -o link.blif")
    assert Path("out").read_text() == COINS and Path("out").stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(
    ("line", "module", "extra"),
    [
        ("convert c.qpy -o c.json", "qiskit", "qiskit"),
        ("collapse n.blif -o o.blif --minimize espresso", "pyeda", "espresso"),
        ("sample n.blif --shots 1 --scheduler tcp://127.0.0.1:1", "distributed", "dask"),
    ],
)
def test_a_missing_extra_says_what_to_install(line, module, extra):
    Path("c.qpy").write_bytes(b"QISKIT")
    done = call(line, f"sys.modules['{module}'] = None")
    assert done.returncode == 2 and f"circ-compile[{extra}]" in done.stderr


@pytest.mark.parametrize("line", ["--help", "--version", "sample --help"])
def test_help_imports_nothing_heavy(line):
    done = call(line, "sys.modules.update(numpy=None, numba=None, psutil=None)")
    assert done.returncode == 0 and "circ-compile" in done.stdout


@pytest.mark.parametrize(
    ("slow_step", "seconds", "shown"), [("_coins", 0.3, b"sampling"), ("schedule", 2.2, b"preparing")]
)
def test_progress_shows_on_a_terminal_only(slow_step, seconds, shown):
    prelude = (
        f"import time; from circ_compile.netlist import evaluator as e; step = e.{slow_step}; e._TASK_BITS = 1; "
        f"e.{slow_step} = lambda *arguments: time.sleep({seconds}) or step(*arguments)"
    )
    line = [
        sys.executable,
        "-c",
        f"{prelude}; import circ_compile.__main__",
        *["sample", "n.blif", "--shots", "30000", "--jobs", "1", "-o", "out"],
    ]
    assert subprocess.run(line, capture_output=True).stderr == b""
    termios = pytest.importorskip("termios")
    controller, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    subprocess.run(line, stderr=terminal)
    assert shown in os.read(controller, 4096)
