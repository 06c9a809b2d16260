"""Drawing through pydot and Graphviz."""

import html
import os
import shutil
import subprocess
from typing import TYPE_CHECKING

from circ_compile.support.errors import InputError, MissingDependencyError
from circ_compile.support.files import PathLike, printable

if TYPE_CHECKING:
    import pydot

PICTURE_SUFFIXES = (".svg", ".png", ".pdf", ".dot")
_FONT = "Helvetica"
_SHOWN_CHARACTERS = 300  # of an error


def label(text: str) -> str:
    """A DOT label that shows any text literally, line by line."""
    lines = map(printable, text.split("\n"))
    escaped = (html.escape(line, quote=False).replace("\\", "\\\\").replace('"', "&quot;") for line in lines)
    return '"' + "\\n".join(escaped) + '"'


def new_graph(title: str, **attributes: str) -> "pydot.Dot":
    import pydot

    graph = pydot.Dot("picture", label=label(title), labelloc="t", fontname=_FONT, pad="0.2")
    for key, value in attributes.items():
        graph.set(key, value)
    graph.set_node_defaults(fontname=_FONT, fontsize="11", style="filled", height="0.3", color='"#555555"')
    graph.set_edge_defaults(fontname=_FONT, fontsize="10", color='"#777777"', arrowsize="0.6")
    return graph


def picture_format(path: PathLike) -> str:
    """The format that a suffix asks for, once it is clear that it can be drawn."""
    suffix = os.path.splitext(path)[1].lower()
    if suffix not in PICTURE_SUFFIXES:
        raise InputError(f"{path}: a picture's name must end in one of {', '.join(PICTURE_SUFFIXES)}")
    if suffix != ".dot" and not shutil.which("dot"):
        raise MissingDependencyError(
            f"drawing {suffix} needs Graphviz, and its program `dot` is not on PATH: install it "
            f"(apt install graphviz, brew install graphviz), or write a .dot file"
        )
    return suffix[1:]


def render(graph: "pydot.Dot", form: str) -> bytes:
    source = graph.to_string().encode()
    if form == "dot":
        return source
    run = subprocess.run(["dot", f"-T{form}"], input=source, capture_output=True, check=False)
    if run.returncode:
        cause = run.stderr.decode(errors="replace").strip()[:_SHOWN_CHARACTERS]
        raise MissingDependencyError(f"Graphviz failed: {cause}")
    return run.stdout
