import pytest

from circ_compile import load_circuit

HEAD = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'


@pytest.fixture
def load(tmp_path):
    """Reads OpenQASM from a file, with no noise unless that is given. Text with no header is version 3."""

    def load(text, **options):
        whole = text if text.startswith("OPENQASM") else HEAD + text
        (tmp_path / "c.qasm").write_text(whole, encoding="utf-8")
        return load_circuit(tmp_path / "c.qasm", **{"noise": 0} | options)

    return load
