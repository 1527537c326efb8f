from datetime import date

import pytest

from agentnet import InputError, read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ROWS = [{"Name": "Łucja, Ż", "Hours": "7,5"}, {"Name": "007", "Hours": ""}]
DAY = date(2027, 3, 22)


@pytest.fixture
def table(tmp_path):
    def table(text, *arguments, saved_as="utf-8", **keywords):
        (tmp_path / "t.csv").write_bytes(text.encode(saved_as))
        return read_table(tmp_path / "t.csv", *arguments, **keywords)

    return table


@pytest.fixture
def column(table):
    def column(kind, *cells, **keywords):
        text = "x\tother\n" + "".join(f"{cell}\t1\n" for cell in cells)
        return [row["x"] for row in table(text, {"x": kind}, **keywords)]

    return column


@pytest.mark.parametrize("columns", [(), ["Name", "Hours"]])
@pytest.mark.parametrize(
    "text",
    [
        'Name,Hours\n"Łucja, Ż","7,5"\n007,\n',
        'Name , Hours\r"Łucja, Ż" , "7,5"\r007',
        "Name;Hours\r\r\nŁucja, Ż;7,5\r\r\n007;\r\r\n\x1a",
        "Name|Hours\nŁucja, Z\u0307|7,5\n\ufeffName|Hours\n007\u00a0|\n",
        "\t\t\t\n\tName\tHours\t\n\tŁucja, Ż\t7,5\t\n\n\t007\n",
        "sep=:\r\nName:Hours\r\nŁucja, Ż:7,5\r\n007:",
        '"sep=;"\nName;Hours\nŁucja, Ż;7,5\n007;',
    ],
)
def test_a_table_reads_the_same_however_it_is_laid_out(table, text, columns):
    assert table(text, columns) == ROWS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_recognised(table, encoding):
    assert table("Name\tHours\nŁucja, Ż\t7,5\n007", saved_as=encoding) == ROWS


def test_a_code_page_is_given_or_else_warned_of(table):
    assert table("a\nŁucja", saved_as="cp1250", encoding="cp1250") == [{"a": "Łucja"}]
    with pytest.warns(UserWarning, match="line 2: .*UTF-8.*'Zoë'"):
        assert table("a\nZoë", saved_as="cp1252") == [{"a": "Zoë"}]
    with pytest.raises(InputError, match="line 2: this is not UTF-8"):
        table("a\nŤ", saved_as="cp1250")
    with pytest.raises(InputError, match="unknown encoding"):
        table("a\nb", encoding="polish")


def test_named_columns_are_found_below_a_title_and_beside_others(table):
    rows = table('Staff, March\n\n;NOTE;Note;"Shifts\na_week"\n0;x;y;5\n', {"shifts a week": int})
    assert rows == [{"shifts a week": 5}] and rows[0].place.endswith("t.csv, line 5")


def test_the_labels_of_rows_need_no_name(table):
    assert table(",a\nx,b\ny,c\n") == [{"": "x", "a": "b"}, {"": "y", "a": "c"}]


@pytest.mark.parametrize(
    ("text", "columns", "doubt"),
    [
        ("Staff,\na,b\n1,2\n", (), "line 1 is left out"),
        ("3,4\na,b\n1,2\n", ["a"], "line 1 is left out"),
        ("a,a2\n1,2\n", ["a"], "'a2' is not"),
        ('a,b,c\n1,",x\n2,",y\n', ["a"], "line 2: a quoted cell runs on to line 3"),
    ],
)
def test_what_may_be_lost_gets_a_warning(table, text, columns, doubt):
    with pytest.warns(UserWarning, match=doubt):
        assert [row["a"] for row in table(text, columns)] == ["1"]


@pytest.mark.parametrize("columns", [(), ["a", "b"]])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2,3\n", "line 2 has more cells"),
        ("a,b,\n1,2,\n1,2,3\n", "line 3 has more cells"),
        ("a,,b\n1,2,3\n", "line 2 has more cells"),
        ("a,b,a\n1,2,3\n", "line 1: .* 'a' twice"),
        ('a,b\n1,"2\n3,4\n', "line 2: a quote is not closed"),
        ('a,b\n"1,2\n"3",4\n', "line 2: a quote is not closed"),
        ("\n,\n", "is empty"),
        ("a,b\n\0\0\0", "neither CSV nor XLSX"),
    ],
)
def test_a_table_that_would_lose_cells_is_refused(table, text, columns, cause):
    with pytest.raises(InputError, match=rf"t\.csv.*{cause}"):
        table(text, columns)


@pytest.mark.parametrize(
    "text",
    [
        "2027-03-22",
        "20270322",
        "2027/3/22",
        "22/03/2027",
        "3/22/2027",
        "3/22/27",
        "22-03-2027",
        "22.03.2027",
        "22. 3. 2027",
        "22.3.2027.",
        "2027. 03. 22.",
        "2027年3月22日",
        "22-Mar-27",
        "22nd March 2027",
        "Monday, March 22, 2027",
        "Mon 22/03/2027",
        "2027-03-22T00:00:00",
        "22/03/2027 0:00",
        "3/22/2027 12:00:00 AM",
    ],
)
def test_a_date_with_one_reading_is_read(column, text):
    assert column(date, text) == [DAY]
    assert column(list[date], f"{text}, {text} {text}", "") == [[DAY] * 3, []]


@pytest.mark.parametrize(
    "text",
    [
        "03/04/2027",
        "31/02/2027",
        "22-Mar",
        "22/03",
        "46468",
        "22 23 24",
        "Mar 22, 23",
        "2027-03-22 09:00",
        "22 Mai 2027",
        "2027-03-22 - 2027-03-24",
        "2027-03-22 to 2027-03-24",
        "22-24/03/2027",
    ],
)
def test_any_other_date_is_refused(column, text):
    with pytest.raises(InputError, match="line 2: x must be a date"):
        column(set[date], text)


def test_the_order_of_a_date_is_shown_by_the_others_or_given(column):
    april, march = date(2027, 4, 3), date(2027, 3, 4)
    assert column(date, "03/04/2027", "22/03/2027") == [april, DAY]
    assert column(date, "03/04/2027", "03/22/2027") == [march, DAY]
    assert column(date, "03.04.2027") == [april]
    assert column(date, "03.04.2027", "03.22.2027") == [march, DAY]
    assert column(date, "03/04/2027", "2027-03-22", date_order="mdy") == [march, DAY]
    assert column(date, "27/03/22", date_order="ymd") == [DAY]
    with pytest.warns(UserWarning, match="short year"):
        assert column(date, "22/03/27") == [DAY]
    with pytest.raises(InputError, match="one reading"):
        column(date, "03/04/2027", "22/03/2027", "03/22/2027")
    with pytest.raises(InputError, match="in the order mdy"):
        column(date, "22/03/2027", date_order="mdy")


def test_numbers_and_answers(column):
    assert column(float, "1.234,5", "1.234", "-,5", "1\u202f234", "1E+03") == [1234.5, 1234, -0.5, 1234, 1000]
    assert column(float, "1.234", "0.5") == [1.234, 0.5]
    assert column(int, "5,00", "1.000", decimal=",") == [5, 1000]
    assert column(bool, "Yes", "FALSCH", "VRAI", "0") == [True, False, True, False]
    for kind, text in [(int, "1,000"), (int, "1.5"), (int, ""), (float, "nan"), (float, "-"), (bool, "")]:
        with pytest.raises(InputError, match="line 2: x must be"):
            column(kind, text)
    with pytest.raises(InputError, match="line 2: x cannot be 'z': "):
        column(complex, "z")


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [("t.xls", b"\xd0\xcf\x11\xe0", "old .xls"), ("t.csv", None, "cannot read it: No such file")],
)
def test_a_file_of_another_kind_is_named(tmp_path, name, data, cause):
    if data:
        (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_table(tmp_path / name)
