"""Work that never ends is given up, and leaves no process behind."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait

import psutil
import pytest
import sympy as sp

import symdesign as sd
from symdesign.paper.tables import compare
from symdesign.runtime import isolation
from symdesign.runtime.deadline import budget
from symdesign.runtime.failures import GaveUp
from symdesign.runtime.isolation import isolated
from tests import oracles

# SymPy does not return from this model's integral.
ENDLESS = ("sqrt(2 + sin(t)^2)", "exp(t)", "exp(-t)", (0, 1))
D_STAR = 0.2839612975186


def script(tmp_path, time_limit):
    """A script with no main guard."""
    path = tmp_path / "unguarded.py"
    path.write_text(
        f"import symdesign as sd\nprint(float(sd.derive(*{ENDLESS}, time_limit={time_limit}).D_star))"
    )
    return [sys.executable, path]


def eventually(condition):
    end = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < end
        time.sleep(0.02)
    return found


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_from_a_script_with_no_main_guard(tmp_path):
    assert float(subprocess.check_output(script(tmp_path, 2), timeout=100)) == pytest.approx(D_STAR)


def test_from_threads():
    with ThreadPoolExecutor(2) as pool:
        for derivation in pool.map(lambda limit: sd.derive(*ENDLESS, time_limit=limit), (1, 1.5)):
            assert derivation.M.has(sp.Integral) and any("numeric" in note for note in derivation.notes)
            assert oracles.floats(derivation.D_star) == pytest.approx(D_STAR)


@pytest.mark.parametrize(("job", "cause"), [((os._exit, 3), "died"), ((time.sleep, 1e6), "time limit")])
def test_a_lost_worker_costs_one_step(job, cause):
    with budget(60):
        assert isolated(abs, -1) == 1
        with budget(1 if job[0] is time.sleep else 60), pytest.raises(GaveUp, match=cause):
            isolated(*job)
        assert isolated(abs, -2) == 2


def test_a_worker_that_is_killed_in_a_derivation_leaves_the_numeric_result():
    isolation.stop_workers()
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(sd.derive, *ENDLESS, time_limit=1000)
        while not wait([future], timeout=0.3).done:
            for worker in list(isolation._ALL):
                worker.process.kill()
    assert oracles.floats(future.result().D_star) == pytest.approx(D_STAR)


@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_no_process_outlives_its_parent(tmp_path, ending):
    with subprocess.Popen(
        script(tmp_path, 1000), stderr=subprocess.DEVNULL, preexec_fn=heed_ctrl_c
    ) as parent:
        try:
            (worker,) = eventually(psutil.Process(parent.pid).children)
            eventually(lambda: worker.num_threads() > 2)  # it has its job
            parent.send_signal(getattr(signal, ending))
            assert parent.wait(60) != 0 and eventually(lambda: is_gone(worker))
        finally:
            parent.kill()


def heed_ctrl_c():
    """A test run in the background inherits an ignored SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def test_the_rules_start_no_process(monkeypatch):
    isolation.stop_workers()
    monkeypatch.setattr(isolation, "_take", lambda: pytest.fail("a worker was started"))
    assert all(not row.derivation.M.has(sp.Integral) for row in compare().rows)
