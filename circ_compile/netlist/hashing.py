"""The hash that loops use to find equal gates, names and truth tables."""

from circ_compile.support.jit import helper

HASH_MASK = 2**31 - 1
_GOLDEN = 0x9E3779B1  # 2^32 over the golden ratio


@helper
def mixed(state: int, item: int) -> int:
    """The hash of a list, from that of all but its last item. Each has 31 bits, so nothing overflows."""
    product = (state ^ item) * _GOLDEN
    return (product ^ (product >> 31)) & HASH_MASK
