"""From text to statements, one at a time, so that a fault is found before the rest of a file is parsed."""

import re
from collections.abc import Iterator
from typing import Any, NoReturn

from antlr4 import CommonTokenStream, InputStream, PredictionMode, Token
from antlr4.error.ErrorListener import ErrorListener
from openqasm3 import ast
from openqasm3.parser import QASM3ParsingError, QASMNodeVisitor, qasm3Lexer, qasm3Parser

from circ_compile.circuit import limits
from circ_compile.readers.qasm.plain import PlainParser
from circ_compile.readers.qasm.tokens import POW_FUNCTION, PlacedError, Tokens, place_of, shown
from circ_compile.support.errors import InputError, check_limit

_STATEMENT_OR_COMMENT = r"//[^\n]*|/\*.*?(?:\*/|\Z)|(;)"


def version_of(text: str) -> int:
    """The version that the header states or, without one, that the declarations show."""
    tokens = Tokens(text, 3)
    if tokens.text.upper() == "OPENQASM":
        tokens.take()
        major = tokens.text.partition(".")[0]
        if tokens.kind != "number":
            tokens.fail(f"expected a version, found {shown(tokens.text)}")
        if major not in ("2", "3"):
            tokens.fail(f"OpenQASM {major[:10]} is not supported; versions 2 and 3 are")
        return int(major)
    version = None
    while tokens.kind != "end":
        word = tokens.take().lower()
        if word == "qubit" or word.strip("\"'") == "stdgates.inc" or (word[0] == "$" and word[1:].isdigit()):
            return 3
        if word in ("qreg", "include"):
            version = 2
    if version is None:
        raise InputError("not a circuit: expected a JSON object or an OpenQASM program")
    return version


def statements_of(text: str, version: int) -> Iterator[ast.Statement | ast.Pragma]:
    """The statements of a file. Those of OpenQASM 3 that are not plain go to the reference parser."""
    _check_length(text)
    tokens = Tokens(text, version)
    parser = PlainParser(tokens, version)
    if tokens.text.upper() == "OPENQASM":
        tokens.take()
        tokens.take_kind("number")
        tokens.expect(";")
    while tokens.kind != "end":
        if tokens.accept(";"):
            continue
        start = tokens.start
        try:
            statement = parser.statement()
        except PlacedError:
            if version == 2:
                raise
            tokens.seek(start)
            yield from _read_by_reference(tokens)
        else:
            yield statement


def _read_by_reference(tokens: Tokens) -> Iterator[ast.Statement | ast.Pragma]:
    """The next statement. The grammar lacks `const array`, which is read as a declaration and then made constant."""
    start = tokens.start
    is_constant_array = tokens.accept("const") and tokens.text == "array"
    if not is_constant_array:
        tokens.seek(start)
    start, (line, column) = tokens.start, tokens.line_and_column()
    for statement in parse_by_reference(
        _respelled(tokens.source[start : _skip_statement(tokens)]), line, column
    ):
        if is_constant_array and isinstance(statement, ast.ClassicalDeclaration):
            if statement.init_expression is None:
                raise PlacedError(f"{place_of(line, column)}: a constant needs a value")
            initial: Any = statement.init_expression
            span, statement = (
                statement.span,
                ast.ConstantDeclaration(statement.type, statement.identifier, initial),
            )
            statement.span = span
        yield statement


def _respelled(text: str) -> str:
    """The specification has the function `pow` and writes μs with a Greek letter. Its grammar reads neither.

    The reference parser also fails on an argument `creg c[2]`, which is `bit[2] c`.
    """
    if "creg" in text:
        text = re.sub(r"(?<=[(,])(\s*)creg(\s+\w+\s*)(\[[^\]]*\])", r"\1bit\3 \2", text)
    if "pow" not in text and "μs" not in text:
        return text
    letters, tokens = list(text), Tokens(text, 3)
    openings: list[int | None] = []  # for each open bracket, where the `pow` before it starts
    previous, previous_kind, previous_start = "", "", 0
    while tokens.kind != "end":
        kind, start, word = tokens.kind, tokens.start, tokens.take()
        if word == "μs" and previous_kind == "number":
            letters[start] = "u"
        elif word == "(":
            openings.append(previous_start if previous == "pow" else None)
        elif (
            word == ")"
            and openings
            and (at := openings.pop()) is not None
            and not tokens.text.startswith("@")
        ):
            letters[at : at + len(POW_FUNCTION)] = POW_FUNCTION
        previous, previous_kind, previous_start = word, kind, start
    return "".join(letters)


def _check_length(text: str) -> None:
    """Semicolons outside comments bound the statements from above, and are quick to count."""
    if text.count(";") > limits.MAX_OPERATIONS:
        count = re.findall(_STATEMENT_OR_COMMENT, text, re.DOTALL).count(";")
        check_limit(count, limits.MAX_OPERATIONS, "the number of statements")


def _skip_statement(tokens: Tokens) -> int:
    """Move past one statement of OpenQASM 3, with its annotations and its `else`. Returns where it ends."""
    if tokens.kind == "directive" and not tokens.text.startswith("@"):
        return tokens.start + len(tokens.take())
    closes_block: list[bool] = []  # for each open bracket
    previous = ""
    while tokens.kind != "end":
        text, stop = tokens.text, tokens.start + len(tokens.text)
        ends = text == ";"
        if text in ("(", "[", "{"):
            closes_block.append(text == "{" and previous not in ("in", "="))
            if len(closes_block) > limits.MAX_NESTING:
                tokens.fail(f"nesting exceeds the limit of {limits.MAX_NESTING}")
        elif text in (")", "]", "}"):
            ends = closes_block.pop() if closes_block else True
        previous = tokens.take()
        if ends and not closes_block and tokens.text != "else":
            return stop
    return len(tokens.source)


class _RaisingListener(ErrorListener):
    def syntaxError(self, _: Any, token: Any, line: int, column: int, message: str, error: Any) -> NoReturn:
        if token is None:
            found = message.partition(": ")[2][:40]  # the lexer quotes what it could not read
        else:
            found = shown("" if token.type == Token.EOF else token.text)
        raise PlacedError(f"{place_of(line, column)}: unexpected {found}")


def parse_by_reference(text: str, line: int = 1, column: int = 0) -> list[ast.Statement | ast.Pragma]:
    """The reference parser's statements for text that starts at some place of its file.

    ANTLR's quick prediction is tried first. Where it succeeds, the full one gives the same tree.
    """
    try:
        tree = _parse_tree(text, line, column, PredictionMode.SLL)
    except PlacedError:
        tree = _parse_tree(text, line, column, PredictionMode.LL)
    try:
        program = QASMNodeVisitor().visitProgram(tree)
    except QASM3ParsingError as error:
        message = str(error).partition(": ")[2]
        raise PlacedError(f"{place_of(error.line or line, error.column or 0)}: {message}") from None
    except ValueError:
        raise PlacedError(f"{place_of(line, column)}: the number of digits exceeds the limit") from None
    except (RecursionError, MemoryError):
        raise
    except Exception:  # its visitor fails in many ways on text that its grammar takes
        raise PlacedError(
            f"{place_of(line, column)}: the reference parser cannot read this statement"
        ) from None
    if program.version is not None:
        raise PlacedError(f"{place_of(line, column)}: the version must come first in the file")
    return program.statements


def _parse_tree(text: str, line: int, column: int, mode: PredictionMode) -> Any:
    lexer = qasm3Lexer(InputStream(text))
    lexer.line, lexer.column = line, column
    parser = qasm3Parser(CommonTokenStream(lexer))
    parser._interp.predictionMode = mode
    for recognizer in (lexer, parser):
        recognizer.removeErrorListeners()
        recognizer.addErrorListener(_RaisingListener())
    return parser.program()
