"""The loop over strategies, on made-up ones whose plans are just their gates."""

import logging

import pytest

from circ_compile import TooLargeError
from circ_compile.plans.strategies import Ceiling, PassedOver, Strategy, try_in_turn


def giving(gates, seconds, **more):
    return Strategy(f"way {gates}", lambda _: gates, seconds, **more)


def failing(error, seconds):
    def plan(_):
        raise error

    return Strategy("a failure", plan, seconds)


def plans(*strategies, **more):
    return try_in_turn(strategies, float, "it", **more).plans


def test_a_later_plan_that_is_smaller_wins():
    assert plans(giving(900, 0.1), giving(300, 1.5), giving(500, 1.5)) == [300, 500, 900]


def test_any_time_is_worth_a_first_plan():
    assert plans(failing(TooLargeError("no"), 1), giving(5, 1e6)) == [5]


@pytest.mark.parametrize(("seconds", "is_tried"), [(19, True), (21, False)])
def test_a_plan_in_hand_allows_twice_the_time_so_far_failures_included(seconds, is_tried):
    assert (1 in plans(failing(TooLargeError("no"), 6), giving(100, 4), giving(1, seconds))) == is_tried


def test_what_is_passed_over_earns_no_time_and_is_no_refusal():
    found = try_in_turn([failing(PassedOver("no"), 100), giving(100, 0), giving(1, 3)], float, None)
    assert (found.plans, found.refusals) == ([100], [])


def test_a_large_plan_is_worth_more_time_than_a_small_one():
    assert plans(giving(10**7, 0), giving(1, 60))[0] == 1
    assert plans(giving(10**4, 0), giving(1, 60))[0] == 10**4


@pytest.mark.parametrize(
    ("seconds", "least_gates", "is_tried"), [(1, 90, True), (3, 90, False), (3, 40, True)]
)
def test_a_slow_strategy_must_promise_to_halve_the_plan(seconds, least_gates, is_tried):
    assert (95 in plans(giving(100, 4), giving(95, seconds, least_gates=least_gates))) == is_tried


def test_a_part_keeps_to_the_ceiling_of_the_whole_and_to_its_share_of_the_free_time():
    assert plans(giving(1, 5), giving(2, 1, least_gates=60), giving(3, 1), ceiling=Ceiling(50, 4)) == [3]
    assert plans(giving(9, 0), giving(1, 0.5), weight=0.1) == [9]


def test_each_strategy_gets_one_line(caplog):
    caplog.set_level(logging.DEBUG, "circ_compile")
    plans(
        giving(7, 0, obstacle="it is Monday"),
        failing(TooLargeError("too large: no luck"), 0),
        giving(40, 0),
        giving(1, 9),
    )
    assert caplog.messages == [
        "it by way 7: passed over: it is Monday",
        "it by a failure: no plan: no luck",
        "it by way 40: about 40 gates",
        "it by way 1: passed over: it would take some 9 s, and is worth 2 s",
    ]
