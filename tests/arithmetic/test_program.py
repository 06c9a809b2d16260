import numpy as np
import pytest

from circ_compile import evaluate
from circ_compile.arithmetic.lowering import lower
from circ_compile.arithmetic.program import WordProgram
from tests.interpreter import interpret, run
from tests.netlists import all_rows, random_rows


def new_program(inputs=0):
    program = WordProgram(inputs)
    program.stage("main")
    return program


def signed(program, width):
    return program.sum(
        [(1, program.coins(width), program.constant(1)), (-1, program.coins(1), program.constant(2**width))]
    )


@pytest.mark.parametrize("shift", range(12))
def test_a_rounded_sum_is_within_one_unit_for_all_operands(shift):
    program = new_program()
    a, b, c = signed(program, 4), signed(program, 4), program.coins(4)
    total = program.sum([(1, a, b), (-1, b, c), (1, a, a), (-1, c, program.constant(-77)), (1, c, c)], shift)
    program.outputs = [total.number]
    words = run(program, all_rows(program.coin_count))
    a, b, c, total = (words[word.number] for word in (a, b, c, total))
    exact = a * b - b * c + a * a + 77 * c + c * c
    assert np.abs((total << shift) - exact).max() <= (2**shift if shift else 0)
    assert not total[(a == 0) & (b == 0) & (c == 0)].any()


@pytest.mark.parametrize("seed", range(12))
def test_random_programs_lower_bit_for_bit(seed):
    rng, program = np.random.default_rng(seed), new_program(1)
    words = [
        signed(program, 7),
        signed(program, 2),
        program.coins(9),
        program.constant(-45),
        program.constant(6),
    ]
    bits = [program.input(0), program.coins(1), program.constant(1)]

    def pick(items):
        return items[rng.integers(len(items))]

    for _ in range(15):
        terms = [(pick([1, -1]), pick(words), pick(words)) for _ in range(rng.integers(1, 4))]
        words += program.normalise(
            [program.sum(terms, int(rng.integers(9))), pick(words)], int(rng.integers(3, 14))
        )
        words.append(
            program.select(pick(bits), program.flip(pick(bits), pick(words)), program.magnitude(pick(words)))
        )
        words.append(program.lookup([pick(bits), pick(bits)], rng.integers(-99, 99, 4).tolist()))
        words.append(program.sum([(1, pick(words), program.coins(3))], 2, floor=True))
        bits += [program.less(pick(words), pick(words)), pick(bits) & ~pick(bits) | pick(bits) ^ pick(bits)]
    program.outputs = [bit.number for bit in bits + [program.less(word, pick(words)) for word in words]]
    rows = random_rows(300, program.coin_count + 1, seed)
    assert (evaluate(lower(program), rows) == interpret(program, rows)).all()


def test_a_broken_promise_is_caught():
    program = new_program()
    program.outputs = [program.sum([(1, program.coins(4), program.constant(3))], bound=5).number]
    with pytest.raises(OverflowError):
        run(program, all_rows(4))


def test_text_form_and_complexity():
    program = new_program(1)
    a, b = program.coins(8), program.coins(8)
    program.coins(3)  # dead
    total = program.sum([(1, a, b), (-1, a, program.constant(9))], 6)
    program.outputs = [(program.less(total, b) & program.input(0)).number]
    assert list(program.lines()) == [
        "# main",
        "w0: u8 = coins() [0]",
        "w1: u8 = coins() [8]",
        "w4: s11 = (37 + w0*w1 - w0*9) >> 6, dropping below bit 3",
        "w5: u1 = less(w4, w1)",
        "w6: u1 = input() [0]",
        "w7: u1 = and(w5, w6)",
        "z[0] = w7",
    ]
    size, depths = program.complexity()
    assert (size, max(depths.values())) == (7, 5)
