import _thread
import os
import signal
import threading
import time

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import stratadid as sd
from stratadid.model import machine
from synthetic import PLAIN, long_frame


@pytest.fixture
def node(monkeypatch, tmp_path):
    """A machine with 64 cores and no limits. Returns a function that writes a cgroup's files."""
    for name in [*machine.CORE_LIMITS, "SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU"]:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "MEMBERSHIP", tmp_path / "membership")

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


V2 = {"membership": "0::/job/step", "job/step/cpu.max": "max 100000", "job/step/memory.max": "max"}
V1 = {"membership": "4:memory:/job\n1:cpu,cpuacct:/job", "cpu/job/cpu.cfs_period_us": 100_000}


@pytest.mark.parametrize(
    ("files", "variables", "expected"),
    [
        (V2, {}, 64),
        ({}, {"OMP_NUM_THREADS": "3,1"}, 3),
        ({}, {"OMP_NUM_THREADS": "many", "NUMBA_NUM_THREADS": "0"}, 64),
        ({}, {"OMP_NUM_THREADS": "100", "SLURM_CPUS_PER_TASK": "4"}, 4),
        (V2 | {"job/cpu.max": "250000 100000"}, {}, 2),
        (V1 | {"cpu/job/cpu.cfs_quota_us": 50_000}, {}, 1),
        (V1 | {"cpu/job/cpu.cfs_quota_us": -1}, {}, 64),
    ],
)
def test_cores_are_the_fewest_that_anything_allows(node, monkeypatch, files, variables, expected):
    node(files)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert machine.cores() == expected


@pytest.mark.parametrize(
    ("files", "variables"),
    [
        (V2 | {"job/memory.max": 2**29}, {}),
        (V1 | {"memory/job/memory.limit_in_bytes": 2**29}, {}),
        ({}, {"SLURM_MEM_PER_NODE": "512"}),
        ({}, {"SLURM_MEM_PER_NODE": "0", "SLURM_MEM_PER_CPU": "128", "SLURM_CPUS_ON_NODE": "4"}),
    ],
)
def test_memory_is_the_least_that_anything_allows(node, monkeypatch, files, variables):
    node(files)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert machine.memory().limit == 2**29


@pytest.mark.parametrize(
    ("files", "names", "prefix"),
    [
        (V2, ("job/memory.max", "job/memory.current", "job/memory.stat"), ""),
        (
            V1,
            [f"memory/job/memory.{name}" for name in ("limit_in_bytes", "usage_in_bytes", "stat")],
            "total_",
        ),
    ],
)
def test_other_processes_count_against_a_cgroup_but_cached_files_do_not(node, files, names, prefix):
    stat = f"anon 5\n{prefix}active_file {10**7}\n{prefix}inactive_file {2 * 10**7}"
    node(files | dict(zip(names, (10**12, 10**12 - 5 * 10**7, stat), strict=True)))
    assert machine.memory().free == 8 * 10**7


def test_threads_start_only_for_long_work_and_as_far_as_memory_allows(node, monkeypatch):
    monkeypatch.setattr(machine, "memory", lambda: machine.Memory(9e9, 1e9, "a test"))
    assert machine.threads_for(4, 0.01, 0) == 0
    assert [machine.threads_for(4, 10, each) for each in (0, 1.5e9, 1e10)] == [4, 2, 1]


def test_tasks_run_side_by_side_and_progress_reaches_the_caller():
    meeting, heard = threading.Barrier(3, timeout=30), []

    def task():
        meeting.wait()
        yield 2

    machine.in_threads(
        [task() for _ in range(6)], 3, lambda n: heard.append((n, _thread.get_ident()))
    )
    assert heard == [(2, _thread.get_ident())] * 6


@pytest.fixture
def ctrl_c():
    """Let Ctrl-C raise, even in a background job, which ignores it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_ctrl_c_or_an_error_stops_tasks_that_would_never_end(error, ctrl_c):
    deadline = time.monotonic() + 20

    def endless():
        while time.monotonic() < deadline:
            yield 1
        pytest.fail("It was not stopped.")

    def trouble():
        yield 1 // 0 if error is ZeroDivisionError else _thread.interrupt_main() or 1

    before = set(threading.enumerate())
    with pytest.raises(error):
        machine.in_threads([endless(), trouble(), endless()], 2)
    for worker in set(threading.enumerate()) - before:
        worker.join(10)
        assert not worker.is_alive()


def test_tasks_do_not_run_far_ahead_of_slow_reports():
    made, leads = [], []

    def report(_):
        time.sleep(0.001)
        leads.append(len(made) - len(leads))

    machine.in_threads([(made.append(1) or 1 for _ in range(100)) for _ in range(2)], 2, report)
    assert len(leads) == 200
    assert max(leads) <= 5  # one being reported, and for each thread one queued and one waiting


@pytest.mark.parametrize("model", ["paper", pytest.param("robust", marks=pytest.mark.slow)])
def test_no_number_depends_on_the_threads(model, node, monkeypatch):
    frame, results = long_frame([[30, 20], [3, 9], [8, 8]], [4, 9], 14), []
    monkeypatch.setattr("stratadid.model.paper.likelihood.BATCH_BYTES", 1e6)
    for threads, worth in ((1, np.inf), (1, 0), (3, 0)):
        monkeypatch.setenv("OMP_NUM_THREADS", str(threads))
        monkeypatch.setattr(machine, "WORTH_THREADS", worth)
        with threadpool_limits(threads):
            fit = sd.fit(frame, **PLAIN, strata="g", model=model, draws=200, warmup=20)
        results.append((fit.att_draws().tobytes(), fit.estimation.evidence))
    assert results[0] == results[1] == results[2]


def test_blas_gets_its_threads_back_when_fits_end_out_of_order():
    def counts():
        return {
            pool["num_threads"] for pool in machine._controller().select(user_api="blas").info()
        }

    with threadpool_limits(2):
        before, (first, second) = threadpool_info(), (machine.one_blas_thread() for _ in range(2))
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert counts() <= {1}
        second.__exit__(None, None, None)
        assert threadpool_info() == before
