"""Long files are parsed in pieces by Arrow, and must give what Python's own reader gives."""

import weakref

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import multistate as ms
from multistate.inputs import cache
from multistate.tables.formats import delimited, encoding, files
from multistate.tables.formats.sheets import CodedColumns
from tests.models import world

ROWS = [f"Área {at // 40},{'fm'[at // 20 % 2]},{5 * (at % 20)},{at}.25" for at in range(800)]
HEAD = "People by district,,,\nregion,sex,age,value\n"


def in_pieces(monkeypatch):
    for name, size in {"_LONG": 3000, "_ENDS": 1000, "_PIECE": 700}.items():
        monkeypatch.setattr(delimited, name, size)
    monkeypatch.setattr(encoding, "_SAMPLE", 1001)  # cuts some letters in two
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")


@pytest.mark.parametrize(("ending", "code_page"), [("\n", "utf-8"), ("\r\n", "utf-8-sig"), ("\n", "utf-16")])
def test_pieces_give_the_same_table(read, monkeypatch, ending, code_page):
    text = HEAD + "\n".join(ROWS) + "\nSource: made up,,,\n"
    whole = read(text)
    in_pieces(monkeypatch)
    assert isinstance(delimited.from_text(text.encode(), "").columns, CodedColumns)
    assert_frame_equal(read(text.replace("\n", ending).encode(code_page)), whole)
    assert whole["value"].sum() == sum(range(800)) + 200


@pytest.mark.parametrize("fault", [b"\xc3\x81rea 10,f,0,many", b"\xc3\x81rea \xff,f,0,1", b"\xc3\x81rea 10,x,0,1"])
def test_a_fault_in_a_piece_has_its_line(read, monkeypatch, fault):
    in_pieces(monkeypatch)
    rows = [row.encode() for row in ROWS]
    with pytest.raises(ms.InputError) as refused:
        read(HEAD.encode() + b"\n".join([*rows[:400], fault, *rows[401:]]))
    assert [problem.place.line for problem in refused.value.problems] == [403]


@pytest.mark.parametrize(("name", "code_page"), [("München", "cp1252"), ("Москва область", "cp1251")])
def test_a_code_page_is_inferred_however_late_its_first_letter_comes(name, code_page):
    text = "A,f,0,1\n" * 400_000 + f"{name},f,0,1\n"
    decoded, guess = encoding.decode(text.encode(code_page), "people.csv")
    assert decoded == text
    assert f"code page {code_page}, giving {name.split()[0]}" in str(guess)


@pytest.mark.parametrize("row", [3, 400, 799])
@pytest.mark.parametrize("odd", [b"Z\xfcrich,f,0,1", b"Zurich,f,0,1\r", b"Zurich,f,0,1\n"])
def test_a_file_that_is_not_plain_throughout_is_read_whole(tmp_path, monkeypatch, odd, row):
    rows = [own.replace("Á", "A").encode() for own in ROWS]
    (path := tmp_path / "people.csv").write_bytes(HEAD.encode() + b"\n".join([*rows[:row], odd, *rows[row:]]))
    whole = ms.read_table(path)
    in_pieces(monkeypatch)
    monkeypatch.setattr(delimited, "_SAMPLE", 200)
    assert_frame_equal(ms.read_table(path), whole)
    assert ms.read_table(path).attrs == whole.attrs


def test_a_plain_file_is_never_in_memory_whole(tmp_path, monkeypatch):
    (path := tmp_path / "people.csv").write_bytes((HEAD + "\n".join(ROWS)).encode())
    whole = ms.read_table(path)
    in_pieces(monkeypatch)
    monkeypatch.delattr(files, "unpacked")
    assert_frame_equal(ms.read_table(path), whole)


def test_a_quoted_cell_that_a_cut_goes_through_stays_one_cell(monkeypatch):
    in_pieces(monkeypatch)
    monkeypatch.setattr(delimited, "_PIECE", 1)
    rows = [*ROWS[:100], 'A,f,0,"1\nB,f,0,2"', *ROWS[100:200]]
    sheet = delimited.from_text((HEAD + "\n".join(rows)).encode(), "")
    assert len(sheet.lines) == 203
    assert sheet.columns[3][102].as_py() == "1\nB,f,0,2"


def test_reading_ahead_changes_neither_results_nor_refusals(tmp_path, monkeypatch):
    made = world()
    made.cells(made.mortality).to_csv(tmp_path / "mortality.csv", index=False)
    made.links(made.moving).to_csv(tmp_path / "flows.csv", index=False)
    (tmp_path / "broken.csv").write_bytes(b"%PDF-1.4")
    monkeypatch.chdir(tmp_path)

    def outcome():
        model = made.model(mortality={"rates": "mortality.csv"}, flows={"rates": "flows.csv"})
        with pytest.raises(ms.InputError, match="PDF") as refused:
            made.model(mortality={"rates": "lost.csv"}, flows={"rates": "broken.csv"})
        result = ms.project(model)
        return result["population"].values, (model.notes, result.attrs["input_hashes"], refused.value.problems)

    people, said = outcome()
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    monkeypatch.setattr("multistate.inputs.cache.LONG_FILE", 0)
    people_ahead, said_ahead = outcome()
    np.testing.assert_array_equal(people_ahead, people)
    assert said_ahead == said


def test_a_model_lets_go_of_long_tables(monkeypatch):
    monkeypatch.setattr(cache, "KEPT_ROWS", 0)
    read_object, frames = cache.read_object, []

    def watched(*arguments):
        table = read_object(*arguments)
        frames.append(weakref.ref(table.rows))
        return table

    monkeypatch.setattr(cache, "read_object", watched)
    model = world().model()
    assert model.regions and frames
    assert all(frame() is None for frame in frames)
