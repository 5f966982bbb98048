"""The complex calibration of interferograms (Revercomb et al. 1988), each scan direction apart."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpufts.analysis import blackbody
from gpufts.analysis.calibration.frame import Frame, check_step, find_frames, weights
from gpufts.analysis.calibration.line import fit_line
from gpufts.analysis.calibration.records import for_scene, prepared
from gpufts.analysis.calibration.residual import excess, judged, with_check
from gpufts.analysis.calibration.response import DIRECTIONS, Layout, packed, unpacked
from gpufts.analysis.calibration.transform import as_spectra, spectral_axis, transformed
from gpufts.analysis.calibration.views import Parts
from gpufts.analysis.matching import check_unit, moved, partners
from gpufts.analysis.products import derived, rows
from gpufts.analysis.regridding import Grid
from gpufts.backend.extras import total
from gpufts.model.arrays import Array, HostArray, are_together, array_namespace, beside, to_host
from gpufts.model.channels import map_arrays
from gpufts.model.errors import InputError, about, warn
from gpufts.model.products import Interferograms, Spectra
from gpufts.model.recipe import Recipe

STEP = "viewstep"  # a key of a response's metadata: the loads' step, cm


def fit(given: Sequence[Interferograms], kelvins: Sequence[float], law: str, recipe: Recipe) -> Spectra:
    """The response that the loads' interferograms give. It holds all that a scene must share with them."""
    loads = [prepared(each, recipe) for each in given]
    first, xp = loads[0], array_namespace(loads[0].signal)
    for number, load in enumerate(loads[1:], start=1):
        check_step(load, first.step)
        with about(load.source):
            check_unit(first, load)
            numbers = partners(first.channels, given[0].image, load.channels, given[number].image)
        loads[number] = _like(load, first, numbers)
    directions = _directions(loads, tuple(DIRECTIONS), "the other loads have")
    frames = find_frames([loads[number] for number in np.argsort(kelvins)], directions, first.recipe)
    axis = spectral_axis(first, max(float(frame.long.max()) for frame in frames))
    wavenumber, max_opd = beside(axis, first.signal), float(np.median(frames[0].long))
    grid = Grid.of(model := as_spectra(first, wavenumber, None, max_opd))

    radiances = xp.stack([blackbody.radiance(wavenumber, kelvin, law) for kelvin in kelvins])
    lines = [
        fit_line(radiances, [transformed(load, direction, frame, grid, first.recipe) for load in loads])
        for direction, frame in zip(directions, frames, strict=True)
    ]
    layout, (flux, error) = Layout(first.channels, law, True, directions), packed(lines)
    info = {
        name: np.repeat(np.stack([vars(frame)[name] for frame in frames], axis=1), len(layout.terms))
        for name in vars(frames[0])
    }
    model = replace(
        model, metadata={**model.metadata, STEP: first.step}, recipe=_shared(first.recipe, recipe)
    )
    made = {"channels": layout.channels(), "channel_info": info, "checks": ()}
    return derived(model, "calibrate", "response", flux=flux, error=error, **made)


def radiance(
    given: Interferograms, response: Spectra, layout: Layout, recipe: Recipe
) -> tuple[Spectra, Parts]:
    """Flat spectra with the scene's history and its check, and its radiance."""
    scene = prepared(given, for_scene(response.recipe, recipe))
    with about(response.source):
        first = layout.first_rows(scene.channels, given.image)
        starts = {way: first + number * len(layout.terms) for number, way in enumerate(layout.directions)}
        frames = {way: Frame.stored(response, numbers) for way, numbers in starts.items()}
    check_step(scene, float(response.metadata.get(STEP, scene.step)))
    response, grid = moved(response, scene), Grid.of(response)
    model = as_spectra(scene, response.wavenumber, scene.signal[:, 0, :1], response.max_opd)
    results, shares, excesses = [], [], []
    with about(scene.source):
        check_unit(response, model)
        for direction in _directions([scene], layout.directions, "the loads have"):
            frame, line = frames[direction], unpacked(response, starts[direction], is_complex=True)
            frame.check_covers(scene, direction)
            view = transformed(scene, direction, frame, grid, response.recipe)
            parts = view.parts(line.turn)
            results.append(line.radiance(parts))
            shares.append(total(view.weight))
            excesses.append(
                excess(line, parts, model, None if frame.is_double else float(np.median(frame.short)))
            )
    checks = with_check(scene.checks, judged(excesses, scene.channels))
    return replace(model, checks=checks), _averaged(results, shares)


def _like(load: Interferograms, first: Interferograms, numbers: HostArray) -> Interferograms:
    """Those channels of a load, in the array library of the first."""
    if not are_together(load.signal, first.signal):
        load = map_arrays(load, lambda array: beside(to_host(array), first.signal))
    if load.channels == first.channels:
        return load
    return replace(map_arrays(load, lambda array: rows(array, numbers)), channels=first.channels)


def _directions(views: Sequence[Interferograms], wanted: Sequence[int], others: str) -> tuple[int, ...]:
    """Those of the `wanted` scan directions that every view has. Each has its own phase."""
    present = [{way for way in DIRECTIONS if to_host(weights(view, way)).any()} for view in views]
    if not all(present):
        with about(views[present.index(set())].source):
            raise InputError("no scan has any weight")
    shared = tuple(way for way in wanted if all(way in ways for ways in present))
    if not shared:
        raise InputError(f"{others} no scans in the same direction; measure all views in the same way")
    for way in set.union(*present) - set(shared):
        warn(f"the {DIRECTIONS[way]} scans are left out, as not every load has any")
    return shared


def _shared(settled: Recipe, given: Recipe) -> Recipe:
    """What a scene takes over: the given keys, and the first load's window and transform, but not its own scale."""
    window, transform = settled.to_dict(full=True)["apodization"], settled.to_dict().get("transform", {})
    transform.pop("scale", None)
    stated = {name: values for name, values in given.to_dict().items() if name != "input"}
    return Recipe({"apodization": window, "transform": transform}).updated(
        stated, {"phase": {"method": "none"}}
    )


def _averaged(results: Sequence[Parts], weight: Sequence[Array]) -> Parts:
    """The mean of the directions that have a value at each bin. Their weights are (channel, 1)."""
    xp = array_namespace(weight[0])
    each = Parts(*map(xp.stack, zip(*results, strict=True)))
    used = xp.isfinite(each.real)
    share = xp.where(used, xp.stack(list(weight)), 0.0)
    share = share / xp.sum(share, axis=0)
    real, imaginary, error, other = (share * xp.where(used, part, 0.0) for part in each)
    spreads = (xp.sqrt(xp.sum(part**2, axis=0)) for part in (error, other))
    return Parts(xp.sum(real, axis=0), xp.sum(imaginary, axis=0), *spreads)
