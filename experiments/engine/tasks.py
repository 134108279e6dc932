"""A shard to compute, and what every kind of pool of workers does with it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

from experiments.results.shard import Closed, ShardKey
from gnssdata.errors import InputError

Progress = Callable[[int, int], None]
"""Gets the number of shards done and the total, which may be an estimate until the end."""


class Task(NamedTuple):
    """One shard to compute."""

    key: ShardKey
    closed: Closed


class Pool(Protocol):
    """Computes the shards of some cases."""

    @property
    def size(self) -> int:
        """How many tasks it should be holding."""

    def submit(self, task: Task) -> None:
        """Start a task."""

    def next_done(self) -> tuple[ShardKey, bytes]:
        """Wait for any task, and give its stored form."""

    def close(self) -> None:
        """Drop the unfinished tasks."""


def results_of(
    pool: Pool, next_task: Callable[[], Task | None], is_over: Callable[[], bool] = lambda: False
) -> Iterator[tuple[ShardKey, bytes]]:
    """Keep the pool busy until there are no more tasks, or none that matter."""
    running = 0
    while True:
        while running < pool.size and (task := next_task()) is not None:
            pool.submit(task)
            running += 1
        if not running or is_over():
            return
        running -= 1
        yield pool.next_done()


def workers_keep_dying(key: ShardKey) -> InputError:
    """The error for a shard that no worker survives."""
    return InputError(
        f"workers keep dying on shard {key}: a detector crashes its process, or memory runs out. "
        "The finished shards are safe. Run again with --workers 1 to see the crash."
    )
