"""results.nc: opening it unless it is damaged, and its groups beside those of the variants (`variants.py`).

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

import h5netcdf
import h5py
import pandas as pd
import xarray as xr

from multistate.engine.dataset import FORMAT_VERSION, READ_VERSIONS
from multistate.output import hdf5
from multistate.output.folder import NETCDF
from multistate.problems import InputError, refusal

_UNCERTAINTY, _HINDCAST, _DECOMPOSITION = "uncertainty", "hindcast", "decomposition"
_PAST = {name: f"past_{name}" for name in ("area", "year", "indicator")}
_TESTED = {name: f"tested_{name}" for name in ("region", "year")}
_COMPARED = {name: f"compared_{name}" for name in _PAST}
"""A group's dimensions must agree with the root's of the same name."""


def write_uncertainty(path: Path, shares: xr.Dataset) -> None:
    """Store what `variance_shares` returned."""
    hdf5.write_group(path, shares, _UNCERTAINTY)


def read_uncertainty(path: str | Path, *, by_age: bool = True) -> xr.Dataset | None:
    """The variance shares in a results folder or its file, as `variance_shares` returned them; None if it has none."""
    return _read_group(path, _UNCERTAINTY, () if by_age else ("population", "population_variance"))


def write_hindcast(path: Path, hindcast: xr.Dataset) -> None:
    """Store what `multistate.analysis.backtest.hindcast` made."""
    hdf5.write_group(path, hindcast.rename(_TESTED), _HINDCAST)


def read_hindcast(path: str | Path) -> xr.Dataset | None:
    """None if the run stored none."""
    stored = _read_group(path, _HINDCAST)
    return None if stored is None else stored.rename({own: name for name, own in _TESTED.items()})


def _read_group(path: str | Path, group: str, unread: Sequence[str] = ()) -> xr.Dataset | None:
    with h5py.File(file := file_in(path), "r") as stored:
        if group not in stored:
            return None
    return xr.load_dataset(file, group=group, engine="h5netcdf", drop_variables=unread)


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
