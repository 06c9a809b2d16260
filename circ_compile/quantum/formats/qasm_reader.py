"""Reading OpenQASM 2 and 3 with Qiskit's parsers.

The text is prepared first, with its line numbers kept. Qiskit allocates whatever a file declares, and lets
its own gates override a file's, so limits are checked and clashing names changed before it sees them.
"""

import contextlib
import io
import re
from collections import Counter
from pathlib import Path
from typing import Any

from circ_compile.quantum import limits
from circ_compile.quantum.gates import GATES
from circ_compile.support.errors import InputError, check_limit, import_extra, located
from circ_compile.support.files import decode_text, read_bytes

#: Appended to the name of a gate that a file defines under a standard name.
OWN_SUFFIX = "__own"

_STANDARD = {*GATES, "ccx", "cswap", "rccx", "rc3x", "c3x", "c3sqrtx", "c4x", "delay"}
_DECLARATIONS = {"include", "qreg", "creg", "qubit", "bit"}
_KEYWORDS = {*_DECLARATIONS, "gate", "measure", "reset", "barrier"}
_COMMENT = re.compile(r'"[^"\n]*"|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_INCLUDE = re.compile(r'\binclude\s*["\']([^"\'\n]*)["\']\s*;', re.IGNORECASE)
_DEFINITION = re.compile(r"\bgate\s+(\w+)[^{};]{0,100000}\{([^{}]*)\}")
_NAME = re.compile(r"\b[^\W\d]\w*")
_CALLED = re.compile(r"(?:^|(?<=[;{}@]))\s*+([^\W\d]\w*)")
_UNINDEXED = re.compile(r"\b([^\W\d]\w*+)(?!\s*\[\s*\d+\s*\])")
_REGISTER = re.compile(
    r"\b(?:[qc]reg\s+(?P<before>\w+)|(?:qu)?bit)\s*\[(?P<size>[^\]]{0,999})\]\s*(?P<after>\w*)"
)
_MAX_INCLUDES = 100

# Gates that exporters use without defining them, in terms of gates that both versions have.
_UNDECLARED = {
    "cnot": "a,b { cx a,b; }",
    "iswap": "a,b { s a; s b; cz a,b; cx a,b; cx b,a; cx a,b; }",
    "ecr": "a,b { s a; rx(pi/2) b; cx a,b; x a; }",
    "ryy": "(v) a,b { rx(pi/2) a; rx(pi/2) b; cx a,b; rz(v) b; cx a,b; rx(-pi/2) a; rx(-pi/2) b; }",
    "rzx": "(v) a,b { h b; cx a,b; rz(v) b; cx a,b; h b; }",
}
_UNDECLARED_IN_3 = _UNDECLARED | {
    "rzz": "(v) a,b { cx a,b; rz(v) b; cx a,b; }",
    "rxx": "(v) a,b { h a; h b; cx a,b; rz(v) b; cx a,b; h a; h b; }",
    "sxdg": "a { rx(-pi/2) a; }",
    "u": "(v0,v1,v2) a { U(v0,v1,v2) a; }",
    "cu1": "(v) a,b { cp(v) a,b; }",
    "cu3": "(v0,v1,v2) a,b { cu(v0,v1,v2,0) a,b; }",
    "csx": "a,b { h b; cp(pi/2) a,b; h b; }",
}


def parse_qasm(text: str, folder: Path) -> Any:
    """The `qiskit.QuantumCircuit` of a program whose includes lie in `folder`."""
    text = _inline_includes(_without_comments(text), folder)
    text = re.sub(r"\A(\s*)openqasm\b", r"\1OPENQASM", text, flags=re.IGNORECASE)
    if header := re.match(r"\s*OPENQASM\s+(\d{1,9})", text):
        version = int(header[1])
    elif re.search(r"\b(qreg|qubit|include)\b", text):
        version = 3 if re.search(r"\bqubit\b|stdgates\.inc", text) else 2
    else:
        raise InputError("not a circuit: expected a JSON object or an OpenQASM program")
    if version not in (2, 3):
        raise InputError(f"line 1: OpenQASM {version} is not supported; versions 2 and 3 are")
    check_limit(text.count(";"), limits.MAX_OPERATIONS, "the number of statements")
    text = _standard_case(text)
    _check_nesting(text)
    _check_expansion(text, _register_sizes(text))
    text = _declare_missing(_rename_own_gates(text), _UNDECLARED if version == 2 else _UNDECLARED_IN_3)
    return _parse(text, version)


def _line(text: str, position: int) -> str:
    return "line " + str(text.count("\n", 0, position) + 1)


def _without_comments(text: str) -> str:
    return _COMMENT.sub(lambda m: m[0] if m[0][0] == '"' else " " + "\n" * m[0].count("\n"), text)


def _inline_includes(text: str, folder: Path) -> str:
    position = 0
    for _ in range(_MAX_INCLUDES):
        if not (match := _INCLUDE.search(text, position)):
            return text
        if match[1].lower() in ("qelib1.inc", "stdgates.inc"):
            body = f'include "{match[1].lower()}";'
            position = match.start() + len(body)
        else:
            with located(f"{_line(text, match.start())}: include"):
                path = folder / match[1].replace("\0", "")
                data = read_bytes(path, limits.MAX_FILE_BYTES - len(text))
                body = _without_comments(decode_text(data)).replace("\n", " ")
        text = text[: match.start()] + body + text[match.end() :]
    raise InputError(f"the number of includes exceeds the limit of {_MAX_INCLUDES}")


def _standard_case(text: str) -> str:
    """Lower-case the standard words that start a statement, unless the file declares them as written."""
    declarations = r"\b(?:gate|opaque|[qc]reg|(?:qu)?bit(?:\s*\[[^\]]{0,99}\])?)\s+(\w+)"
    own = {"U", "CX", *re.findall(declarations, text, re.IGNORECASE)}
    known = (_STANDARD | _KEYWORDS) - own
    return _CALLED.sub(lambda m: m[0].lower() if m[1] not in own and m[1].lower() in known else m[0], text)


def _register_sizes(text: str) -> dict[str, int]:
    for match in re.finditer(r"(?:\[\s*|\$|==\s*)([0-9]{7,})", text):
        if int(match[1].lstrip("0")[:20] or 0) > limits.MAX_QUBITS:
            raise InputError(
                f"{_line(text, match.start())}: a size or index exceeds the limit of {limits.MAX_QUBITS:,}"
            )
    sizes, totals = {}, Counter[str]()
    for match in _REGISTER.finditer(text):
        if not re.fullmatch(r"\s*[0-9]{1,20}\s*", match["size"]):
            raise InputError(f"{_line(text, match.start())}: write the register size as a plain number")
        kind = "qubits" if match[0].startswith("q") else "classical bits"
        sizes[match["before"] or match["after"]] = int(match["size"])
        totals[kind] += int(match["size"])
        check_limit(totals[kind], limits.MAX_QUBITS, f"the number of {kind}")
    return sizes


def _check_nesting(text: str) -> None:
    depth = 0
    for match in re.finditer(r"[(){}]", text):
        depth += 1 if match[0] in "({" else -1
        if depth > limits.MAX_NESTING:
            raise InputError(
                f"{_line(text, match.start())}: nesting exceeds the limit of {limits.MAX_NESTING}"
            )


def _check_expansion(text: str, registers: dict[str, int]) -> None:
    """Count what the gate definitions expand to, without expanding them."""
    sizes: dict[str, int] = {}
    depths: dict[str, int] = {}
    for match in _DEFINITION.finditer(text):
        called = _CALLED.findall(match[2])
        sizes[match[1]] = 1 + sum(sizes.get(name, 1) for name in called)
        depths[match[1]] = 1 + max((depths.get(name, 0) for name in called), default=0)
        if sizes[match[1]] > limits.MAX_OPERATIONS or depths[match[1]] > limits.MAX_NESTING:
            with located(f"{_line(text, match.start())}: gate {match[1]}"):
                check_limit(depths[match[1]], limits.MAX_NESTING, "the nesting of definitions")
                check_limit(sizes[match[1]], limits.MAX_OPERATIONS, "its expansion into gates")
    total = 0
    for statement in _DEFINITION.sub(";", text).split(";"):
        called = _CALLED.findall(statement)
        if called and called[0] not in _DECLARATIONS:  # a register without an index repeats the gate
            whole = (registers.get(name, 1) for name in _UNINDEXED.findall(statement))
            total += max(sizes.get(name, 1) for name in called) * max(whole, default=1)
        check_limit(total, limits.MAX_OPERATIONS, "the expansion into gates")


def _rename_own_gates(text: str) -> str:
    """From its declaration on, a file's own gate or register hides the standard gate of that name."""
    declared = re.finditer(r"\b(?:gate|[qc]reg)\s+(\w+)", text)
    since = {m[1]: m.start() for m in reversed(list(declared)) if m[1] in _STANDARD}
    registers = set(re.findall(r"\b[qc]reg\s+(\w+)", text))
    calls = {m.start(1) for m in _CALLED.finditer(text)} if registers & since.keys() else set()

    def rename(match: re.Match[str]) -> str:
        hidden = match.start() >= since.get(match[0], len(text))
        is_call = match.start() in calls and text[match.end() : match.end() + 1] != "["
        return match[0] + OWN_SUFFIX if hidden and not (match[0] in registers and is_call) else match[0]

    return _NAME.sub(rename, text) if since else text


def _declare_missing(text: str, definitions: dict[str, str]) -> str:
    called = set(_CALLED.findall(text)) - set(re.findall(r"\bopaque\s+(\w+)", text))
    added = "".join(f" gate {name} {body}" for name, body in definitions.items() if name in called)
    return _INCLUDE.sub(lambda match: match[0] + added, text, count=1)


def _parse(text: str, version: int) -> Any:
    qasm2 = import_extra("qiskit.qasm2", "qiskit", "reading OpenQASM")
    importer = import_extra("qiskit_qasm3_import", "qiskit", "reading OpenQASM 3") if version == 3 else None
    printed = io.StringIO()  # the OpenQASM 3 lexer reports on standard error
    try:
        with contextlib.redirect_stderr(printed):
            if importer:
                return importer.parse(text)
            return qasm2.loads(text, include_path=(), custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic of the Rust parser is not an Exception
        raise InputError(_parse_error(error, printed.getvalue()).replace(OWN_SUFFIX, "")) from None


def _parse_error(error: BaseException, printed: str) -> str:
    message = " ".join((getattr(error, "message", None) or str(error) or printed).split())
    cause: BaseException | None = error
    while cause:  # the OpenQASM 3 parser leaves the place on an exception further down
        if token := getattr(cause.args[0] if cause.args else None, "offendingToken", None):
            return f"line {token.line}: unexpected '{token.text}'"
        cause = cause.__cause__
    placed = re.sub(r"^(?:<input>:|L|line )?(\d+)(?:,|:C|:)\d+:?", r"line \1:", message)
    return placed[:300] or "not valid OpenQASM"
