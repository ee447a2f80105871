"""Progress bars and suppressed warnings leave the rest of the user's program alone."""

import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import partoverlap as po
from tests.helpers import sleep_fit


def test_a_program_without_stderr_can_ask_for_progress(monkeypatch):
    expected = sleep_fit().permutation_test(99, rng=1).pvalue
    monkeypatch.setattr(sys, "stderr", None)
    assert sleep_fit().permutation_test(99, rng=1, progress=True).pvalue == expected


def test_a_bar_starts_no_thread_and_does_not_fix_the_start_method():
    code = """
import multiprocessing, threading
from partoverlap._core.progress import progress_bar
for show in (False, None, True):
    progress_bar(1, "", show).close()
print(multiprocessing.get_start_method(allow_none=True), threading.active_count())
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["None", "1"]


def test_mixedlm_in_threads_restores_the_warning_filters():
    before = list(warnings.filters)
    sizes = {"n_pairs": [6, 7, 8, 9], "n_unpaired1": 2, "n_unpaired2": 2}
    with ThreadPoolExecutor(4) as pool:
        po.simulate("mixedlm", **sizes, corr=0.5, reps=2, executor=pool, rng=0)
    assert warnings.filters == before
