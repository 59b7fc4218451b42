"""results.nc: the root holds all variants side by side, and a group holds the draws of each random one.

The group `uncertainty`, if there is one, holds the variance shares of one variant. The group `decomposition` says why
the variants differ. The groups `flows`, `history` and `hindcast` hold what only the report shows.
"""

from __future__ import annotations

import errno
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5netcdf
import pandas as pd
import xarray as xr

from multistate.analysis.statistics import mean_of
from multistate.boundaries import shapes
from multistate.engine import cluster, finished
from multistate.engine.dataset import FORMAT_VERSION, READ_VERSIONS, with_shortcuts
from multistate.output import hdf5
from multistate.output.folder import NETCDF
from multistate.problems import InputError, choose_from, refusal

_UNCERTAINTY, _HINDCAST, _DECOMPOSITION = "uncertainty", "hindcast", "decomposition"
_PAST = {name: f"past_{name}" for name in ("area", "year", "indicator")}
_TESTED = {name: f"tested_{name}" for name in ("region", "year")}
_COMPARED = {name: f"compared_{name}" for name in _PAST}
"""A group's dimensions must agree with the root's of the same name."""
SHARED = ("format_version", "multistate_version", "name", "seed", "draws", "scenario")
"""The attributes that the root takes from the first variant."""
GATHERED = ("input_hashes", "variants", shapes.ATTRIBUTE)
"""Its attributes that hold something of all variants. Shapes are large, so those that variants share stand once."""


def _stored(result: xr.Dataset) -> xr.Dataset:
    return result.drop_vars(result["indicator"].to_numpy()[1:], errors="ignore")


def _without_shapes(attrs: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in attrs.items() if name != shapes.ATTRIBUTE}


def write_draws(path: Path, position: int, result: xr.Dataset) -> None:
    """Store the draws of the variant at some position."""
    draws = _stored(result)
    draws.attrs = _without_shapes(result.attrs)
    hdf5.write_group(path, draws, f"draws/{position}")


def write_uncertainty(path: Path, shares: xr.Dataset) -> None:
    """Store what `variance_shares` returned."""
    hdf5.write_group(path, shares, _UNCERTAINTY)


def read_uncertainty(path: str | Path) -> xr.Dataset | None:
    """The variance shares in a results folder or its file, as `variance_shares` returned them; None if it has none."""
    return _read_group(path, _UNCERTAINTY)


def write_hindcast(path: Path, hindcast: xr.Dataset) -> None:
    """Store what `multistate.analysis.backtest.hindcast` made."""
    hdf5.write_group(path, hindcast.rename(_TESTED), _HINDCAST)


def read_hindcast(path: str | Path) -> xr.Dataset | None:
    """None if the run stored none."""
    stored = _read_group(path, _HINDCAST)
    return None if stored is None else stored.rename({own: name for name, own in _TESTED.items()})


def _read_group(path: str | Path, group: str) -> xr.Dataset | None:
    file, root = open_root(path)
    root.close()
    with h5netcdf.File(file, "r") as stored:
        if group not in stored.groups:
            return None
    return xr.load_dataset(file, group=group, engine="h5netcdf")


@dataclass(frozen=True)
class Decomposition:
    """Why a variant's central path is not that of the run's reference."""

    reference: str
    """The variant that all are compared with: `base` if it was run, or else the first."""
    shares: xr.DataArray | None
    """[cause, year, area, indicator], summing over `cause` to the variant less the reference."""
    why_not: str = ""
    """The reason, where the two cannot be compared and there are no shares."""


def write_decomposition(path: Path, reference: str, shares: Iterable[tuple[int, xr.DataArray | str]]) -> None:
    """Store, for the variants at some positions, their shares or the reason why they have none."""
    hdf5.write_group(path, xr.Dataset(attrs={"reference": reference}), _DECOMPOSITION)
    for position, own in shares:
        stored = xr.Dataset(attrs={"why_not": own}) if isinstance(own, str) else own.rename(_COMPARED).to_dataset()
        hdf5.write_group(path, stored, f"{_DECOMPOSITION}/{position}")


def read_decomposition(file: Path, position: int) -> Decomposition | None:
    """That of the variant at some position; None for the reference itself, and if the run stored none."""
    with h5netcdf.File(file, "r") as stored:
        if _DECOMPOSITION not in stored.groups or str(position) not in stored[_DECOMPOSITION].groups:
            return None
        reference = str(stored[_DECOMPOSITION].attrs["reference"])
    own = xr.load_dataset(file, group=f"{_DECOMPOSITION}/{position}", engine="h5netcdf")
    if "shares" not in own:
        return Decomposition(reference, None, own.attrs["why_not"])
    return Decomposition(reference, own["shares"].rename({stored: name for name, stored in _COMPARED.items()}))


@dataclass(frozen=True)
class Context:
    """What `multistate.analysis.context` found for the variants of a run."""

    names: Mapping[str, str]
    flows: pd.DataFrame
    """The largest flows of all variants, with the position of the `variant`."""
    histories: Sequence[xr.DataArray]
    history_of: Sequence[int]
    """For each variant, the position of its history."""
    planned_until: Sequence[Mapping[str, int]] = ()
    """For each variant, the last date at which dwellings lead a region's migration. Release 0.1.0 stored none."""


def write_context(path: Path, context: Context) -> None:
    flows = xr.Dataset({str(name): ("link", column.to_numpy()) for name, column in context.flows.items()})
    flows.attrs["names"] = json.dumps(context.names, ensure_ascii=False)
    flows.attrs["planned_until"] = json.dumps(context.planned_until, ensure_ascii=False)
    hdf5.write_group(path, flows, "flows")
    hdf5.write_group(path, xr.Dataset(attrs={"history_of": json.dumps(context.history_of)}), "history")
    for at, history in enumerate(context.histories):
        hdf5.write_group(path, history.rename(_PAST).to_dataset(), f"history/{at}")


def read_context(file: Path) -> Context | None:
    """None if the run stored none."""
    with h5netcdf.File(file, "r") as stored:
        if "history" not in stored.groups:
            return None
        history_of = json.loads(stored["history"].attrs["history_of"])
    flows = xr.load_dataset(file, group="flows", engine="h5netcdf")
    histories = [
        xr.load_dataarray(file, group=f"history/{at}", engine="h5netcdf").rename({v: k for k, v in _PAST.items()})
        for at in range(max(history_of) + 1)
    ]
    names, planned_until = json.loads(flows.attrs["names"]), json.loads(flows.attrs.get("planned_until", "[]"))
    return Context(names, flows.to_dataframe(), histories, history_of, planned_until)


def overview(result: xr.Dataset, summary: xr.DataArray) -> xr.Dataset:
    """What the root keeps of a variant: a central path whole, and of draws their means."""
    stored = _stored(result)
    names = [
        name
        for name in stored.data_vars
        if name not in ("population", "kept_population") and "population_" not in str(name)
    ]
    means = xr.Dataset({name: mean_of(stored[name]) for name in names}, attrs=result.attrs)
    by_region = result["group_population_mean" if "group" in result.dims else "population_mean"]
    means["population"] = by_region[:, : result.sizes["region"]].rename(area="region")
    means["summary"] = summary.rename(group="group_or_total") if "group" in summary.dims else summary
    return means.load()  # the draws may be in a store that is about to move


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


def file_in(path: str | Path) -> Path:
    """results.nc, given its folder or itself."""
    return Path(path) / NETCDF if Path(path).is_dir() else Path(path)


def missing(file: Path) -> InputError:
    return refusal(str(file), "there is no such file", "give the folder that `multistate run` wrote")


@contextmanager
def reading(file: Path) -> Iterator[None]:
    """Refuse a file that is damaged.

    One with a seal is checked before HDF5 sees it. In one without, damage shows as an error of any kind in the block.
    """
    if not file.is_file():
        raise missing(file)
    try:
        is_intact = hdf5.matches_seal(file)
    except OSError as error:
        raise refusal(str(file), f"cannot read it: {error.strerror}", "check its permissions and its disk") from None
    if is_intact is False:
        cause = "this file is damaged: its bytes are not those that the run wrote"
        raise refusal(str(file), cause, "restore it from a copy, or run the scenario again")
    try:
        if not is_intact:
            hdf5.probe(file)
        yield
    except Exception as error:
        if is_intact or _is_the_systems(error) or isinstance(error, InputError):
            raise
        fix = "give the folder that `multistate run` wrote; if this is it, restore a copy or run the scenario again"
        raise refusal(str(file), "this is no results file, or it is damaged", fix) from error


def _is_the_systems(error: Exception) -> bool:
    """Such as a full disk. A damaged address makes the system complain of an invalid argument."""
    number = error.errno if isinstance(error, OSError) else None
    return isinstance(error, MemoryError) or (isinstance(number, int) and number not in (errno.EINVAL, errno.EOVERFLOW))


def open_root(path: str | Path) -> tuple[Path, xr.Dataset]:
    """The file in a results folder, and its root, read lazily."""
    with reading(file := file_in(path)):
        root = xr.open_dataset(file, engine="h5netcdf")
        if (version := root.attrs.get("format_version")) in READ_VERSIONS:
            return file, root
        root.close()
        if version is None:
            raise LookupError("format_version")
    cause = f"it has format version {version}, and this release reads up to {FORMAT_VERSION}"
    raise refusal(str(file), cause, "upgrade multistate")


def variant_names(root: xr.Dataset) -> list[str]:
    return [str(name) for name in root["variant"].to_numpy()]


def open_results(path: str | Path, variant: str | None = None) -> xr.Dataset:
    """One variant of stored results, as `project` or `simulate` returned it.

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
    """A variant whose draws stay on disk until they are used."""
    attrs = dict(details["attrs"])
    if shapes.ATTRIBUTE in details:
        attrs[shapes.ATTRIBUTE] = json.loads(root.attrs[shapes.ATTRIBUTE])[details[shapes.ATTRIBUTE]]
    if attrs["draws"]:
        with xr.open_dataset(file, group=f"draws/{position}", engine="h5netcdf", cache=False) as draws:
            yield draws.assign_attrs(attrs)
    else:
        yield _central(root, details, position).assign_attrs(attrs)


def read_variant(file: Path, root: xr.Dataset, position: int) -> xr.Dataset:
    details = json.loads(root.attrs["variants"])[position]
    with lazy_variant(file, root, details, position) as result:
        return with_shortcuts(result.load())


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
