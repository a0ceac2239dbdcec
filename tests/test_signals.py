"""The signal handlers of `fit` act in its own process only."""

import multiprocessing
import signal
import sys

import pytest

from galga_sklearn import GALGASampler

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="needs fork and signals"),
    pytest.mark.filterwarnings("ignore::DeprecationWarning"),  # forking beside threads
]


def during_fit(action):
    sampler = GALGASampler(lambda x: action() or 1.0, [(0, 1)], strategy="sobol")
    return sampler.fit(callback=lambda _: True)


def test_a_forked_child_can_be_terminated_even_in_c_code():
    child = multiprocessing.get_context("fork").Process(target=sum, args=[range(10**10)])
    during_fit(child.start)
    child.terminate()
    child.join(10)
    child.kill()
    assert child.exitcode == -signal.SIGTERM


def test_an_ignored_hang_up_stays_ignored():
    original = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        assert during_fit(lambda: signal.raise_signal(signal.SIGHUP)).y_.tolist() == [1]
    finally:
        signal.signal(signal.SIGHUP, original)
