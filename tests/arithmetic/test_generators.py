import itertools
import random
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from circ_compile import Builder, evaluate, stats
from circ_compile.arithmetic import (
    Bus,
    Product,
    add,
    less_than,
    lookup,
    lookups,
    multiply,
    normalise,
    select,
    square,
    sum_of_products,
)
from circ_compile.arithmetic.bus import Format
from tests.netlists import all_rows

SMALL = [(width, signed) for width in (1, 2, 3, 5) for signed in (False, True)]
formats = st.tuples(st.integers(1, 70), st.booleans())


def values_of(width, signed):
    return range(-(2 ** (width - 1)), 2 ** (width - 1)) if signed else range(2**width)


def computed(generator, forms, cases):
    """The integers that a generator's buses take on each case."""
    builder = Builder()
    buses = generator(builder, *(Bus(builder.coins(width), signed) for width, signed in forms))
    buses = [buses] if isinstance(buses, Bus) else buses
    netlist = builder.finish(np.concatenate([bus.bits for bus in buses]))
    assert stats(netlist).max_fanin <= 2
    rows = [
        [v >> i & 1 for v, (width, _) in zip(case, forms, strict=True) for i in range(width)]
        for case in cases
    ]
    bits = np.split(
        evaluate(netlist, rows).astype(object), np.cumsum([len(bus.bits) for bus in buses])[:-1], axis=1
    )
    weights = [
        [(-1 if b.signed and i == len(b.bits) - 1 else 1) << i for i in range(len(b.bits))] for b in buses
    ]
    return list(
        zip(*(each @ np.array(w, object) for each, w in zip(bits, weights, strict=True)), strict=True)
    )


def check(generator, reference, *forms, cases=None):
    cases = cases or list(itertools.product(*(values_of(*form) for form in forms)))
    assert computed(generator, forms, cases) == [(reference(*case),) for case in cases]


def truncated(a, b, form_a, form_b, drop):
    def parts(value, width, signed):
        return [(value >> i & 1) * (-1 if signed and i == width - 1 else 1) for i in range(width)]

    pairs = itertools.product(enumerate(parts(a, *form_a)), enumerate(parts(b, *form_b)))
    return sum(x * y << i + j for (i, x), (j, y) in pairs if i + j >= drop)


@pytest.mark.parametrize("first", SMALL)
@pytest.mark.parametrize("second", SMALL)
def test_two_operands_exhaustively(first, second):
    check(lambda b, x, y, c: add(b, x, y, c.bits[0]), lambda x, y, c: x + y + c, first, second, (1, False))
    check(lambda b, x, y: Bus([less_than(b, x, y)]), lambda x, y: x < y, first, second)
    check(
        lambda b, x, y, c: select(b, c.bits[0], x, y),
        lambda x, y, c: x if c else y,
        first,
        second,
        (1, False),
    )
    for drop in (0, 1, 3, 6):
        check(
            lambda b, x, y, drop=drop: multiply(b, x, y, drop=drop),
            lambda x, y, drop=drop: truncated(x, y, first, second, drop),
            first,
            second,
        )


@pytest.mark.parametrize("form", [*SMALL, (9, True)])
def test_one_operand_exhaustively(form):
    check(square, lambda x: x * x, form)
    for constant in (0, 1, -1, 7, -8, 11, -171, 2**70 - 3):
        check(lambda b, x, c=constant: multiply(b, x, c), lambda x, c=constant: x * c, form)


def test_a_sum_of_products_exhaustively():
    def generator(builder, x, y, z):
        return sum_of_products(
            builder, [Product(x, y), Product(z, z, True), Product(y, 5, True), Product(z)], constant=-3
        )

    check(generator, lambda x, y, z: x * y - z * z - 5 * y + z - 3, (4, True), (3, False), (4, True))


def test_lookup():
    values = [5, -3, 0, 5, 100, -128, 7, 7]
    check(lambda builder, address: lookup(builder, address, values), values.__getitem__, (3, False))


def lookup_tables():
    rng = random.Random(0)
    for bits in (1, 2, 4, 5, 7, 8, 10):
        addresses = range(2**bits)
        yield from ([rng.getrandbits(width) - 1 for _ in addresses] for width in (1, 3, 12, 70))
        yield [rng.getrandbits(20) * (rng.random() < 0.1) for _ in addresses]
        yield from ([f(a) for a in addresses] for f in (int, int.bit_count, lambda a: a * a, lambda a: 7))


def looked_up(generator, bits):
    builder = Builder()
    return builder.finish(generator(builder, builder.coins(bits)))


def test_lookup_is_right_and_never_larger_than_a_tree_of_selectors():
    smaller = 0
    for values in lookup_tables():
        bits, width = len(values).bit_length() - 1, Format.holding(min(values), max(values)).width
        table = lookups.bits_of(values, width)
        ours = looked_up(lambda builder, coins, values=values: lookup(builder, Bus(coins), values).bits, bits)
        tree = looked_up(partial(lookups.by_selectors, table=table), bits)
        assert (evaluate(ours, all_rows(bits)) == table).all()
        assert stats(ours).gates <= stats(tree).gates and stats(ours).max_fanin <= 2
        smaller += stats(ours).gates < 0.9 * stats(tree).gates
    assert smaller >= 5


def test_lookup_with_constant_and_repeated_address_bits():
    values = [random.Random(a).getrandbits(30) for a in range(2**9)]
    for fifth in (lambda c: Builder.FALSE, lambda c: c[0] ^ 1):
        builder = Builder()
        c = builder.coins(7)
        word = lookup(builder, Bus([Builder.TRUE, *c[:3], fifth(c), *c[3:]]), values)
        found = evaluate(builder.finish([*word.bits, fifth(c)]), all_rows(7)).astype(int)
        addresses = 1 + np.insert(all_rows(7), 3, found[:, -1], axis=1) @ 2 ** np.arange(1, 9)
        assert (found[:, :-1] @ 2 ** np.arange(30) == np.array(values)[addresses]).all()


def test_the_size_of_a_large_lookup():
    values = [random.Random(a).getrandbits(60) for a in range(4096)]
    size = stats(looked_up(lambda builder, coins: lookup(builder, Bus(coins), values).bits, 12))
    assert size.gates <= 36_000 and size.depth <= 20
    assert size.gates == pytest.approx(lookups.generic_gates(4096, 60), rel=0.05)


@pytest.mark.parametrize("width", [2, 4, 6, 9])
def test_normalise_exhaustively(width):
    forms = [(6, True), (4, False)]
    cases = list(itertools.product(*(values_of(*form) for form in forms)))
    for case, result in zip(
        cases, computed(lambda b, *words: normalise(b, words, width), forms, cases), strict=True
    ):
        used = max(max(value, ~value).bit_length() for value in case)
        assert result == tuple(value << width - 1 >> used for value in case)
        assert not any(case) or max(map(abs, result)) >= 2 ** (width - 2)


@settings(max_examples=40)
@given(formats, formats, st.integers(-(2**80), 2**80), st.integers(0, 90), st.randoms(use_true_random=False))
def test_large_widths(first, second, constant, drop, random):
    def some(form):
        span = values_of(*form)
        return [span[0], span[-1], 0, *(random.randint(span[0], span[-1]) for _ in range(3))]

    on = {"cases": list(itertools.product(some(first), some(second)))}
    check(lambda b, x, y: add(b, x, y, Builder.TRUE), lambda x, y: x + y + 1, first, second, **on)
    check(lambda b, x, y: Bus([less_than(b, x, y)]), lambda x, y: x < y, first, second, **on)
    check(
        lambda b, x, y: multiply(b, x, y, drop=drop),
        lambda x, y: truncated(x, y, first, second, drop),
        first,
        second,
        **on,
    )
    check(
        lambda b, x, y: sum_of_products(b, [Product(x, y), Product(x, constant), Product(y, y, True)]),
        lambda x, y: x * y + x * constant - y * y,
        first,
        second,
        **on,
    )


@pytest.mark.parametrize(
    ("generator", "gates", "depth"),
    [
        (multiply, 5691, 49),
        (lambda b, x, y: multiply(b, x, y, drop=20), 3552, 47),
        (lambda b, x, y: square(b, x), 2901, 39),
        (add, 321, 14),
    ],
    ids=["multiply", "truncated", "square", "add"],
)
def test_sizes_at_24_bits(generator, gates, depth):
    builder = Builder()
    size = stats(builder.finish(generator(builder, Bus(builder.coins(24)), Bus(builder.coins(24))).bits))
    assert (size.gates, size.depth) == (gates, depth)
