import pytest

from sldo.study.running.time_left import TimeLeft


def test_the_time_left_follows_the_work_and_is_shown_only_once_it_has_settled():
    """Two at a time, on a machine that takes three times the estimates: two long jobs, then a hundred short ones."""
    work = TimeLeft({0: 500.0, 1: 500.0} | dict.fromkeys(range(2, 102), 1.0))
    for job in (0, 1):
        work.start(job, 0)
    assert work._at_this_pace(100) == pytest.approx((200 / 1100, 450))
    assert work.estimate(100) == (pytest.approx(200 / 1100), None)
    assert all(work.estimate(now)[1] is None for now in range(200, 1500, 100))
    for job in (0, 1):
        work.finish(job, 1500)
    assert work._at_this_pace(1500) == pytest.approx((1000 / 1100, 150), rel=0.02)
    assert work.estimate(1500) == (pytest.approx(1000 / 1100), None)


def test_at_a_steady_pace_the_estimate_is_right_but_a_queue_gives_none():
    local, queued = (TimeLeft(dict.fromkeys(range(100), 2.0), queued) for queued in (False, True))
    for job in range(100):
        for work in (local, queued):
            work.start(job, 6 * job)
            work.finish(job, 6 * job + 6)
        left = local.estimate(6 * job + 6)[1]
        assert left is None if job < 9 else job < 50 or left == pytest.approx(594 - 6 * job, rel=0.15)
        assert queued.estimate(6 * job + 6) == (pytest.approx((job + 1) / 100), None)
