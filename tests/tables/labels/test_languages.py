"""Labels in other languages, and years with flags."""

import math

import pytest

from multistate.tables.labels.ages import parse_age
from multistate.tables.labels.periods import parse_period, parse_season
from multistate.tables.labels.sexes import parse_sex
from multistate.tables.labels.words import is_total

AGES = {
    (0, 5): "0 à 4 ans|De 0 a 4 años|fino a 4 anni|0 - 4 anos|0-4 år|0～4歳|5歳未満|0-4 года|0 tot en met 4 jaar",
    (0, 1): "Moins d'un an|Menos de 1 año|0 år|０歳|0 yaş",
    (1, 2): "1세|1 an|1 año|1-J\ufffdhrige",
    (85, math.inf): (
        "85 ans et plus|85 y más años|85 y mas|85 anni e più|85 e mais anos|85 jaar of ouder|85+ år|85 år eller eldre|"
        "85 år og derover|85 -|85 ára og eldri|85 lat i więcej|85 let a více|85 ve üzeri|85歳以上|85 лет и старше|"
        "85세 이상"
    ),
    "total": "Âge - total|Alder i alt|Todas las edades|総数",
    None: "5 rue|Zone 5|5 à",
}
SEXES = {
    "female": "Femmes|Mujeres|FEMMINE|Vrouwen|kvinnor|Kvinner|Naiset|Kobiety|Kadın|KADIN|Kadın-Female|女|여|Women+|Nő",
    "male": "Hommes|Varones|Maschi|män|Mænd|Miehet|Mężczyźni|Mezczyzni|Erkek|男|남|m\ufffdnnlich",
    "total": "Ensemble|Ambos sexos|Total - gender|Toplam-Total|Yhteensä|男女計",
    None: "NO|H|K|1|Male-Female",
}
YEARS = {
    "2020": "2020p|2020 (p)|2020ʳ|2020*|2020⁴|2020 [YR2020]|2020JJ00|Année 2020|令和2年|2020年|2020년",
    "2020-01-01": "1 de enero de 2020|1er janvier 2020|2020, 1 januari|2020年1月1日|2020년 1월 1일",
    "2020-06-30": "mid-2020|Mid 2020|at 30 June 2020",
    "2020-08-01": "August 1, 2020",
    "None": "2020 f|2020 (male)|2020Q1",
}


@pytest.mark.parametrize(("parse", "meanings"), [(parse_age, AGES), (parse_sex, SEXES)])
def test_ages_and_sexes(parse, meanings):
    expected = {label: meaning for meaning, labels in meanings.items() for label in labels.split("|")}
    assert {label: parse(label) for label in expected} == expected


def test_years():
    expected = {label: meaning for meaning, labels in YEARS.items() for label in labels.split("|")}
    assert {label: str(parse_period(label)) for label in expected} == expected


def test_quarters_and_months():
    assert {parse_season(label) for label in ("2020Q3", "2020K3", "2020-Q3", "Q3 2020")} == {(2020, 3, 4)}
    assert {parse_season(label) for label in ("2020M03", "2020/03", "Mar., 2020")} == {(2020, 3, 12)}


def test_places_that_begin_like_totals_are_none():
    assert not any(map(is_total, ["Tous", "Todos Santos", "Riket", "Zürich - Total"]))
