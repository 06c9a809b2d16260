"""Notes on what was chosen for the user. They are no warnings: the command prints them, and the API logs them."""

import logging

from circ_compile.support.wording import worded

NOTES = logging.getLogger("circ_compile")


def _reworded(record: logging.LogRecord) -> bool:
    record.msg = worded(str(record.msg))
    return True


NOTES.addFilter(_reworded)
