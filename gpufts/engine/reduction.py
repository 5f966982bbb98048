"""`reduce`: take a measurement from wherever it is in the chain to where it should end."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gpufts import formats, steps
from gpufts.engine.agreement import bare, with_agreement
from gpufts.engine.merging import merge
from gpufts.engine.sources import Source, gather
from gpufts.engine.tiles.runner import Runner
from gpufts.model.channels import as_image, flat, loaded
from gpufts.model.errors import OptionError, about
from gpufts.model.instrument import InstrumentLike, load_instrument
from gpufts.model.products import Interferograms, Product, Spectra, on_mirror_grid
from gpufts.model.recipe import Recipe, RecipeLike
from gpufts.steps import pipeline
from gpufts.steps.common.plan import Plan, band_union
from gpufts.steps.quality.statistics import with_statistics
from gpufts.steps.transform.axis import padding

_NO_OPTIONS = Recipe()


def reduce(
    source: Source | Sequence[Source],
    /,
    recipe: RecipeLike = None,
    *,
    instrument: InstrumentLike | None = None,
    backend: str = "auto",
    precision: str = "single",
    threads: int | None = None,
    memory: int | str | None = None,
    keep_scans: bool = False,
    until: str | None = None,
) -> Any:
    """Reduce a product or a file to `Spectra`. Several of them are more scans of one measurement.

    Arrays come back in the input's library and on its device. The input is never modified. For a single scan,
    the all-NaN `error` is a read-only view, so copy it before you write to it.

    Args:
        source: A product, a path, or a list of them. Spectra are only apodized.
        recipe: A `Recipe`, a mapping or a path. It overrides the instrument's and a vendor's settings.
        instrument: A preset's name, a TOML file or a mapping. The default is the one that the input names.
        backend: "numpy", "cupy" or "torch". "auto" keeps other libraries' arrays where they are, and takes
            NumPy's to a GPU if one works.
        precision: "single" or "double". Axes are always double.
        threads: The default is one for each core. The result does not depend on it.
        memory: Bytes, or a size such as "500MB", for the work that is under way.
        keep_scans: Also give each scan's spectrum, as `scan_flux`.
        until: Stop after this step, and return its product. Reducing that product carries on.
    """
    runner = Runner.checked(backend, precision, threads, memory)
    return Reduction(runner, Recipe(recipe), instrument, keep_scans, until).of(source)


@dataclass(frozen=True)
class Reduction:
    """What was asked for, and where it is to run."""

    runner: Runner
    recipe: Recipe
    instrument: InstrumentLike | None = None
    keep_scans: bool = False
    until: str | None = None

    def of(self, source: Source | Sequence[Source]) -> Product:
        """Read the inputs, join them, and take them through the pipeline."""
        pipeline.check_name(self.until)
        inputs = gather(source, self.recipe, self.instrument)
        return self.finished(self._reduced([bare(each) for each in inputs]), inputs)

    def finished(self, product: Product, inputs: Sequence[Product]) -> Product:
        """What the last step gave, with all that is said of the whole, in the inputs' layout."""
        own = Reduction(Runner("numpy", self.runner.precision, 1, self.runner.memory), _NO_OPTIONS)
        is_overruled = product.calibration and not product.calibration.vendor_settings
        product = with_agreement(
            product,
            () if is_overruled else inputs,
            product.recipe.quality.vendor_agreement,
            lambda raw: own._reduced([raw]),
            is_own=len(inputs) == 1 and self._follows_the_file,
        )
        return as_image(with_statistics(product), inputs[0].image)

    @property
    def _follows_the_file(self) -> bool:
        """Whether the result is a spectrum that only the input's own settings have shaped."""
        stated = self.recipe.to_dict().keys() - {"input", "quality"}
        return not stated and self.instrument is None and self.until in (None, "transform")

    def _reduced(self, inputs: list[Product]) -> Product:
        last = self.until or ("apodization" if isinstance(inputs[0], Spectra) else "transform")
        product = flat(inputs[0]) if len(inputs) == 1 else self._joined(inputs, last)
        if len(inputs) == 1 or last not in product.steps:
            with about(product.source):
                outline = self.plan(product)
                if last not in (names := pipeline.pending(outline, last)):
                    raise OptionError(f"this input is already past the {last} step")
                product = self._through(outline, names)
        return product

    def _joined(self, inputs: list[Product], last: str) -> Product:
        """One product with the scans of all, each of which has had the steps that it must have by itself."""
        last, ready = min(last, pipeline.JOINED_AFTER, key=list(pipeline.PIPELINE).index), []
        for product in map(flat, inputs):
            with about(product.source):
                outline = self.plan(product)
                names = pipeline.pending(outline, last)
                ready.append(
                    self._through(outline, names if last == self.until else pipeline.trimmed(names, outline))
                )
        return merge(ready, self.plan(ready[0]).recipe.transform.max_opd)

    def _through(self, outline: Plan, names: list[str]) -> Product:
        """Plan and run each pass in turn."""
        product = outline.whole
        for some in pipeline.passes(names, outline):
            reference = phase_reference(outline.recipe) if "phase" in some else None
            product = self.runner.run(self.plan(product, some, reference))
        return product

    def plan(self, product: Product, names: Sequence[str] = (), reference: Product | None = None) -> Plan:
        """Without steps it is an outline, which settles the recipe and the instrument."""
        folded = pipeline.folded(names)
        return Plan(
            product,
            self.recipe,
            self.instrument,
            names,
            folded=folded,
            keep_scans=self.keep_scans,
            reference=reference,
        )


def resolve_recipe(
    product: Product | None, recipe: RecipeLike = None, *, instrument: InstrumentLike | None = None
) -> Recipe:
    """The recipe that `reduce` would use."""
    if product is None:
        return Recipe(None if instrument is None else load_instrument(instrument).recipe).updated(recipe)
    with about(product.source):
        plan = Plan(flat(product), recipe, instrument, list(pipeline.PIPELINE))
        has_axis = not (isinstance(product, Spectra) or on_mirror_grid(product))
        if (
            has_axis
            and isinstance(plan.whole, Interferograms)
            and "cut" in pipeline.pending(plan, "transform")
        ):
            plan = Plan(
                steps.cut(loaded(plan.whole), recipe, instrument=instrument), recipe, instrument, plan.steps
            )
        pad_to = padding(plan) if has_axis else None
    found = {"range": plan.recipe.transform.range or band_union(plan.whole), "pad_to": pad_to}
    return plan.recipe.updated({"transform": {key: value for key, value in found.items() if value}})


def phase_reference(recipe: Recipe) -> Product | None:
    """The bright observation that holds a calibrated phase, if the recipe names one."""
    options = recipe.phase
    return formats.read(options.file) if options.method == "calibrated" and options.file else None
