"""The bundled figures of the UN's World Population Prospects, yearly from 1950 to 2100.

`scripts/build_wpp.py` makes them; `docs/reference/bundled-data.md` says which are the UN's own and which are
interpolated.
"""

from __future__ import annotations

import csv
import difflib
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from multistate import resources
from multistate.tables import wpp_migrants

CREDIT: Final = (
    "United Nations, Department of Economic and Social Affairs, Population Division: World Population "
    "Prospects 2024 and 2022, CC BY 3.0 IGO. Adapted, and two revisions are mixed: population and death "
    "rates are WPP 2024's in every tenth year and interpolated between, fertility is WPP 2022's at the level of "
    "WPP 2024's children, and net migration and the sex ratio at birth are derived. "
    "The UN has not endorsed this adaptation."
)
DATE: Final = "middle"
"""Populations are those of 1 July."""
LAST_ESTIMATE: Final = 2020
"""Later years depend on the UN's medium projection, as they are interpolated towards 2030."""
LAST_UN_ESTIMATE: Final = 2023
"""WPP 2024 itself calls the years up to this one estimates, and the later ones projections."""
FIRST_PROJECTED: Final = 2030
"""The first tenth year after them. From here on, nothing in the figures is observed."""


@dataclass(frozen=True, eq=False)
class Figures:
    """Yearly figures of some countries, each unpacked when it is first used.

    The sex axis is (female, male); ages are lower bounds.
    """

    codes: tuple[str, ...]
    """ISO3 codes along the country axis."""
    years: NDArray[np.int64] = field(default_factory=lambda: np.arange(1950, 2101))
    population_ages: NDArray[np.int64] = field(default_factory=lambda: np.arange(0, 101, 5))
    """The last group is open."""
    mortality_ages: NDArray[np.int64] = field(default_factory=lambda: np.array([0, 1, *range(5, 101, 5)]))
    """The last group is open."""
    fertility_ages: NDArray[np.int64] = field(default_factory=lambda: np.arange(10, 51, 5))
    """The last group is 50-54."""
    migrants_ages: NDArray[np.int64] = field(default_factory=lambda: np.arange(0, 101, 5))
    """The last group is open."""

    def _series(self, name: str) -> NDArray[np.float64]:
        return _unpacked(name, [_country(code).position for code in self.codes])

    @cached_property
    def population(self) -> NDArray[np.float64]:
        """Persons on 1 July [country, year, sex, age]."""
        population = np.expm1(self._series("log1p_population"))
        population[:, ::10] = self._series("tenth_year_population")
        return population

    @cached_property
    def mortality(self) -> NDArray[np.float64]:
        """Deaths per person-year [country, year, sex, age]."""
        return np.exp(self._series("log_mortality"))

    @cached_property
    def fertility(self) -> NDArray[np.float64]:
        """Births per woman-year from 1 July of the year to the next 1 July [country, year, age]."""
        return self._series("fertility")

    @cached_property
    def net_migration(self) -> NDArray[np.float64]:
        """Persons from 1 July of the year to the next 1 July [country, year]."""
        return self._series("net_migration")

    @cached_property
    def sex_ratio(self) -> NDArray[np.float64]:
        """Boys per girl at birth [country, year], backed out from ages 0-9 and child survival."""
        return self._series("sex_ratio")

    @cached_property
    def migrants(self) -> NDArray[np.float64]:
        """`net_migration` by sex and age at the move [country, year, sex, age]."""
        return wpp_migrants.by_sex_and_age(
            *map(self._series, ("net_migration", "migration_shifts", "tenth_year_population"))
        )


class _Country(NamedTuple):
    position: int
    name: str
    spellings: tuple[str, ...]


def path() -> Path:
    """The data file."""
    return resources.folder("datasets") / "wpp.npz"


def codes() -> tuple[str, ...]:
    """The ISO3 codes of all bundled countries, sorted."""
    return tuple(_countries())


def name(code: str) -> str:
    """The English name for an ISO3 code. Raises `KeyError` if it is not bundled."""
    return _country(code).name


def find(text: str) -> str | None:
    """The ISO3 code for an ISO3 code, ISO2 code or name, ignoring case, accents and punctuation."""
    return _spellings().get(_plain(text))


def suggest(text: str) -> list[str]:
    """Up to five countries that `text` may have meant, the likeliest first, as in "DEU (Germany)"."""
    wanted = _plain(text)
    spellings = _spellings()
    matches = [wanted] if wanted in spellings else []
    if len(wanted) >= 3:
        names = {_plain(country.name) for country in _countries().values()}
        matches += sorted((s for s in names if wanted in s), key=lambda s: (not s.startswith(wanted), s))
    candidates = [s for s in spellings if len(s) > 2]
    matches += difflib.get_close_matches(wanted, candidates, n=5, cutoff=0.65 if len(wanted) <= 3 else 0.75)
    found = list(dict.fromkeys(spellings[match] for match in matches))
    return [f"{code} ({name(code)})" for code in found[:5]]


def figures(codes: Sequence[str]) -> Figures:
    """Fresh arrays for these ISO3 codes, in their order. Raises `KeyError` for one that is not bundled."""
    if isinstance(codes, str):
        raise TypeError(f"codes must be a sequence of ISO3 codes, such as [{codes!r}]")
    for code in codes:
        _country(code)
    return Figures(tuple(codes))


def _country(code: str) -> _Country:
    if code not in _countries():
        close = suggest(code)
        hint = f"; did you mean {' or '.join(close)}?" if close else ""
        raise KeyError(f"{code!r} is not the ISO3 code of a bundled country{hint}")
    return _countries()[code]


@cache
def _countries() -> dict[str, _Country]:
    with path().with_name("wpp_countries.csv").open(encoding="utf-8", newline="") as file:
        _, *rows = csv.reader(file)
    return {
        iso3: _Country(position, english, (iso3, iso2, english, *filter(None, aliases.split("|"))))
        for position, (iso3, iso2, english, aliases) in enumerate(rows)
    }


@cache
def _spellings() -> dict[str, str]:
    return {_plain(text): code for code, country in _countries().items() for text in country.spellings}


def _plain(text: str) -> str:
    """Lower-case letters and digits only, without accents or "the", and with "St" and "&" spelt out."""
    text = re.sub(r"\bthe\b", "", text.casefold().replace("&", "and").replace("_", " "))
    text = re.sub(r"\bst\b(?=\W+\w)", "saint", text)
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text)))


@cache
def _stored() -> dict[str, NDArray]:
    with np.load(path()) as archive:
        stored = dict(archive)
    if tuple(stored["codes"].astype(str)) != codes():
        raise RuntimeError(f"{path()} does not match the list of countries beside it; reinstall the package")
    return stored


def _unpacked(series: str, rows: list[int]) -> NDArray[np.float64]:
    """A series [country, year, ...]: the inverse of `packed` in `scripts/wpp_build/output.py`."""
    planes = _stored()[series][:, rows]
    step, differences = _stored()[f"{series}_coding"]
    folded = np.zeros(planes.shape[1:], dtype=np.int32)
    for byte, plane in enumerate(planes):
        folded |= plane.astype(np.int32) << 8 * byte
    whole = (folded >> 1) ^ -(folded & 1)
    for _ in range(int(differences)):
        np.cumsum(whole, axis=-1, out=whole)
    return np.multiply(np.moveaxis(whole, -1, 1), step, order="C")
