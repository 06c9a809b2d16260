"""A Hypothesis strategy for damaged files."""

from hypothesis import strategies as st

_INSERTS = [
    b"",
    b"\0",
    b"\xff",
    b"\n",
    b" ",
    b"-",
    b"9" * 30,
    b"1",
    b"0",
    b'"',
    b"[",
    b"}",
    b"\\",
    b"#",
    b".",
]


@st.composite
def damaged(draw, data):
    """`data` after a few truncations, deletions, insertions and repeats."""
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(data)))
        stop = start + draw(st.sampled_from([0, 1, 1, 2, 8, len(data)]))
        source = draw(st.integers(0, len(data)))
        insert = draw(st.sampled_from([*_INSERTS, data[source : source + 12]]) | st.binary(max_size=2))
        data = data[:start] + insert + data[stop:]
    return data
