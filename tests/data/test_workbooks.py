from datetime import date, datetime, time, timedelta
from zipfile import ZipFile

import pytest

from agentnet import InputError, read_table

openpyxl = pytest.importorskip("openpyxl")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def book(*rows):
    made = openpyxl.Workbook()
    for row in rows:
        made.active.append(row)
    return made


@pytest.fixture
def saved(tmp_path):
    def saved(made, *replacements):
        """The replacements are made in its XML, for what only other programs write."""
        made.save(tmp_path / "draft.xlsx")
        with ZipFile(tmp_path / "draft.xlsx") as draft, ZipFile(tmp_path / "t.xlsx", "w") as final:
            for name in draft.namelist():
                text = draft.read(name).decode().replace("<v></v>", "<v/>").replace("<v />", "<v/>")
                for old, new in replacements:
                    text = text.replace(old, new)
                final.writestr(name, text)
        return tmp_path / "t.xlsx"

    return saved


@pytest.mark.parametrize("epoch", [datetime(1899, 12, 30), datetime(1904, 1, 1)])
def test_values_become_text_that_has_one_reading(saved, epoch):
    texts = {
        date(2027, 4, 3): "2027-04-03",
        datetime(2027, 4, 3, 9, 30): "2027-04-03 09:30:00",
        time(9, 30): "09:30:00",
        timedelta(hours=37.5): "37:30:00",
        5.0: "5",
        0.1 + 0.2: "0.3",
        False: "FALSE",
        " 007_x000D_": "007",
    }
    made = book(["x"], *([value] for value in texts))
    made.epoch = epoch
    assert [row["x"] for row in read_table(saved(made))] == list(texts.values())


def test_a_stored_number_needs_no_decimal_mark(saved):
    rows = read_table(saved(book(["x"], [1.234], ["2,5"], ["1.234"])), {"x": float})
    assert [row["x"] for row in rows] == [1.234, 2.5, 1234]
    assert rows[0].place.endswith("t.xlsx, sheet 'Sheet', row 2")


def test_a_formula_gives_its_stored_value_or_is_refused(saved):
    made = book(["a", "b"], [1, "=A2+1"])
    calculated = ('fullCalcOnLoad="1"', "")
    assert read_table(saved(made, ("<v/>", "<v>2</v>"))) == [{"a": "1", "b": "2"}]
    assert read_table(saved(made, ("<v/>", "<v>0</v>"), calculated)) == [{"a": "1", "b": "0"}]
    assert read_table(saved(made, ('r="B2"', 'r="B2" t="str"'))) == [{"a": "1", "b": ""}]
    assert read_table(saved(made), ["a"]) == [{"a": "1"}]
    for replacements in ([], [("<v/>", "<v>0</v>")]):
        with pytest.raises(InputError, match="row 2: B2 is a formula with no stored value"):
            read_table(saved(made, *replacements))
    with pytest.raises(InputError, match="B2 holds the error #N/A"):
        read_table(saved(book(["a", "b"], [1, "#N/A"])))


def test_a_merged_cell_counts_wherever_it_lies(saved):
    made = book(["Staff"], ["ward", "mon", "tue"], ["East", "off"], [None, "early", "late"])
    for cells in ("A1:C1", "A3:A5", "B3:C3", "C4:D4"):
        made.active.merge_cells(cells)
    made.active.row_dimensions[4].hidden = True
    made.active["XFD1048576"].number_format = "0.0"
    rows = read_table(saved(made), ["ward", "mon", "tue"])
    assert [list(row.values()) for row in rows] == [["East", "off", "off"], ["East", "early", "late"]]


def test_a_sheet_is_chosen_only_if_no_other_fits(saved):
    made = book()
    for title, header in [("March", "a"), ("April", "a"), ("Notes", "b"), ("Old", "b")]:
        sheet = made.create_sheet(title)
        sheet["A1"], sheet["A2"] = header, title
    made["Old"].sheet_state = "hidden"
    path = saved(made)
    assert read_table(path, ["b"]) == [{"b": "Notes"}]
    assert read_table(path, sheet="Old") == [{"b": "Old"}]
    for keywords, cause in [
        ({}, "'March', 'April', 'Notes'"),
        ({"columns": ["a"]}, r"\['March', 'April'\]"),
        ({"columns": ["a", "c"]}, "it lacks c"),
        ({"sheet": "Aprl"}, "did you mean 'April'"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_table(path, **keywords)


def test_a_workbook_is_known_by_its_content_and_a_damaged_one_refused(saved, tmp_path):
    data = saved(book(["a"], [1])).read_bytes()
    (tmp_path / "t.csv").write_bytes(data)
    assert read_table(tmp_path / "t.csv") == [{"a": "1"}]
    with pytest.raises(InputError, match="cannot read it as XLSX"):
        read_table(saved(book(["a"]), ("</row>", "")))
    (tmp_path / "t.xlsx").write_bytes(data[:500])
    with pytest.raises(InputError, match="cannot read it as XLSX"):
        read_table(tmp_path / "t.xlsx")
