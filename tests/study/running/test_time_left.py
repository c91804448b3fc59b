import pytest

from sldo.study.running.time_left import TimeLeft


def test_the_time_left_follows_the_work_and_learns_the_pace():
    """Two at a time, on a machine that takes three times the estimates: two long jobs, then a hundred short ones."""
    work = TimeLeft({0: 500.0, 1: 500.0} | dict.fromkeys(range(2, 102), 1.0))
    for job in (0, 1):
        work.start(job, 0)
    assert work.estimate(100) == pytest.approx((200 / 1100, 450))
    for job in (0, 1):
        work.finish(job, 1500)
    assert work.estimate(1500) == pytest.approx((1000 / 1100, 150), rel=0.02)
