"""The variants in results.nc.

The root holds all side by side: a central path whole, and of draws their means. A random variant also has the groups
`draws/N`, unless the run left it out, and from format version 2 on `statistics/N`. The second holds what `condense`
returns, less what stands in the first.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import xarray as xr

from multistate.analysis.condensed import component_names, condense
from multistate.analysis.statistics import levels_of, statistic_names
from multistate.analysis.summaries import is_condensed
from multistate.boundaries import shapes
from multistate.engine import cluster, finished
from multistate.engine.dataset import with_shortcuts
from multistate.output import hdf5, precision
from multistate.output.netcdf import open_root, reading
from multistate.problems import choose_from, refusal

_STATISTIC = "stored_statistic"
"""A group may have more quantiles than the root, and its dimensions must agree with the root's of the same name."""
LOADED_BYTES = 100e6
"""A larger variant of format version 1 is condensed from the disk, in parts."""
SHARED = ("format_version", "multistate_version", "name", "seed", "draws", "scenario")
"""The attributes that the root takes from the first variant."""
GATHERED = ("input_hashes", "variants", shapes.ATTRIBUTE)
"""Its attributes that hold something of all variants. Shapes are large, so those that variants share stand once."""


def _without_shapes(attrs: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in attrs.items() if name != shapes.ATTRIBUTE}


def write_random(path: Path, position: int, condensed: xr.Dataset, result: xr.Dataset | None, is_rounded: bool) -> None:
    """Store the statistics of the variant at some position, and its draws if its `result` is given."""
    attrs, shared = _without_shapes(condensed.attrs), {}
    if result is not None:
        draws = precision.without_shortcuts(result)
        shared = {name: array.variable for name, array in condensed.items() if name in draws}
        draws = draws.assign(shared)
        draws.attrs = attrs
        hdf5.write_group(path, draws, f"draws/{position}", precision.least_bits(draws) if is_rounded else None)
    statistics = condensed.drop_vars(shared).rename(statistic=_STATISTIC)
    statistics.attrs = attrs
    hdf5.write_group(path, statistics, f"statistics/{position}")


def overview(condensed: xr.Dataset) -> xr.Dataset:
    """What the root keeps of a variant."""
    summary = condensed["summary"].sel(statistic=statistic_names(levels_of(condensed)))
    means = summary.variable[..., 0].transpose("year", ...).astype(float)
    by_area = condensed["group_population_mean" if "group" in condensed.dims else "population_mean"].variable
    variables = {
        "indicators": means.isel(group_or_total=-1, missing_dims="ignore"),
        **{name: condensed[f"{name}_mean"].variable for name in component_names(condensed)},
        "members": condensed["members"].variable,
        "population": xr.Variable(("year", "region", *by_area.dims[2:]), by_area.data[:, : condensed.sizes["region"]]),
        "summary": summary.variable,
    }
    if "group" in condensed.dims:
        variables["group_indicators"] = xr.Variable(("year", "area", "group", "indicator"), means.data[:, :, :-1])
    labels = {name: condensed.indexes[name] for variable in variables.values() for name in variable.dims}
    return xr.Dataset(variables, labels | {"statistic": summary.indexes["statistic"]}, condensed.attrs)


def write_root(path: Path, overviews: Sequence[xr.Dataset]) -> None:
    """Store the variants side by side. Each one's own attributes and labels go into the attribute `variants`."""
    details: list[dict[str, Any]] = []
    maps: dict[str, int] = {}
    for part in overviews:
        labels = {name: part[name].to_numpy().tolist() for name in part.dims}
        details.append({"attrs": _without_shapes(part.attrs), "labels": labels})
        if shapes.ATTRIBUTE in part.attrs:
            details[-1][shapes.ATTRIBUTE] = maps.setdefault(part.attrs[shapes.ATTRIBUTE], len(maps))
    names = [part.attrs["variant"] for part in overviews]
    if len(overviews) == 1:
        root = overviews[0].expand_dims(variant=names)
    else:
        root = xr.concat(overviews, xr.DataArray(names, dims="variant"), data_vars="all", join="outer")
    hashes = {name: digest for part in overviews for name, digest in json.loads(part.attrs["input_hashes"]).items()}
    root.attrs = {name: overviews[0].attrs[name] for name in SHARED}
    root.attrs |= {
        "input_hashes": json.dumps(hashes, ensure_ascii=False),
        "variants": json.dumps(details, ensure_ascii=False),
        **({shapes.ATTRIBUTE: json.dumps(list(maps), ensure_ascii=False)} if maps else {}),
    }
    hdf5.write_group(path, root)


def variant_names(root: xr.Dataset) -> list[str]:
    return [str(name) for name in root["variant"].to_numpy()]


def open_results(path: str | Path, variant: str | None = None) -> xr.Dataset:
    """One variant of stored results, as `project` or `simulate` returned it. A large run's draws are rounded.

    Of a run with `--no-draws`, a random variant has statistics under other names, such as `summary` and `births_mean`.

    Args:
        path: A folder that `multistate run` wrote, or its `results.nc`. Or a Zarr store of draws, which are then
            read when they are needed.
        variant: Default: the first.
    """
    if finished.is_store(Path(path)):
        cluster.require_extra(str(path))
        return finished.open_store(Path(path), variant)
    file, root = open_root(path)
    with root, reading(file):
        names = variant_names(root)
        if variant is not None and variant not in names:
            raise refusal(str(file), f"there is no variant '{variant}'", choose_from(variant, names))
        return read_variant(file, root, 0 if variant is None else names.index(variant))


def read_overview(root: xr.Dataset, details: Mapping[str, Any], position: int) -> xr.Dataset:
    """What `overview` kept of a variant, without the population. `details` are its entry in the attribute
    `variants`."""
    return root.isel(variant=position, drop=True).drop_vars("population").load().sel(details["labels"])


@contextmanager
def lazy_variant(file: Path, root: xr.Dataset, details: Mapping[str, Any], position: int) -> Iterator[xr.Dataset]:
    """A variant whose draws stay on disk until they are used; its statistics, if it was stored without them."""
    attrs = _attributes(root, details)
    if not attrs["draws"]:
        yield _central(root, details, position).assign_attrs(attrs)
    else:
        with _lazy_group(file, f"{'draws' if _has_draws(file, root) else 'statistics'}/{position}") as stored:
            yield stored.assign_attrs(attrs)


@contextmanager
def lazy_statistics(file: Path, root: xr.Dataset, details: Mapping[str, Any], position: int) -> Iterator[xr.Dataset]:
    """What `condense` returns for a variant. Only for format version 1 are its draws read."""
    with lazy_variant(file, root, details, position) as result:
        if is_condensed(result):
            yield result
        elif "draw" in result.dims and root.attrs["format_version"] > 1:
            with _lazy_group(file, f"statistics/{position}") as stored:
                shared = {name: array.variable for name, array in result.items() if "draw" not in array.dims}
                yield stored.assign(shared).assign_attrs(result.attrs)
        else:
            yield condense(result.load() if result.nbytes < LOADED_BYTES else result)


def _attributes(root: xr.Dataset, details: Mapping[str, Any]) -> dict[str, Any]:
    attrs = dict(details["attrs"])
    if shapes.ATTRIBUTE in details:
        attrs[shapes.ATTRIBUTE] = json.loads(root.attrs[shapes.ATTRIBUTE])[details[shapes.ATTRIBUTE]]
    return attrs


def _has_draws(file: Path, root: xr.Dataset) -> bool:
    with h5py.File(file, "r") as stored:
        return root.attrs["format_version"] == 1 or "draws" in stored


@contextmanager
def _lazy_group(file: Path, group: str) -> Iterator[xr.Dataset]:
    with xr.open_dataset(file, group=group, engine="h5netcdf", cache=False) as stored:
        yield stored.rename({_STATISTIC: "statistic"}) if _STATISTIC in stored.dims else stored


def read_variant(file: Path, root: xr.Dataset, position: int) -> xr.Dataset:
    details = json.loads(root.attrs["variants"])[position]
    with lazy_variant(file, root, details, position) as result:
        return result.load() if is_condensed(result) else with_shortcuts(result.load())


def _central(root: xr.Dataset, details: Mapping[str, Any], position: int) -> xr.Dataset:
    central = root.isel(variant=position, drop=True).drop_vars("summary").load().sel(details["labels"])
    central = central.drop_vars(["statistic", "group_or_total"], errors="ignore")
    central["members"] = central["members"].astype("int8")
    sums = central["members"].dot(central["population"]).rename(aggregate="area")
    people = xr.concat([central["population"].rename(region="area"), sums], "area").transpose("year", "area", ...)
    for prefix, mean in (
        {"": people.sum("group"), "group_": people}.items() if "group" in people.dims else [("", people)]
    ):
        central[f"{prefix}population_mean"], central[f"{prefix}population_sd"] = mean, 0 * mean
    central.attrs = details["attrs"]
    return central
