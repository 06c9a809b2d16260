"""Messages are written for the command, with its flags. A caller from Python reads them with the arguments instead."""

import contextlib
import re
from collections.abc import Iterator

_ARGUMENTS = {"input": "x", "param": "parameters"}
_TAKING_A_NAME = "method|target|show|minimize"
_SWITCHES = "exact|scalar-ports"
_OTHERS = "input|param|noise-model|noise|delta|risk|seed|width|leaf-qubits|max-gates|levels|cut-size|depth|qubits|jobs"
_FLAG = re.compile(
    rf"""`circ-compile[ ][^`]*`  # a whole command stays one
    | (?<![\w/.-])--(?:
        (?P<named>{_TAKING_A_NAME})(?:[ ](?!go\b|and\b|or\b)(?P<name>[a-z]\w+))?
        | (?P<switch>{_SWITCHES})
        | param[ ]'?(?P<parameter>[^\n]+?)=VALUE'?
        | (?P<other>{_OTHERS})(?:[ ](?P<value>[A-Z]+\b|[0-9][0-9.e+-]*(?<!\.)))?
    )(?![\w-])""",
    re.VERBOSE,
)

_commands_running = 0


@contextlib.contextmanager
def for_the_command() -> Iterator[None]:
    global _commands_running
    _commands_running += 1
    try:
        yield
    finally:
        _commands_running -= 1


def is_for_the_command() -> bool:
    return _commands_running > 0


def worded(message: str) -> str:
    return message if is_for_the_command() or "--" not in message else _FLAG.sub(_as_argument, message)


def _as_argument(found: re.Match[str]) -> str:
    if found["parameter"]:
        return f"parameters={{{found['parameter']!r}: VALUE}}"
    flag = found["named"] or found["switch"] or found["other"]
    if not flag:
        return found[0]
    value = f'"{found["name"]}"' if found["name"] else "True" if found["switch"] else found["value"] or ""
    return f"{_ARGUMENTS.get(flag, flag.replace('-', '_'))}={value}"
