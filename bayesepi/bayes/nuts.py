"""Running NUTS, by nutpie or by PyMC. PyMC is slow to import, and usually not needed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import nutpie
import xarray as xr

from bayesepi import progress
from bayesepi.bayes import nutpie_adapter
from bayesepi.bayes.coordinates import Coordinates
from bayesepi.study.options import SampleOptions
from bayesepi.tasks.background import ahead_of_background

_SECONDS_BETWEEN_REPORTS = 0.2


def compiled_model(coordinates: Coordinates, *, direct: bool = True) -> Any:
    if direct and nutpie_adapter.suits_nutpie():
        return nutpie_adapter.for_nutpie(coordinates)
    from bayesepi.bayes.compact import compiled_for_nutpie

    return compiled_for_nutpie(coordinates)


def run_nuts(
    coordinates: Coordinates, options: SampleOptions, seed: int, workers: int
) -> tuple[np.ndarray, xr.Dataset]:
    """The coordinates by chain and draw, and the sampler's statistics."""
    run = _nutpie if options.sampler == "nutpie" else _pymc
    settings = options.model_dump(exclude={"sampler", "retries"})
    trace = run(coordinates, seed, cores=min(workers, options.chains), **settings)
    return np.asarray(trace["posterior"]["coordinates"]), trace["sample_stats"].to_dataset()


def _nutpie(coordinates: Coordinates, seed: int, **settings: Any) -> xr.DataTree:
    coordinates.start(seed)  # refuses here, rather than in a sampler's thread
    if nutpie_adapter.suits_nutpie():
        try:
            return _run_nutpie(compiled_model(coordinates), seed, **settings)
        except (ImportError, AttributeError, TypeError, ValueError, RuntimeError) as error:
            progress.say(f"nutpie did not take the kernel ({error}). Compiling through PyMC.")
    return _run_nutpie(compiled_model(coordinates, direct=False), seed, **settings)


def _run_nutpie(compiled: Any, seed: int, **settings: Any) -> xr.DataTree:
    done, total = [0], settings["chains"] * (settings["tune"] + settings["draws"])

    def note_progress(chains: Sequence[Any]) -> None:
        done[0] = sum(chain.finished_draws for chain in chains)

    sampler = nutpie.sample(
        compiled,
        seed=seed,
        save_warmup=False,
        progress_bar=False,
        progress_callback=note_progress,
        blocking=False,
        **settings,
    )
    try:
        with ahead_of_background(settings["cores"]) as spare_work:
            while True:
                try:
                    trace = sampler.wait(timeout=1e-3 if spare_work() else _SECONDS_BETWEEN_REPORTS)
                except TimeoutError:
                    progress.count("Sampling", done[0], total)
                else:
                    progress.count("Sampling", total, total)
                    return trace
    except KeyboardInterrupt:
        sampler.cancel()
        raise


def _pymc(coordinates: Coordinates, seed: int, **settings: Any) -> xr.DataTree:
    from bayesepi.bayes.compact import sample_with_pymc

    return sample_with_pymc(coordinates, seed, **settings)
