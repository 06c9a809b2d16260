"""Reading QPY, Qiskit's binary format."""

import io

from circ_compile.quantum.program import Program
from circ_compile.support.errors import InputError, import_extra

QPY_MAGIC = b"QISKIT"


def read_qpy(data: bytes, source: str) -> Program:
    """The program of a file that holds one circuit."""
    qpy = import_extra("qiskit.qpy", "qiskit", "reading QPY")
    from circ_compile.quantum.formats.qiskit_objects.reader import read_qiskit

    try:
        circuits = qpy.load(io.BytesIO(data))
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # a panic in Qiskit's Rust code is not an Exception
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"Qiskit cannot read this QPY file: {cause}") from None
    if len(circuits) != 1:
        raise InputError(f"the file holds {len(circuits)} circuits; save the one to be read on its own")
    return read_qiskit(circuits[0], source)
