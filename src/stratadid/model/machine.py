"""The cores and the memory that this process may use, and how to share work among those cores."""

import functools
import os
import queue
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil
from threadpoolctl import ThreadpoolController

# Snakemake sets the first to a job's threads.
CORE_LIMITS = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE")
CGROUPS, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
THREAD_BYTES = 120e6  # of address space: a stack, an arena of malloc's and a buffer of BLAS's
WORTH_THREADS = 0.05  # seconds of work
PATIENCE = 0.5  # seconds


class Memory(NamedTuple):
    """The tightest limit on this process's memory, in bytes."""

    limit: float
    used: float  # as that limit counts it
    source: str

    @property
    def free(self) -> float:
        """What the process may still take."""
        return self.limit - self.used


def cores() -> int:
    """Return the fewest cores that the affinity mask, a cgroup or the environment allows."""
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    shares = [_words(group / "cpu.max") for group in _cgroups("")] + [
        _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        for group in _cgroups("cpu")
    ]
    limits = [_count(share[0]) / int(share[1]) for share in shares if len(share) == 2]
    limits += [_count(os.getenv(name, "").split(",")[0]) for name in CORE_LIMITS]
    return max(1, int(min(own or 1, *limits)))


def memory() -> Memory:
    """Return whichever of the machine, a cgroup, Slurm and ``ulimit`` leaves the least memory."""
    used = psutil.Process().memory_info()
    node, each, cpus = (
        _count(os.getenv(f"SLURM_{name}", ""))
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    limits = [
        Memory(psutil.virtual_memory().total, used.rss, "this machine"),
        Memory(2**20 * min(node, each * cpus), used.rss, "the Slurm job"),
        *_cgroup_memory(used.rss),
    ]
    if sys.platform == "linux":  # other systems do not enforce these
        import resource

        for kind, counted, source in (
            (resource.RLIMIT_AS, used.vms, "ulimit -v"),
            (resource.RLIMIT_DATA, used.data, "ulimit -d"),
        ):
            limits.append(Memory(_count(str(resource.getrlimit(kind)[0])), counted, source))
    return min(limits, key=lambda limit: limit.free)


def _count(text: str) -> float:
    """Read a limit. Anything but a positive whole number, such as "max", -1 or 0, sets none."""
    return int(text) if text.strip().isdecimal() and int(text) else float("inf")


def _cgroup_memory(own: float) -> Iterator[Memory]:
    """Yield each cgroup's limit, with what all its processes hold and the kernel cannot reclaim."""
    for controller, limit, usage, prefix in (
        ("", "memory.max", "memory.current", ""),
        ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    ):
        for group in _cgroups(controller):
            words = _words(group / "memory.stat")
            stat = dict(zip(words[::2], map(int, words[1::2]), strict=False))
            cached = sum(stat.get(f"{prefix}{kind}_file", 0) for kind in ("active", "inactive"))
            held = sum(map(int, _words(group / usage))) - cached
            for allowed in _words(group / limit):
                yield Memory(_count(allowed), max(own, held), "the container or job")


def _cgroups(controller: str) -> Iterator[Path]:
    """Yield the folder of our cgroup and of each above it. Version 2 has the controller ""."""
    with suppress(OSError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(","):
                own = Path(path.lstrip("/"))
                yield from (CGROUPS / controller / group for group in (own, *own.parents))


def _words(file: Path) -> list[str]:
    with suppress(OSError):
        return file.read_text().split()
    return []


def threads_for(tasks: int, seconds: float, each: float, reserved: float = 0.0) -> int:
    """Return how many threads to use, if a task takes ``each`` bytes beside those ``reserved``.

    Zero means that the work is too short to be worth any thread but the caller's own.
    """
    if seconds < WORTH_THREADS:
        return 0
    room = (memory().free - reserved) / 2  # the rest is for the results
    return max(1, min(tasks, cores(), int(room / (each + THREAD_BYTES))))


def in_threads(
    tasks: Sequence[Iterable[int]], threads: int, progress: Callable[[int], object] | None = None
) -> None:
    """Run tasks that yield, after each short stretch, how much they have done.

    The caller's thread only waits and reports progress, so Ctrl-C reaches it at once, even during
    a long call to compiled code. That, or an error in any task, stops all tasks as they next yield.
    """
    report = progress or (lambda _: None)
    waiting, stop = iter(tasks), threading.Event()
    news: queue.SimpleQueue[int | BaseException | None] = queue.SimpleQueue()
    room = threading.Semaphore(threads)  # or quick tasks would queue news faster than it is read

    def work() -> None:
        try:
            for done in (done for task in waiting for done in task):
                room.acquire()
                if stop.is_set():
                    break
                news.put(done)
        except BaseException as error:
            news.put(error)
        news.put(None)

    workers = [threading.Thread(target=work, daemon=True) for _ in range(threads)]
    try:
        running = 0
        with suppress(RuntimeError):  # the system may allow no more threads
            for worker in workers:
                worker.start()
                running += 1
        if not running:
            for done in (done for task in waiting for done in task):
                report(done)
        while running:
            with suppress(queue.Empty):  # on Windows, Ctrl-C does not end an unlimited wait
                match news.get(timeout=PATIENCE):
                    case BaseException() as error:
                        raise error
                    case int(done):
                        room.release()
                        report(done)
                    case None:
                        running -= 1
    finally:
        stop.set()
        room.release(threads + 1)
        for worker in filter(threading.Thread.is_alive, workers):
            worker.join(PATIENCE / len(workers))


_controller = functools.cache(ThreadpoolController)  # finding the libraries takes milliseconds
_limits: list[Any] = []
_limits_lock = threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to one thread: more would fight the chains for cores, and change the rounding."""
    with _limits_lock:
        _limits.append(_controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _limits_lock:  # last in, first out, in whichever order concurrent fits end
            _limits.pop().restore_original_limits()
