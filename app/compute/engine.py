"""A backend with the threads that run it. Each request gets a copy with its own monitor."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice
from typing import Any, Literal, TypeVar, cast

from gpu_kernels.blocks import Blocks
from gpu_kernels.contract import Kernels
from gpu_kernels.cuda_device import CudaDevice

from .cache import Cache
from .progress import ProgressMonitor
from .simulation import split
from .time_share import Queued, result_of
from .workers import Workers

BackendName = Literal["cuda", "native", "numpy"]
Task = TypeVar("Task")
Result = TypeVar("Result")

# The (work, bytes) of one task. A unit of work is about a nanosecond of one native thread, and NumPy takes
# about ten. Tasks don't depend on the number of threads, so neither do answers.
_TASK_LIMITS = {"cuda": (2e7, 2**25), "native": (2e7, 2**25), "numpy": (5e6, 2**25)}
# The same of one launch on a GPU: enough to fill a large one, and over in a second on one as slow as a native thread.
_GPU_LAUNCH_LIMITS = (1e9, 2**29)
STALL_SECONDS = 600.0


class _Forwarder:
    def __init__(self, call: Callable[..., Any]) -> None:
        self._call = call

    def __getattr__(self, kernel: str) -> Callable[..., Any]:
        return partial(self._call, kernel)


def forwarded(call: Callable[..., Any]) -> Kernels:
    """Kernels that each hand their name and arguments to `call`."""
    return cast(Kernels, _Forwarder(call))


@dataclass(frozen=True)
class Engine:
    name: BackendName
    detail: str
    kernels: Kernels
    workers: Workers
    gpus: tuple[CudaDevice, ...] = ()
    cache: Cache = field(default_factory=Cache)
    monitor: ProgressMonitor = field(default_factory=ProgressMonitor)
    gpu_threads: Workers = field(default_factory=Workers)  # one for each GPU; `workers` are the CPU's

    @property
    def threads(self) -> int:
        return len(self.workers)

    @property
    def lost_gpu(self) -> str | None:
        """Why one of the GPUs can never be used again."""
        return next((gpu.lost for gpu in self.gpus if gpu.lost), None)

    @property
    def fault(self) -> str | None:
        """What only a restart can mend."""
        if max(self.workers.longest_task_seconds, self.gpu_threads.longest_task_seconds) > STALL_SECONDS:
            return f"a kernel has run for over {STALL_SECONDS:.0f} seconds"
        return self.lost_gpu

    def items_per_task(self, work_each: float, bytes_each: float) -> int:
        """For a task whose work is done on the CPU."""
        work, memory = _TASK_LIMITS[self.name]
        return max(1, int(min(work / work_each, memory / bytes_each)))

    def items_per_launch(self, work_each: float, bytes_each: float, host_work_each: float) -> int:
        """For a task whose work is a kernel's, all but `host_work_each`. A GPU takes far more at a time."""
        if self.name != "cuda":
            return self.items_per_task(work_each, bytes_each)
        work, memory = _GPU_LAUNCH_LIMITS
        return max(1, int(min(work / work_each, memory / bytes_each, _TASK_LIMITS["cuda"][0] / host_work_each)))

    def map(self, run: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        """Results in the tasks' order. Few are queued at once, so memory is flat."""
        tasks = iter(tasks)
        firsts = list(islice(tasks, 2))
        here = len(firsts) < 2 or not self.workers  # the caller's thread would only wait for a lone task
        pending: deque[Queued[Result]] = deque()

        def next_result() -> Result:
            result = result_of(pending[0], self.workers, self.monitor.check)
            pending.popleft()  # only now, so that a stop cancels it with the rest
            return result

        try:
            for task in chain(firsts, tasks):
                self.monitor.check()
                if here:
                    yield run(task)
                    continue
                pending.append(self.monitor.share.submit(self.workers, partial(run, task)))
                if len(pending) > 2 * self.threads:
                    yield next_result()
            while pending:
                yield next_result()
        finally:
            for queued in pending:
                queued.future.cancel()

    def spread(
        self,
        run: Callable[[Kernels, Blocks], Result],
        blocks: Blocks,
        per_task: int,
        fold: Callable[[list[Result]], Result] | None = None,
    ) -> Iterator[Result]:
        """As `map`, for blocks that a cluster could run. It would `fold` neighbouring results, to send less back."""
        return self.map(partial(run, self.kernels), split(blocks, per_task))

    def distribute(self, run: Callable[[Kernels, Task], Result], tasks: Iterable[Task], count: int) -> Iterator[Result]:
        """As `map`, for that many tasks that a cluster could run. Each carries its own data, which must pickle."""
        return self.map(partial(run, self.kernels), tasks)

    def close(self) -> None:
        self.workers.close()
        self.gpu_threads.close()
