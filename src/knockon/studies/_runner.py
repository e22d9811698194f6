"""Run a study's tasks, and hand back their outcomes in order."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from knockon.kernels._threads import thread_count

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
Progress = Callable[[int, int], object]


@dataclass(frozen=True)
class Runner:
    threads: int | None = None
    progress: Progress | None = None
    """Called with the number of tasks done and the number in all."""

    def map(
        self, job: Callable[[Task, int], Outcome], tasks: Sequence[Task]
    ) -> Iterator[tuple[Task, Outcome]]:
        """Call job(task, threads) for each task."""
        threads = thread_count(self.threads)
        for done, task in enumerate(tasks):
            if self.progress:
                self.progress(done, len(tasks))
            yield task, job(task, threads)
