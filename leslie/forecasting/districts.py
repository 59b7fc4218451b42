"""Default forecasts for the districts of one country: the whole's forecast, and each district's distance from it.

A district's history is mostly the whole's, plus chance. So the whole is forecast as one region, and of a district
only what sets it apart, as far as its size lets that be known.
"""

from __future__ import annotations

import numpy as np

from leslie.arrays import Flags, Floats, ratio
from leslie.forecasting import defaults
from leslie.forecasting.defaults import Estimate, known_means, mean_of

AGE_EVENTS = 25.0
"""Events at which an age group's own rate counts half: districts' age patterns differ by about a fifth."""
LEVEL_EVENTS = 100.0
"""The same for the level of all ages together, which differs by about a tenth."""
KEPT = 0.7
"""Share of a district's distance from those of its size, in net migration, that is expected to last."""
HALF_LIFE = 8.0
"""Years after which a year's net migration counts half."""
AGES_HALF_LIFE = 7.0
"""The same for the ages of migrants: long enough to average chance out, short enough to follow a change."""
YEARS = 20
"""Those that the long-run mean of migration and its ages rest on."""
DRIFT = 0.09
"""Standard deviation of the lasting error in an age's net migration, as a share of its arrivals and departures."""
SD_ERROR = 0.4
"""Standard deviation of the log of migration's spread between draws."""
SPREAD = 0.65
"""Share of the spread in a district's past five-year means that goes into its driver. The rest is chance, which is
drawn apart, and swings that the next years undo."""
HAMLET = 2000.0
"""People at which half of a district's past migration is taken for chance."""
OWN_TFR = 0.004
"""Standard deviation of a year's unusual change in a district's TFR beyond the whole's, as a share of it."""
OWN_E0 = 0.08
"""Standard deviation of a year's change in a district's life expectancy beyond the whole's."""


def recent_mean(values: Floats, ago: Floats, half_life: float) -> Floats:
    """The mean of the known values [years, ...], with weights that halve every `half_life` years of `ago` [years]."""
    total, weights = np.zeros((2, *values.shape[1:]))
    for year, weight in zip(values, 0.5 ** (ago / half_life)):
        known = np.isfinite(year)
        total += weight * np.where(known, year, 0)
        weights += weight * known
    return ratio(total, weights)


def borrowed_strength(rates: Floats, exposure: Floats) -> Floats:
    """Rates [K, ..., A] drawn towards those of all K together, by the events that their `exposure` would give.

    With E expected events and e observed ones, a state's level is (e + LEVEL_EVENTS) / (E + LEVEL_EVENTS) times the
    whole's; each age then leans on that level likewise. The events of all states together are kept.
    """
    events = rates * exposure
    whole = ratio(events.sum(0), exposure.sum(0)) + (exposure.sum(0) == 0) * rates.mean(0)
    expected = whole * exposure
    own, due = (counts.sum(-1, keepdims=True) for counts in (events, expected))
    level = (own + LEVEL_EVENTS) / (due + LEVEL_EVENTS)
    leaning = whole * level * (events + AGE_EVENTS) / (expected * level + AGE_EVENTS)
    leaning *= ratio(level * due, (leaning * exposure).sum(-1, keepdims=True), 1.0)
    return np.asarray(leaning * ratio(events.sum(0), (leaning * exposure).sum(0), 1.0))


def fertility(whole: Estimate, ratios: Floats, births: Floats) -> Estimate:
    """For the law `transition`, from the whole's, each district's TFR over the whole's, and the births behind that."""
    own = {name: float(values[0]) for name, values in whole.parameters.items()}
    unknown = 1 / np.sqrt(births + LEVEL_EVENTS)
    lasts = defaults.MOMENTUM / (1 - defaults.MOMENTUM)  # an unusual change adds up to this many times itself
    sd = np.hypot(own["sd"], OWN_TFR)
    parameters = {
        "mean": own["mean"] * ratios,
        "mean_sd": own["mean_sd"] * ratios,
        "pace": np.full(len(ratios), own["pace"]),
        "trend": own["trend"] * ratios,
        "trend_sd": np.hypot(own["trend_sd"], unknown / lasts),
        "sd": np.full(len(ratios), sd),
    }
    return Estimate(parameters, float(own["sd"] / sd) ** 2)


def life_expectancy(whole: Estimate, gaps: Floats, deaths: Floats) -> Estimate:
    """For an `ar1` with drift, in which each district keeps its gap [K, S] to the whole. `deaths` are [K]."""
    own = {name: np.broadcast_to(values, gaps.shape) for name, values in whole.parameters.items()}
    unknown = 10 / np.sqrt(deaths + LEVEL_EVENTS)[:, None]  # years of life expectancy, to unfold in a decade
    sd = np.hypot(own["sd"], OWN_E0)
    parameters = own | {"mean": own["mean"] + gaps, "sd": sd, "drift_sd": np.hypot(own["drift_sd"], unknown / 10)}
    return Estimate(parameters, float(own["sd"].mean() / sd.mean()) ** 2)


def migration(distances: Floats, ago: Floats, means: Floats, people: Floats, persons: bool) -> Estimate:
    """For an `ar1` of each district's net migration rate less the whole's.

    The long-run mean leans on the line through all districts' means over their log size, since people have long
    been moving from small places to large ones, or back.

    Args:
        distances: [years, K]; NaN where unknown.
        ago: [years] before the last.
        means: The same distances as five-year means, [periods, K].
        people: [K] at the start.
        persons: Whether `people` are counted one by one.
    """
    own, seen = recent_mean(distances, ago, HALF_LIFE), np.isfinite(distances).any(0) & (people > 0)
    size = np.log(np.maximum(people, people[seen].min(initial=np.inf)))
    usual = _line(size, own, seen)
    mean = usual + KEPT * seen * trust(people, persons) * (own - usual)

    recent = _distinct(means[-defaults.RECENT :])
    count = np.isfinite(recent).sum(0)
    errors = np.where(count > 1, (recent - known_means(recent)) * np.sqrt(ratio(count, count - 1)), np.nan)
    scatter = np.sqrt(mean_of((own - usual)[seen] ** 2, 0.004**2, 2, None))
    typical = np.full(len(own), 0.6 * scatter)
    if (varied := seen & (count > 1)).sum() > 2:
        logs = np.log(np.maximum(np.sqrt(mean_of(errors**2, 0.0, 1e-9)), 1e-4))
        typical = np.exp(_line(size, logs, varied) + 0.5 / (count[varied].mean() - 1))  # logs of few errors run low
    spread = SPREAD * np.sqrt(mean_of(errors**2, typical**2, 3) + (0.2 * (own - usual)) ** 2)
    sd = spread / np.sqrt(defaults.mean_variance(defaults.PERSISTENCE))
    return Estimate({"mean": mean, "mean_sd": spread / 3, "sd": sd}, 0.0)


def _distinct(means: Floats) -> Floats:
    """Five-year means [periods, K], with NaN for repeats: the periods between two censuses are one observation."""
    repeated = np.zeros(means.shape, bool)
    repeated[1:] = np.isclose(means[1:], means[:-1], rtol=1e-9, atol=0) & (means[1:] != 0)
    return np.where(repeated, np.nan, means)


def _line(x: Floats, y: Floats, used: Flags) -> Floats:
    """The least-squares line through some points, at all x. Its slope counts the less, the fewer the points."""
    if not used.any():
        return np.zeros(len(x))
    centred = x - x[used].mean()
    slope = (centred * y)[used].sum() / ((centred[used] ** 2).sum() + 5)
    return np.asarray(y[used].mean() + slope * centred)


def trust(people: Floats, persons: bool) -> Floats:
    """The share of a district's past net migration that is not taken for chance."""
    return people / (people + HAMLET) if persons else np.ones(len(people))


def whole_migration(means: Floats, usual: float) -> Estimate:
    """For an `ar1` of the net migration rate of all districts together, from its five-year means [periods, 1].

    Its long-run mean leans on the `usual` rate, which counts as three periods.
    """
    recent = means[-YEARS // defaults.SPAN :]
    distinct = _distinct(recent)
    count, own = np.isfinite(distinct).sum(0), known_means(distinct)
    errors = np.where(count > 1, (distinct - own) * np.sqrt(ratio(count + 1, count - 1)), np.nan)
    spread = np.sqrt(mean_of(errors**2, 0.003**2, 2) + (0.4 * (own - usual)) ** 2)
    sd = spread / np.sqrt(defaults.mean_variance(defaults.PERSISTENCE))
    return Estimate({"mean": mean_of(recent, usual, 3), "mean_sd": spread / 2, "sd": sd}, 0.0)
