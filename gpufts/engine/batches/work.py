"""The three stages of a task: read, reduce and write. Whatever goes wrong is in its result."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field, replace

import numpy as np

from gpufts import formats
from gpufts.engine import streaming
from gpufts.engine.batches import named
from gpufts.engine.batches.tasks import Result, Task, output_stamp
from gpufts.engine.levels import as_rejected
from gpufts.engine.overwriting import check_not_raw
from gpufts.engine.reduction import Reduction
from gpufts.engine.sources import Source, gather
from gpufts.engine.tiles.runner import Runner
from gpufts.engine.together import together
from gpufts.formats.common.timelines import Timeline, join
from gpufts.model.arrays import to_host
from gpufts.model.errors import Error, OutputError, holding
from gpufts.model.products import Product
from gpufts.model.times import start_of
from gpufts.report.measured import measured

_SHARE = 4  # of the memory, for a group: the one before it may still be written


@dataclass
class Work:
    """A task under way. Its stages may run on different threads, one after the other."""

    task: Task
    inputs: list[Product] = field(default_factory=list)
    product: Product | None = None
    rejected: Product | None = None  # with the checks that left nothing to write
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    seconds: float = 0.0
    scratch: ExitStack = field(default_factory=ExitStack)  # the product's large arrays, until it is written

    @contextmanager
    def _stage(self, *, shared: bool = False, hold: bool = True) -> Iterator[None]:
        started = time.perf_counter()
        try:
            with holding(self.warnings, shared=shared) if hold else nullcontext():
                yield
        except (Error, OSError) as error:
            self.faults.append(str(error))
        except MemoryError:
            self.faults.append("out of memory; try fewer workers, a narrower --range, or less padding")
        except Exception as error:  # a fault of ours with one file must not end the night's work
            self.faults.append(f"unexpected {type(error).__name__} ({error}); please report it")
        self.seconds += time.perf_counter() - started

    def read(self) -> None:
        """Check the outputs' places, and read the input."""
        task = self.task
        with self._stage():
            _check_outputs(task)
            self.inputs = gather(_source(task), task.settings.recipe, task.settings.instrument)

    def reduce(self, runner: Runner) -> None:
        """Reduce it by itself."""
        options = {**vars(self.task.settings), "threads": runner.threads, "memory": runner.memory}
        recipe, _, _ = (options.pop(name) for name in ("recipe", "unit", "report"))
        # Its format says how large arrays wait on the disk.
        output = self.task.output.with_name(".gpufts-named.nc") if self.task.named else self.task.output
        with self._stage(shared=True):
            self.product = self.scratch.enter_context(
                streaming.reduced(self.inputs, output, recipe, client=runner.client, **options)
            )
        if self.faults:
            with self._stage():
                self.rejected = as_rejected(
                    self.inputs[0], recipe, self.task.settings.instrument, replace(runner, client=None)
                )

    def write(self) -> Result:
        """Write the outputs, unless it has failed, and let go of the data."""
        task, settings, product = self.task, self.task.settings, self.product
        result = Result("", time=start_of(self.inputs[0]) if self.inputs else None)
        with self.scratch:
            if (examined := product or self.rejected) is not None:
                with self._stage():
                    values, limits = measured(examined.checks, examined)
                    result = replace(
                        result, failed_checks=_failed_checks(examined), measured=values, limits=limits
                    )
            if product is not None and not self.faults:
                with self._stage():
                    if task.named:
                        files = formats.named_files(product, task.named)
                        result = replace(result, staged=named.stage(files, task.output.parent))
                    else:
                        formats.write(product, task.output, unit=settings.unit)
            if product is not None and task.page and not self.faults:
                from gpufts.engine.reporting import write_report

                with self._stage(hold=False):  # the page shows its own warnings
                    write_report(
                        product, self.inputs, task.page, settings.recipe, settings.instrument, settings.unit
                    )
        self.inputs, self.product, self.rejected = [], None, None
        notes = dict.fromkeys([*self.faults, *(f"warning: {each}" for each in self.warnings)])
        message = " | ".join(" ".join(note.removeprefix(f"{task.source}: ").split()) for note in notes)
        result = replace(result, message=message, seconds=self.seconds)
        if self.faults:
            named.discard(result.staged)
            return replace(result, staged=())
        return result if task.named else replace(result, stamp=output_stamp(task.output))


def read(tasks: Sequence[Task]) -> list[Work]:
    """The first stage of each."""
    works = list(map(Work, tasks))
    for work in works:
        work.read()
    return works


def reduced(works: Sequence[Work], runner: Runner, memory: int) -> Iterator[list[Work]]:
    """All the works, which have the same settings, in groups as they become ready to be written."""
    sound, settings = [work for work in works if not work.faults], works[0].task.settings
    reduction = Reduction(runner, settings.recipe, settings.instrument, settings.keep_scans, settings.until)
    left, started = {id(work): work for work in works}, time.perf_counter()
    for group in together(reduction, [work.inputs[0] for work in sound], memory // _SHARE):
        ready = [left.pop(id(sound[number])) for number, _, _ in group]
        for work, (_, product, warnings) in zip(ready, group, strict=True):
            work.product, work.warnings = product, work.warnings + warnings
            work.seconds += (time.perf_counter() - started) / len(ready)
        yield ready
        started = time.perf_counter()
    for work in left.values():
        if not work.faults:
            work.reduce(runner)
        yield [work]


def _failed_checks(product: Product) -> tuple[str, ...]:
    failed = (
        check for check in product.checks if (np.abs(to_host(check.values), dtype=float) > check.limit).any()
    )
    return tuple(dict.fromkeys(check.metric for check in failed))


def _check_outputs(task: Task) -> None:
    try:
        task.output.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(
            f"{task.output}: its folder cannot be made ({error.strerror}); choose another place"
        ) from None
    if not task.named:
        formats.check_output(task.output, [task.source])
        check_not_raw(str(task.output), [str(task.source)])
    if task.page:
        from gpufts.engine.reporting import check_page

        check_page(task.page, [task.source, *task.timelines])


def _source(task: Task) -> Source:
    """The file, or a detector timeline joined with those of the others that were recorded beside it."""
    recipe, instrument = task.settings.recipe, task.settings.instrument
    if not task.timelines:
        return (
            join([formats.load(task.source, recipe, instrument, to_reduce=True)])[0]
            if task.mixed
            else task.source
        )
    detector, *others = (formats.load(path, recipe, instrument) for path in (task.source, *task.timelines))
    assert isinstance(detector, Timeline)
    beside = [each for each in others if isinstance(each, Timeline) and each.overlap(detector) >= 0]
    # With no mirror among them, `join` says how the times differ.
    return join([detector, *(beside if any(each.kind == "mirror" for each in beside) else others)])[0]
