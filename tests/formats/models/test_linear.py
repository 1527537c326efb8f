"""LP and MPS as written by hand: each corner is read rightly, or refused."""

import bz2
import gzip
import lzma
import random
from math import inf

import pytest

from agentnet.protocols.errors import InputError
from agentnet.protocols.model.costs import Objective
from agentnet.protocols.model.reals import REAL_DECIMALS, Linear, LinearCost, Real
from agentnet.protocols.model.relations import Formula
from tests.formats.models import listing
from tests.support.problems import seeds

pytestmark = pytest.mark.filterwarnings("ignore:the LP variable")


def lp(rows="c: x >= 1", rest="", objective="min\n x"):
    return f"{objective}\nst\n{rows}\n{rest}\nend\n"


def mps(head="", rows="", columns="", rhs="", rest=""):
    return (
        f"NAME\n{head}ROWS\n N o\n G c\n{rows}COLUMNS\n x o 1 c 2\n{columns}RHS\n r c 3\n{rhs}{rest}ENDATA\n"
    )


def domains(problem):
    return {name.removeprefix("p."): variable.domain for name, variable in problem.variables.items()}


WHOLE_Y = " m 'MARKER' 'INTORG'\n y c 1\n m 'MARKER' 'INTEND'\n"
FIXED = """\
NAME          MY MODEL
ROWS
 N  THE COST
 L  ROW 1
COLUMNS
    COL A     THE COST           1.5   ROW 1              2.0
RHS
              ROW 1              9.0
RANGES
    MY SET    ROW 1              4.0
BOUNDS
 UP           COL A              7.0
ENDATA
"""


def test_a_real_model_has_linear_rows_and_one_cost(read, tmp_path):
    rows, rest = "cap: x + 2.5 y + x <= 4\n y - z = 0", "bounds\n x free\n -2 <= y <= 3\ngeneral\n y z"
    problem = read(lp(rows, rest, "max\n 3 x - y + 7"))
    assert domains(problem) == {"x": Real(-inf, inf), "y": range(-2, 4), "z": Real(0, inf, whole=True)}
    assert [c[:3] for c in problem.constraints] == [
        (("p.x", "p.y"), Linear((2, 2.5), -inf, 4), "p"),
        (("p.y", "p.z"), Linear((1, -1), 0, 0), "p"),
    ]
    assert [c[:3] for c in problem.costs] == [(("p.x", "p.y"), LinearCost((-3, 1), -7, REAL_DECIMALS), "p")]
    assert problem.objective == Objective(True, REAL_DECIMALS) and problem.agents == ["p"]
    first, second = (c.label for c in problem.constraints)
    assert (first, first.name, first.line) == ("2 * x + 2.5 * y <= 4", "cap", 4)
    assert (second.name, second.file) == ("row 2", str(tmp_path / "model.lp"))
    assert first.number != second.number


def test_bounded_integers_with_short_decimals_are_exact(read):
    problem = read(
        lp("c: 0.1 x + 0.2 y = 0.3", "bounds\n x <= 3.5\n y <= 5\ngen\n x y", "max\n 0.25 x + 1.5")
    )
    assert {type(entry[1]) for entry in problem.constraints + problem.costs} == {Formula}
    assert listing.solutions(problem) == [(1, 1), (3, 0)]
    assert (problem.objective, listing.optimum(problem)) == (Objective(True, 2), 2.25)


def test_a_long_decimal_is_not_rounded(read):
    assert read(lp("c: 0.3333333 x <= 1", "binary\n x")).constraints[0].relation == Linear(
        (0.3333333,), -inf, 1
    )


def test_a_name_that_stands_only_once_gets_a_warning(read):
    with pytest.warns(UserWarning, match="'X' is in no row"):
        read(lp(rest="bounds\n X <= 4"))


def test_a_tiny_coefficient_is_kept(read):
    assert read(lp("c: 1e-11 x >= 1")).constraints[0].relation.coefficients == (1e-11,)


@pytest.mark.parametrize(
    ("rows", "bounds", "culprit"),
    [
        ("never: 0 x >= 1", "x <= 1", "never"),
        ("", "3 <= x <= 2", "bounds of x"),
        ("", "0.2 <= x <= 0.8", "bounds of x"),
        ("", "x <= -3", "bounds of x"),
    ],
)
@pytest.mark.parametrize("real", ["", "y <= 0.5"])
def test_what_cannot_hold_stays_as_a_named_row(read, rows, bounds, culprit, real):
    problem = read(lp(rows, f"bounds\n {bounds}\n {real}\ngeneral\n x"))
    for x in problem.variables["p.x"].domain:
        assert [c.label.name for c in problem.broken_by({"p.x": x, "p.y": 0.0})] == [culprit]


def test_bounds_do_not_widen_a_binary(read):
    problem = read(lp(rest="bounds\n x free\n y <= 3\n z = 1\n w <= 3\nbinaries\n x y\n z\ngenerals\n w"))
    assert domains(problem) == {"x": range(2), "y": range(2), "z": range(1, 2), "w": range(4)}


def test_a_semi_continuous_variable_is_zero_or_within_its_bounds(read):
    assert listing.solutions(read(lp("", "bounds\n 3 <= x <= 4\ngeneral\n x\nsemi\n x"))) == [
        (0,),
        (3,),
        (4,),
    ]
    problem = read(mps(rest="BOUNDS\n SC b x 4.5\n LO b x 2\n"), "m.mps")
    assert domains(problem) == {"x": Real(0, 4.5), "_x_is_on": range(2)}
    assert all(problem.broken_by({"p.x": 1.75, "p._x_is_on": on}) for on in (0, 1))


def test_names_may_have_subscripts_and_accents(read):
    assert list(domains(read(lp("c[1]: x[1,a] + y(2_3) + é.b + x[1][2] >= 1")))) == [
        *("x", "x[1,a]", "y(2_3)", "é.b", "x[1][2]")
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lp("c: x + 3 <= 5"), "line 4: solvers disagree on a constant on the left"),
        (lp("c: x + 1e-13 y <= 5"), "1e-12 or less"),
        (lp("c: 1e16 x <= 5"), "1e15 or more"),
        (lp(objective="min\n 1e25 x"), "1e20 or more"),
        (lp("c: x y <= 5"), "line 4: expected `+` or `-`"),
        (lp("c: 2 <= x + y <= 5"), "line 4: write a row with two limits as two rows"),
        (lp("c: x + [ x ^ 2 ] <= 5"), "quadratic"),
        (lp(objective="min\n x + [ x * y ] / 2"), "quadratic"),
        (lp("c: b = 1 -> x <= 3"), "indicator"),
        (lp(rest="sos\n s: S1:: x:1 y:2"), "SOS"),
        (lp(rest="bounds\n x >= 2\nsemi\n x"), "semi-continuous variable x needs finite bounds"),
        (lp("c: x + gen >= 1", "binaries\ngen\nx"), "line 6: 'gen' names a variable"),
        (lp("c: 2 (x + y) <= 5"), "'(x' would be a variable"),
        (lp("c: 1,5x <= 5"), "',5x' would be a variable"),
        (lp(rest="general\n x, y"), "'x,' would be a variable"),
        (lp()[:-4], "cut short"),
        ("end", "no variables"),
        ("", "empty"),
        ("hello world", "line 1"),
        (b"\0\1\2\3\4", "not a text file"),
        (lp("c: caf\xe9 >= 1").encode("cp1252"), "UTF-8"),
    ],
)
def test_a_doubtful_lp_file_is_refused(refusal, text, cause):
    assert cause in refusal(text)


@pytest.mark.parametrize(("ending", "packer"), [("gz", gzip), ("BZ2", bz2), ("xz", lzma)])
def test_a_file_may_be_compressed(read, ending, packer):
    assert read(packer.compress(mps().encode()), f"m.MPS.{ending}") == read(lp("c: 2 x >= 3"), "M.Lp")


def test_fixed_mps_has_names_with_spaces(read):
    problem = read(FIXED, "m.mps")
    ((_, row, _, label),) = problem.constraints
    assert domains(problem) == {"COL A": Real(0, 7)}
    assert (row, label.name, label.line) == (Linear((2,), 5, 9), "ROW 1", 4)


@pytest.mark.parametrize(
    "head", ["OBJSENSE\n MAX\n", "OBJSENSE MAXIMIZE\n", "OBJSENSE\nmax\n", "*SENSE:Maximize\n"]
)
def test_mps_may_maximise(read, head):
    problem = read(mps(head, rhs=" r o 4\n"), "m.mps")
    assert problem.objective.maximise and problem.objective.reported(problem.cost({"p.x": 10})) == 6


@pytest.mark.parametrize(("head", "factor"), [("", 1), ("OBJNAME\n other\n", 7)])
def test_the_objective_is_the_first_n_row_or_the_one_that_is_named(read, head, factor):
    problem = read(mps(head, " N other\n", " x other 7\n"), "m.mps")
    assert problem.costs[0].function.coefficients == (factor,) and len(problem.constraints) == 1


@pytest.mark.parametrize(
    ("kind", "width", "limits"), [("G", -2, (5, 7)), ("L", 2, (3, 5)), ("E", 2, (5, 7)), ("E", -2, (3, 5))]
)
def test_a_range_widens_a_row(read, kind, width, limits):
    problem = read(mps("", f" {kind} d\n", " x d 1\n", " r d 5\n", f"RANGES\n r d {width}\n"), "m.mps")
    assert problem.constraints[1].relation == Linear((1,), *limits)


@pytest.mark.parametrize(
    ("bounds", "domain"),
    [
        ("", range(2)),
        (" LO b y 0\n", Real(0, inf, whole=True)),
        (" UP y 5\n", range(6)),
        (" MI b y\n UP b y -3\n", Real(-inf, -3, whole=True)),
        (" LI b y -2\n UI b y 1D1\n", range(-2, 11)),
        (" UP b y 1e9\n", Real(0, 1e9, whole=True)),
        (" BV b y 1\n", range(2)),
        (" LI b y -1.5\n UI b y 3.5\n", range(-1, 4)),
        (" MI b y\n", Real(-inf, inf, whole=True)),
    ],
)
def test_the_bounds_of_an_integer_column(read, bounds, domain):
    assert domains(read(mps(columns=WHOLE_Y, rest=f"BOUNDS\n{bounds}"), "m.mps"))["y"] == domain


def test_a_column_may_be_named_like_a_section_or_come_in_pieces(read):
    problem = read(mps(rows=" L d\n", columns=" NAME c 1\n RHS c 1\nRANGES c 1\n x d 1\n"), "m.mps")
    assert [c.scope for c in problem.constraints] == [("p.x", "p.NAME", "p.RHS", "p.RANGES"), ("p.x",)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (mps(rows=" L c\n"), "line 5: two rows are called 'c'"),
        (mps(columns=" x c 5\n"), "line 7: this is a second number"),
        (mps(columns=" y d 5\n"), "unknown row 'd'"),
        (mps(columns=" y c 1,5\n"), "expected a number"),
        (mps(columns=" y c nan\n"), "expected a number"),
        (mps(columns=" y c 1e-13\n"), "1e-12 or less"),
        (mps(rows=" L d\n", rhs=" s d 5\n"), "two sets"),
        (mps(rest="BOUNDS\n UP b z 3\n"), "unknown column 'z'"),
        (mps(rest="BOUNDS\n UP b x -3\n"), "add an MI or LO bound"),
        (mps(rest="BOUNDS\n UP b x 3\n UP b x 4\n"), '"x" in BOUNDS section has duplicate'),
        (mps(rest="BOUNDS\n SC b x 0\n LO b x 2\n"), "needs finite bounds"),
        (mps(rest="QUADOBJ\n x x 1\n"), "quadratic"),
        (mps(rest="QCMATRIX c\n x x 1\n"), "quadratic"),
        (mps() + "NAME\nQMATRIX\n x x 1\nENDATA\n", "quadratic"),
        (mps(rest="SOS\n S1 SOS s 1\n"), "SOS"),
        (mps(rest="INDICATORS\n IF c x 1\n"), "indicator"),
        (mps(rest="LAZYCONS\n L d\n"), "section called 'LAZYCONS'"),
        (mps("OBJSENSE\n UP\n"), "MIN or MAX"),
        (mps("OBJSENSE MIN\n*SENSE:Maximize\n"), "both"),
        (mps("OBJNAME c\n"), "not a row of type N"),
        (mps()[:-7], "cut short"),
        (FIXED.replace("7.0", "7.x"), "line 12: expected a number"),
    ],
)
def test_a_doubtful_mps_file_is_refused(refusal, text, cause):
    assert cause in refusal(text, "m.mps")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.lp", lp("c: x + 2 y >= 1\n - y = -3", "bounds\n 1 <= x <= 4\n y free\ngeneral\n y\nsemi\n x")),
        ("m.mps", mps("OBJSENSE\n MAX\n", "", WHOLE_Y, "", "RANGES\n r c 1\nBOUNDS\n UP b y 3\n MI b x\n")),
        ("m.mps", FIXED),
    ],
    ids=["lp", "free", "fixed"],
)
def test_a_damaged_file_is_read_or_refused(read, name, text):
    for seed in seeds(100):
        rng = random.Random(seed)
        at, junk = (
            rng.randrange(len(text)),
            rng.choice(["", " ", "\n", "-", ":", "[", "inf", "e99", "é", "\f"]),
        )
        try:
            read(text[:at] + junk + text[at + rng.randrange(5) :], name)
        except InputError as error:
            assert name in str(error)
