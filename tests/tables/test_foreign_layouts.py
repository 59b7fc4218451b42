"""Heads, codes and headings as other countries' offices write them. All figures are made up."""

import io
import zipfile

import pytest

import multistate as ms

BY_SEX = {("male", 0): 11, ("female", 0): 12, ("male", 5): 13, ("female", 5): 14}


@pytest.mark.parametrize(
    "heads",
    [
        "Total,Total males,Total females",
        "Totale,Totale maschi,Totale femmine",
        "人口（総数）,人口（男）,人口（女）",
        "мужчины и женщины,мужчины,женщины",
        "HM,H,M",
    ],
)
def test_heads_of_sexes(figures, heads):
    assert figures(f"age,{heads}\n0-4,23,11,12\n5+,27,13,14") == BY_SEX


def test_beside_h_the_letter_m_is_a_woman(figures):
    text = "Sexo,age,value\nH,0-4,11\nM,0-4,12\nH,5+,13\nM,5+,14"
    assert figures(text) == BY_SEX
    assert figures(text, where={"Sexo": "M"}) == {("female", 0): 12, ("female", 5): 14}


def test_a_ratio_beside_counts_by_sex_is_left_out_whatever_its_name(figures):
    assert figures("年龄,合计,男,女,性别比\n0-4,23,11,12,91.67\n5+,27,13,14,92.86") == BY_SEX


@pytest.mark.parametrize(
    "heads", ["İl Province,Yıl Year,Değer", "Kod,Período de referência,Wartość", "都道府県名,西暦（年）,人口"]
)
def test_names_of_regions_and_years(read, heads):
    table = read(f"{heads}\nA,2020,11\nA,2021,12\nB,2020,13\nB,2021,14")
    assert table.to_dict("list") == {"region": list("AABB"), "year": [2020, 2021] * 2, "value": [11, 12, 13, 14]}


@pytest.mark.parametrize(
    "labels",
    [
        ["- 4", "5 - 9", "10 -"],
        ["0 až 5 (od 0 a méně než 5)", "5 až 10 (od 5 a méně než 10)", "Od 10 (více nebo rovno 10)"],
    ],
)
def test_ages(figures, labels):
    text = "age,value\n" + "\n".join(f"{label},{n}" for n, label in enumerate(labels, 1))
    assert figures(text) == {0: 1, 5: 2, 10: 3}


def test_codes_under_a_foreign_name_stay_a_further_column_until_they_are_explained(read, figures, for_key):
    text = "Geslacht,age,value\n3000,0-4,11\n4000,0-4,12\n3000,5+,13\n4000,5+,14"
    with pytest.warns(ms.ProjectionWarning, match="labels: {sex: {3000: male, 4000: female}}"):
        assert list(read(text)) == ["age", "Geslacht", "value"]
    assert figures(text, labels={"sex": {3000: "male", 4000: "female"}}) == BY_SEX
    picked = for_key(text, "mortality.rates", where={"Geslacht": ["4000"]})
    assert (picked.problems, picked.rows["value"].tolist()) == ((), [12, 14])


def test_where_takes_a_quarter_as_the_file_writes_it(figures):
    text = "Tid,value\n2020K1,11\n2020K2,12\n2021K1,13\n2021K2,14"
    assert list(figures(text, where={"Tid": ["2020K2", "2021K1"]}).values()) == [12, 13]


def test_a_blank_total_is_found_beside_ids_of_rows(figures):
    text = "idhod,hodnota,vek_cis,age\n801,24,,\n805,11,7700,0-4\n809,13,7700,5+"
    assert figures(text, columns={"value": "hodnota"}) == {0: 11, 5: 13}


def test_ids_of_rows_do_not_displace_a_further_column(figures):
    text = "key,kind,age,value\n801,a,0-4,11\n805,a,5+,12\n809,b,0-4,13\n811,b,5+,14"
    assert figures(text) == {(0, "a"): 11, (5, "a"): 12, (0, "b"): 13, (5, "b"): 14}


def test_an_empty_column_is_no_measure(figures):
    assert figures("Wiek;Wartość;Atrybut\n0-4;11;\n5+;13;") == {0: 11, 5: 13}


def test_a_label_that_all_rows_have_dates_a_population(read):
    text = "Statistic,age,value\nMid-year population estimate,0-4,11\nMid-year population estimate,5+,13"
    assert read(text).attrs["date"] == "middle"


def test_headings_that_step_to_the_right(figures):
    rows = [";;;2020;2021"]
    for (sex, age), n in sorted(BY_SEX.items()):
        rows += [sex] * (age == 0) + [f";{age}-{age + 4} years", f";;A;{n};1", f";;B;{n + 50};1"]
    found = figures("\n".join(rows))
    assert {key: found["A", *key, 2020] for key in BY_SEX} == BY_SEX


def test_paths_of_heads_below_their_codes_in_a_zip_with_notes(figures):
    paths = {"": 50, "!!Male:": 24, "!!Female:": 26}
    paths |= {f"!!{sex.title()}:!!{age} to {age + 4} years": n for (sex, age), n in BY_SEX.items()}
    rows = [
        ["GEO_ID", *(f"B01_{at:03}{kind}" for at in range(len(paths)) for kind in "EM")],
        ["Geography", *(f"{kind}!!Total:{path}" for path in paths for kind in ("Estimate", "Margin of Error"))],
        ["US01", *(str(figure) for n in paths.values() for figure in (n, 3))],
    ]
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("B01-Data.csv", "\n".join(map(",".join, rows)))
        archive.writestr("B01-Table-Notes.txt", "Notes")
    assert figures(packed.getvalue()) == {("US01", *key): n for key, n in BY_SEX.items()}


def test_the_figures_may_come_first(figures):
    assert figures("value,age\n11,0-4\n13,5+") == {0: 11, 5: 13}


def test_a_row_with_a_cell_too_many_is_passed_over_only_by_its_first_cell(read, figures):
    text = "region,sex,value\nA,f,1\nA,m,2\nB,f,3\nBonn, Stadt,f,4"
    assert figures(text, where={"region": "A"}) == {("A", "female"): 1, ("A", "male"): 2}
    with pytest.raises(ms.InputError, match="line 5: this row has more cells"):
        read(text, where={"sex": "f"})


def test_pc_axis_with_keys(read):
    pytest.importorskip("pyaxis")
    text = (
        'AXIS-VERSION="2010";\nSTUB="region","sex";\nHEADING="year";\nVALUES("region")="A, North","B";\n'
        'VALUES("sex")="men","women";\nVALUES("year")="2020","2021";\nCODES("sex")="1","2";\n'
        'KEYS("region")=VALUES;\nKEYS("sex")=CODES;\nDATA=\n"B","2",5 6\n"A, North","1",1 ".."\n"A, North","2",3 4;'
    )
    with pytest.warns(ms.ProjectionWarning, match="2 figures are read as 0"):
        assert read(text)["value"].fillna(-1).tolist() == [3, 4, 1, -1, 5, 6, 0, 0]
    with pytest.raises(ms.InputError, match=r"row 1 of the data \(C, 2\)"):
        read(text.replace('"B","2"', '"C","2"'))


def test_hungarian_is_not_read_in_the_western_code_page(figures):
    assert figures("age,Férfi,Nő\n0-4,11,12\n5+,13,14".encode("cp1250")) == BY_SEX


@pytest.mark.parametrize("both", ["계_{}", "{}"])
def test_korean_heads_of_year_sex_and_age_in_their_code_page(figures, both):
    ages = ["총인구수", "연령구간인구수", "0~9세", "10~19세", "20~29세", "30~39세", "40세 이상"]
    sexes = {both: 3, "남_{}": 1, "여_{}": 2}
    heads = [f"{year}년_{sex.format('거주자')}_{age}" for year in (2023, 2024) for sex in sexes for age in ages]
    counts = [times * count for times in sexes.values() for count in (65, 65, 11, 12, 13, 14, 15)]
    rows = [["행정구역", *heads], ["가구", *counts, *counts], ["나구", *counts, *(10 * count for count in counts)]]
    found = figures("\n".join(",".join(map(str, row)) for row in rows).encode("cp949"))
    assert len(found) == 2 * 2 * 5 * 2
    assert (found["가구", "male", 0, 2023], found["나구", "female", 40, 2024]) == (11, 300)


@pytest.mark.parametrize("heads", ["Administrative Counties,CensusYear", "province of residence,Calendar Year"])
def test_names_of_regions_and_years_in_several_words(read, heads):
    table = read(f"{heads},VALUE\nA,2016,11\nA,2022,12\nB,2016,13\nB,2022,14")
    assert table.to_dict("list") == {"region": list("AABB"), "year": [2016, 2022] * 2, "value": [11, 12, 13, 14]}


def by_origin(whole, excess=0):
    rows = [
        f"{region},{year},{origin},{count}"
        for region, size in (("A", 100), ("B", 200))
        for year in (2021, 2022, 2023)
        for origin, count in (("native", size), ("foreign", year - 2000), (whole, size + year - 2000 + excess))
    ]
    return "\n".join(["region,year,ethnicity,value", *rows])


@pytest.mark.parametrize("whole", ["overall", "keseluruhan"])
def test_a_further_columns_total_is_found_whatever_its_name(figures, whole):
    assert list(figures(by_origin(whole)).values()) == [121, 122, 123, 221, 222, 223]
    assert figures(by_origin(whole), where={"ethnicity": whole}) == figures(by_origin(whole))
    assert list(figures(by_origin(whole), where={"ethnicity": "foreign"}).values()) == [21, 22, 23] * 2


def test_a_label_with_about_half_of_the_people_is_no_total(read):
    assert set(read(by_origin("mixed", excess=3))["ethnicity"]) == {"native", "foreign", "mixed"}


def test_a_total_that_disagrees_is_named_by_its_labels(read):
    with pytest.warns(ms.ProjectionWarning, match="is 90, but its parts sum to 27, for B, 2024"):
        read("region,year,total,male,female\nA,2023,23,11,12\nA,2024,25,12,13\nB,2023,26,13,13\nB,2024,90,13,14")


def test_codes_with_a_letter_for_their_total_are_no_ages(read):
    rows = ["15,Aa,110001", "27,Bb,120002", "32,Cc,130003", "36,Dd,140005", "T,total,500011"]
    table = read("\n".join(["province of residence code,province of residence,value", *rows]))
    assert list(table) == ["region", "value"] and table["value"].sum() == 500011


@pytest.mark.parametrize("whole", ["11000,City", "99,Total"])
def test_a_whole_beside_some_of_its_parts_is_suspected_by_its_code_or_name(read, whole):
    text = "region code,region name,value\n{},93007\n11110,North,1401\n11140,South,1202"
    with pytest.warns(ms.ProjectionWarning, match="may contain other regions"):
        read(text.format(whole))
    assert read(text.format("12000,City"))["value"].sum() == 95610
