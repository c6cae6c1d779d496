"""Long work shares the interpreter, stops when told, and survives a fork."""

import multiprocessing
import os
import signal
import sys
import threading
from types import SimpleNamespace

import numpy as np
import phylo_holes as ph
import pytest


@pytest.fixture(scope="module")
def slow():
    """Condensed distances for 2,500 taxa with holes, which take seconds to join."""
    rng = np.random.default_rng(1)
    distances = 1 + rng.random(2500 * 2499 // 2)
    distances[rng.random(len(distances)) < 0.2] = np.nan
    return distances


@pytest.fixture
def ctrl_c():
    """A shell's background jobs start with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_from_another_thread_stops_the_work(slow):
    # That thread can run only if the GIL is free, and its signal is seen only while work goes on.
    has_begun, shares = threading.Event(), []
    interrupter = threading.Thread(target=lambda: has_begun.wait(60) and os.kill(os.getpid(), signal.SIGINT))
    interrupter.start()
    with pytest.raises(KeyboardInterrupt):
        ph.tree(slow, threads=1, progress=lambda _, done, total: (shares.append(done / total), has_begun.set()))
    interrupter.join()
    assert 0 <= max(shares) < 1
    assert ph.tree([3, 4, 5]).newick == "(0:1,1:2,2:3);"


def test_an_observer_can_stop_the_work(slow):
    with pytest.raises(ZeroDivisionError):
        ph.tree(slow, progress=lambda *_: 1 / 0)


def test_progress_is_shown_only_on_request(slow, capsys, monkeypatch):
    ph.tree(slow[: 400 * 399 // 2], method="nj", threads=1)
    assert capsys.readouterr() == ("", "")

    def write(text):
        raise BrokenPipeError(text)  # one line is enough

    monkeypatch.setattr(sys, "stderr", SimpleNamespace(write=write))
    with pytest.raises(BrokenPipeError, match=r"\d%"):
        ph.tree(slow, progress=True)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_worker_has_threads_of_its_own(slow):
    distances = slow[: 100 * 99 // 2]
    expected = ph.tree(distances).newick
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(ph.tree, [distances]).get(120).newick == expected
        with pytest.raises(ph.PhyloError):
            pool.apply_async(ph.tree, [[1, 2]]).get(120)
