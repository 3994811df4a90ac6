"""Spreads independent jobs with dask: over local processes, or over a cluster that the user names."""

from __future__ import annotations

import gc
import os
import queue
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from typing import Any, TypeVar, cast

from pipeline.errors import InputError
from pipeline.version import __version__

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[int, int], None]

# Enough chunks to keep all workers busy to the end, and few enough to keep the overhead small.
_CHUNKS_PER_WORKER, _MAX_CHUNK = 30, 25
_WAIT_SECONDS, _POLL_SECONDS = 30, 1
# ProcessPoolExecutor refuses more there.
_MOST_ON_WINDOWS = 61
_LARGE_BLOCK = 30 * 2**20


def is_portable() -> bool:
    """Whether to do without what only Linux has: forked workers, and swapping two folders in one step."""
    return sys.platform != "linux" or bool(os.environ.get("TRACEQUANT_PORTABLE"))


def worker_count(asked: int | None, *, small: bool) -> int:
    """What the user asked for; otherwise one for a small job, and every core for a large one."""
    if asked is not None and asked < 1:
        raise InputError(f"--workers: {asked} is too few. Give 1 or more.")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count = asked or (1 if small else min(cores, 32))
    return min(count, _MOST_ON_WINDOWS) if sys.platform == "win32" else count


def keep_freed_memory() -> None:
    """Saves a fifth of a run's time, which would go into fetching the same pages from the system for each array.

    glibc keeps freed memory up to twice the largest block that it has given back (see mallopt).
    """
    bytes(_LARGE_BLOCK)


def spread(
    job: Callable[[Item], Result],
    items: Sequence[Item],
    *,
    on_crash: Callable[[Item], Result],
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    on_result: Callable[[Result], None] | None = None,
    chunk: int | None = None,
    preload: Sequence[str] = (),
) -> list[Result]:
    """`job` for each item, in order. An item that kills its process gives `on_crash` instead.

    `preload` names modules that the caller needs next, to import while local workers are busy.
    """
    results: dict[int, Result] = {}

    def collect(done: dict[int, Result]) -> None:
        results.update(done)
        if on_result:
            for result in done.values():
                on_result(result)
        if progress:
            progress(len(results), len(items))

    size = chunk or max(1, min(len(items) // (_CHUNKS_PER_WORKER * max(workers, 2)), _MAX_CHUNK))
    chunks = [dict(enumerate(items[start : start + size], start)) for start in range(0, len(items), size)]
    if scheduler and items:
        _on_cluster(job, chunks, collect, scheduler)
    elif workers > 1 and len(items) > 1:
        _on_processes(job, chunks, collect, min(workers, len(chunks)), preload)
    else:
        for i, item in enumerate(items):
            collect({i: job(item)})
    # After a crash, the items that are left go one at a time, so that only the guilty one is lost.
    for i in (i for i in range(len(items)) if i not in results):
        if scheduler:
            _on_cluster(job, [{i: items[i]}], collect, scheduler)
        else:
            _on_processes(job, [{i: items[i]}], collect, 1)
        if i not in results:
            collect({i: on_crash(items[i])})
    return [results[i] for i in range(len(items))]


_job: Callable[[Any], Any]
_busy = threading.Event()


def _work(job: Callable[[Item], Result], chunk: dict[int, Item]) -> dict[int, Result]:
    return {i: job(item) for i, item in chunk.items()}


def _work_here(chunk: dict[int, Any]) -> dict[int, Any]:
    _busy.set()
    try:
        return _work(_job, chunk)
    finally:
        _busy.clear()


def _start_worker(job: Callable[[Any], Any], stop: Any) -> None:
    """Keep the job, so that it is sent once and its caches last; and die with the parent, whose locks we share.

    Ctrl-C is the parent's to handle. It then writes to the pipe `stop`.
    """
    import multiprocessing

    global _job
    _job = job
    # The collector would otherwise walk, and so copy, all that the parent has imported.
    gc.freeze()
    keep_freed_memory()
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    def obey_stop() -> None:
        with suppress(OSError):
            stop.poll(None)
        # Not while a result is on its way: the pool would wait for ever for the rest of it.
        _busy.wait()
        os._exit(1)

    for watch in (follow_parent, obey_stop):
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Ctrl-C takes effect afterwards. In the middle of starting a process, it is lost or leaves the pool hanging."""
    earlier = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(earlier):
        yield
        return
    caught = []
    signal.signal(signal.SIGINT, lambda *_: caught.append(True))
    # A spawned process inherits no handler, but it does inherit the mask.
    masked = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT}) if sys.platform != "win32" else ()
    try:
        yield
    finally:
        if sys.platform != "win32":
            signal.pthread_sigmask(signal.SIG_SETMASK, masked)
        signal.signal(signal.SIGINT, earlier)
    if caught:
        signal.raise_signal(signal.SIGINT)


@contextmanager
def _pool(job: Callable[[Any], Any], workers: int) -> Iterator[Callable[..., Future[Any]]]:
    """Gives a function that submits a task to local workers which hold `job`. A worker's death ends the block."""
    import multiprocessing
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    # A fork starts with everything imported; only Linux does it safely.
    context = multiprocessing.get_context("spawn" if is_portable() else "fork")
    stopped, stop = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, _start_worker, (job, stopped))

    def submit(*task: Any) -> Future[Any]:
        with _interrupt_deferred():
            return pool.submit(*task)

    try:
        with suppress(BrokenProcessPool):
            yield submit
    except BaseException:
        stop.send_bytes(b"")
        raise
    finally:
        with _interrupt_deferred(), stopped, stop:
            pool.shutdown(cancel_futures=True)


def while_importing(job: Callable[[], Result], modules: Sequence[str], workers: int) -> Result:
    """`job`, in a forked process while this one imports dask and `modules`. Each takes about a second."""
    if workers > 1 and not is_portable():
        with _pool(lambda _: job(), 1) as submit:
            future = submit(_work_here, {0: None})
            for name in ("dask.local", *modules):
                import_module(name)
            return cast(Result, future.result()[0])
    return job()


def _on_processes(
    job: Callable[[Item], Result],
    chunks: list[dict[int, Item]],
    collect: Callable[[dict[int, Result]], None],
    workers: int,
    preload: Sequence[str] = (),
) -> None:
    from dask.callbacks import Callback
    from dask.local import get_async

    graph = {("chunk", n): (partial(_work_here, chunk),) for n, chunk in enumerate(chunks)}
    loader = threading.Thread(target=lambda: [import_module(name) for name in preload])

    def finished(_key: object, done: dict[int, Result], *_: object) -> None:
        # Not before the first result: a process with a thread must not be forked.
        if loader.ident is None:
            loader.start()
        collect(done)

    try:
        with _pool(job, workers) as submit, Callback(posttask=finished):
            # Two tasks for each worker, so that none waits while we handle a result.
            get_async(submit, 2 * workers, graph, list(graph), chunksize=1)
    finally:
        if loader.ident is not None:
            loader.join()


def _on_cluster(
    job: Callable[[Item], Result],
    chunks: list[dict[int, Item]],
    collect: Callable[[dict[int, Result]], None],
    address: str,
) -> None:
    from distributed import Client, KilledWorker

    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f'--scheduler: cannot reach "{address}" ({error}). Start "dask scheduler", or correct the address.'
        ) from None
    with client:
        _require_workers(client, address)
        futures = [
            client.submit(partial(_work, job, chunk), pure=False, key=f"tracequant-{client.id}-{n}")
            for n, chunk in enumerate(chunks)
        ]
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(ended.put)
        for _ in futures:
            try:
                done = _next_ended(ended, client, address).result()
            except KilledWorker:
                _require_workers(client, address)
            except (OSError, CancelledError) as error:
                raise InputError(
                    f'--scheduler: lost "{address}" ({error!r}). Start it again, and repeat the command.'
                ) from None
            else:
                collect(done)


def _next_ended(ended: queue.SimpleQueue[Any], client: Any, address: str) -> Any:
    """A scheduler that has lost its last worker keeps the tasks, and tells nobody."""
    while True:
        try:
            return ended.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            if not client.nthreads():
                _require_workers(client, address)


def _require_workers(client: Any, address: str) -> None:
    def version() -> str:
        try:
            from pipeline.version import __version__
        except ImportError:
            return "none"
        return __version__

    try:
        client.wait_for_workers(1, timeout=_WAIT_SECONDS)
    except TimeoutError:
        raise InputError(f'--scheduler: "{address}" has no workers. Start some with "dask worker".') from None
    for worker, found in client.run(version, on_error="ignore").items():
        if found != __version__:
            raise InputError(
                f"--scheduler: worker {worker} has tracequant {found}, not {__version__}. Install the same version."
            )
