"""Tasks on any executor. The job, which holds the large inputs, reaches each worker only once.

Outcomes are merged in the order of the tasks, with only a window of them under way, so sums round
as they do in a local run and memory stays bounded. A task is a pure function of the job, so an
executor may repeat it after losing a worker.
"""

import contextlib
import pickle
import tempfile
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from pathlib import Path
from typing import Any

from knockon import __version__
from knockon._errors import InputError, KnockonError, needs_extra

_WINDOW = 64
_JOBS_KEPT = 2
_PATIENCE_SECONDS = 5

_jobs: dict[str, Any] = {}
_jobs_lock = threading.Lock()


class _JobMissing(Exception):
    """The worker cannot see the file that holds the job."""


def _work(token: str, payload: bytes | str, task: Any, threads: int) -> Any:
    """Run one task on a worker. `payload` is the pickled job, or the path of its file."""
    with _jobs_lock:
        if token not in _jobs:
            if not token.startswith(f"{__version__}/"):
                raise KnockonError(
                    f"A worker has knockon {__version__}. Install the same version everywhere."
                )
            if isinstance(payload, str) and not Path(payload).exists():
                raise _JobMissing
            _jobs[token] = pickle.loads(
                Path(payload).read_bytes() if isinstance(payload, str) else payload
            )
            for old in list(_jobs)[:-_JOBS_KEPT]:
                del _jobs[old]
        job = _jobs[token]
    return job(task, threads)


def map_remotely(
    executor: Executor, job: Callable[[Any, int], Any], tasks: Sequence[Any], threads: int
) -> Iterator[Any]:
    if not hasattr(executor, "submit"):
        raise InputError("executor must be a concurrent.futures executor or a Dask client.")
    token, pickled = f"{__version__}/{uuid.uuid4().hex}", pickle.dumps(job, pickle.HIGHEST_PROTOCOL)
    waiting: deque[tuple[Any, Future[Any]]] = deque()
    with contextlib.ExitStack() as stack:
        client: Any = getattr(executor, "_client", executor)
        if hasattr(client, "scatter"):
            executor, window = (
                client.get_executor(pure=False),
                max(_WINDOW, 4 * sum(client.nthreads().values())),
            )
            (payload,) = client.scatter([pickled], broadcast=True, hash=False)
        else:
            file = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="knockon-"))) / "job"
            file.write_bytes(pickled)
            payload, window = str(file), max(_WINDOW, 4 * getattr(executor, "_max_workers", 0))

        def oldest() -> Any:
            task, future = waiting.popleft()
            try:
                try:
                    return future.result()
                except _JobMissing:
                    return executor.submit(_work, token, pickled, task, threads).result()
            except Exception as error:
                if isinstance(error, BrokenExecutor | CancelledError) or type(
                    error
                ).__module__.startswith("distributed"):
                    raise KnockonError(
                        f"The workers were lost ({error!r}). Restart them, and run again."
                    ) from error
                raise

        stack.callback(lambda: [future.cancel() for _, future in waiting])
        for task in tasks:
            waiting.append((task, executor.submit(_work, token, payload, task, threads)))
            if len(waiting) >= window:
                yield oldest()
        while waiting:
            yield oldest()


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[Any]:
    """Connect to a Dask scheduler that has at least one worker."""
    with needs_extra("distributed", "cluster"):
        import distributed

    connect: Any = distributed.Client
    try:
        client = connect(address, timeout=_PATIENCE_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise KnockonError(
            f"Cannot reach a Dask scheduler at {address} ({error}). "
            f"Start one with `dask scheduler`, "
            "or correct --scheduler."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=2 * _PATIENCE_SECONDS)
        except TimeoutError:
            raise KnockonError(
                f"The scheduler has no workers. Start some with `dask worker {address}`."
            ) from None
        yield client
