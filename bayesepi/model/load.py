"""Finding model files, and laying one model's changes over another."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayesepi import paths
from bayesepi.errors import InputError, require_known, suggest
from bayesepi.model.model import Model
from bayesepi.schema import merge_tables, read_toml

# Setting one key of such a group drops the others that were inherited.
_ALTERNATIVES = ({"nodes", "spacing"}, {"level", "total", "flow"})
_OF_THE_FITTED = {"prior", "walk", "nodes", "spacing", "monotone"}


def load_model(name: str | Path, folder: Path | None = None) -> Model:
    """A built-in model by name, or a model file; a relative path starts from `folder`."""
    return Model.parse(_read(str(name), folder or Path(), seen=()), str(name))


def change_model(model: Model, changes: Mapping[str, Any], origin: str) -> Model:
    """`model` with other settings for parameters and observations that it already has."""
    for name, change in changes.get("parameters", {}).items():
        require_known(name, model.parameters, f"parameter in {origin}:")
        asked = change.keys() if isinstance(change, Mapping) else set()
        if (
            model.parameters[name].kind == "fixed"
            and "kind" not in asked
            and asked & _OF_THE_FITTED
        ):
            raise InputError(
                f"In {origin}, '{name}' is fixed, so its `{min(asked & _OF_THE_FITTED)}` would do "
                'nothing. Add `kind = "fitted"` or `kind = "curve"`.'
            )
    for name in changes.get("observations", {}):
        require_known(name, model.observations, f"observation in {origin}:")
    return Model.parse(_lay_over(model.to_table(), changes), origin)


def _read(name: str, folder: Path, seen: tuple[Path, ...]) -> dict[str, Any]:
    built_in = paths.built_in_names(paths.MODELS)
    path = paths.MODELS / f"{name}.toml" if name in built_in else folder / name
    if name not in built_in and not name.endswith(".toml"):
        raise InputError(f"Unknown model '{name}'. {suggest(name, built_in)} Or give a .toml file.")
    table = read_toml(path)
    if path.resolve() in seen:
        raise InputError(f"{path} extends itself, directly or not. Correct `extends`.")
    parent = table.pop("extends", None)
    base = _read(str(parent), path.parent, (*seen, path.resolve())) if parent else {}
    return _lay_over(base, table)


def _lay_over(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = merge_tables(base, changes)
    for section in ("parameters", "observations"):
        if isinstance(changes.get(section), Mapping):
            inherited = base.get(section)
            inherited = inherited if isinstance(inherited, Mapping) else {}
            merged[section] = dict(inherited) | {
                name: _change_entry(inherited.get(name, {}), change)
                for name, change in changes[section].items()
            }
    return merged


def _change_entry(entry: Mapping[str, Any], change: Any) -> dict[str, Any]:
    if not isinstance(change, Mapping):
        change = {"kind": "fixed", "value": change}
    dropped = {key for group in _ALTERNATIVES if group & change.keys() for key in group}
    # A prior that names its distribution replaces the inherited one whole.
    dropped |= {k for k, v in change.items() if isinstance(v, Mapping) and "distribution" in v}
    changed = merge_tables({k: v for k, v in entry.items() if k not in dropped}, change)
    if changed.get("walk") is False:
        del changed["walk"]
    return changed
