import pytest
import scipy.linalg  # noqa: F401
from threadpoolctl import threadpool_info, threadpool_limits

from sldo.system.blas_threads import one_blas_thread


def threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_the_users_setting_comes_back_after_callers_that_overlap_or_fail():
    if not threads():
        pytest.skip("this BLAS has no setting for its threads")
    with threadpool_limits(2, "blas"):
        before = threads()
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        with pytest.raises(ZeroDivisionError):
            one_blas_thread()(lambda: 1 / 0)()
        assert threads() == before == {2}
