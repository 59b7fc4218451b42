"""However a known population is published, its TFR, life expectancy and totals after 30 years come back.

| Figure | Groups of up to five years | Wider groups |
|---|---|---|
| TFR | 0.5% | 2% |
| Life expectancy | 0.15 years | 0.5 years |
| A region's people in 2050 | 1% | 2% |

Five-year groups lose only the curvature within them. Their limits lie below the effect of a real slip: exposure that is
half a year off moves the growing island's TFR by 0.7%, and 2% more deaths move life expectancy by 0.2 years. The limits
of wider groups are the largest errors that the methods page gives for splitting real tables. Those of the totals are
what the choice of step may change.
"""

import warnings
from functools import cache

import numpy as np
import pytest

import multistate as ms
from tests.evidence import known_population as known
from tests.evidence.known_population import Publication

PUBLICATIONS = known.publications(count=16, seed=0)
TOLERANCES = {"tfr": (0.005, 0.02), "e0": (0.15, 0.5), "people": (0.01, 0.02)}
TABLES = {"tfr": ["fertility.births"], "e0": ["mortality.deaths"]}
TABLES["people"] = [*TABLES["tfr"], *TABLES["e0"], "flows.moves"]


def tolerance(figure, publication):
    bands = {
        "tfr": {publication.people, publication.mothers},
        "e0": {publication.people, publication.deaths},
        "people": {publication.people, publication.mothers, publication.deaths, publication.movers},
    }
    fine, coarse = TOLERANCES[figure]
    return coarse if bands[figure] & known.COARSE else fine


def project(publication, scenario):
    """Each figure's largest error in any region, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ms.ProjectionWarning)
        model = ms.Model(**scenario)
        result = ms.project(model).sel(region=publication.regions)
    first = result.sel(year=known.START)
    e0 = np.column_stack([first.e0_female, first.e0_male])
    people = result.population.sel(year=known.END).sum(["sex", "age"]).values
    errors = {
        "tfr": first.tfr.values / publication.with_extras(known.TFR) - 1,
        "e0": e0 - publication.with_extras(known.life_expectancy()),
        "people": people / publication.people_in(known.END).sum(axis=(1, 2)) - 1,
    }
    said = [*map(str, model.warnings), *(str(warning.message) for warning in caught)]
    return {figure: np.abs(error).max() for figure, error in errors.items()}, said


@cache
def outcome(publication):
    return project(publication, publication.scenario())


def missed(publication, errors):
    return {figure: error for figure, error in errors.items() if not error <= tolerance(figure, publication)}


def silently_missed(publication, errors, said):
    def warned_of(figure):
        return any(table in warning for table in TABLES[figure] for warning in said)

    return {figure: error for figure, error in missed(publication, errors).items() if not warned_of(figure)}


def test_the_known_island_grows_as_lotka_says():
    """The yardstick itself: without moves, and once the waves have faded, growth solves the Euler-Lotka equation."""
    island = known.REGIONS.index("Island")
    first, last = (known.history()[year * 12][island].sum() for year in (known.START, known.END))
    growth = np.log(last / first) / (known.END - known.START)
    hazard = known.death_rates(known.AGES)[island, 0] * known.MONTH
    daughters = np.exp(hazard / 2 - hazard.cumsum()) * known.birth_rates(known.AGES)[island] / (1 + known.SEX_RATIO)
    assert (np.exp(-growth * known.AGES) * daughters).sum() * known.MONTH == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("step", [1, 5])
def test_single_ages_give_the_truth_without_a_warning(step):
    publication = Publication(step=step)
    errors, said = outcome(publication)
    assert missed(publication, errors) == {}
    assert said == []


@pytest.mark.parametrize("publication", PUBLICATIONS, ids=lambda publication: str(publication.seed))
def test_any_ordinary_publication_gives_the_truth_or_a_warning(publication):
    assert silently_missed(publication, *outcome(publication)) == {}, publication


def test_a_warning_seldom_stands_in_for_the_truth():
    excused = [publication for publication in PUBLICATIONS if missed(publication, outcome(publication)[0])]
    assert len(excused) <= len(PUBLICATIONS) // 10, excused


def test_planted_wrong_numbers_are_found():
    publication = Publication(step=5)
    scenario = publication.scenario()
    scenario["fertility"]["births"]["value"] *= 1.01
    scenario["mortality"]["deaths"]["value"] *= 1.03
    scenario["flows"]["moves"]["value"] *= 1.5
    assert set(silently_missed(publication, *project(publication, scenario))) == {"tfr", "e0", "people"}
