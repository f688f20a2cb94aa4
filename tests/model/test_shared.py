"""The small modules that every folder uses."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import epi_helpers as epi
from epi_helpers.errors import require_whole
from epi_helpers.parallel import map_jobs


@pytest.mark.parametrize("value", [True, False, np.True_, 2.0, "2", -1])
def test_what_is_no_count_is_refused(value):
    with pytest.raises(epi.ModelError, match="weeks must be a whole number of 0 or more"):
        require_whole("weeks", value, least=0)


@pytest.mark.parametrize("value", [0, 1, np.int64(4)])
def test_a_count_passes(value):
    require_whole("weeks", value, least=0, most=4)


def test_jobs_that_are_still_waiting_do_not_start_after_an_error():
    started = []
    has_failed = threading.Event()

    def job(i):
        started.append(i)
        if i == 0:
            raise ValueError("the first job")
        has_failed.wait(30)

    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(ValueError, match="the first job"):
            map_jobs(job, range(10), pool, "Jobs")
        has_failed.set()
    assert started in ([0], [0, 1])
