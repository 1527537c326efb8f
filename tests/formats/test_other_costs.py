"""Costs in other tools' files, against their definitions in plain Python, on every assignment."""

import math
from fractions import Fraction
from itertools import product

import pytest

from agentnet.formats import load, save
from tests.formats.samples import assignments, xcsp3

FORBIDDEN = math.inf


def worth(problem):
    """For each solution, its exact value in the file's own sense and units."""
    maximise, decimals = problem.objective
    unit = Fraction(-1 if maximise else 1, 10**decimals)
    return {
        tuple(a.values()): unit * problem.cost(a) for a in assignments(problem) if not problem.broken_by(a)
    }


def expected(function, *domains):
    values = {row: function(*row) for row in product(*domains)}
    return {row: Fraction(str(round(value, 9))) for row, value in values.items() if abs(value) != FORBIDDEN}


def pydcop(*functions, objective="min"):
    constraints = "".join(f'  c{n}: {{type: intention, function: "{f}"}}\n' for n, f in enumerate(functions))
    return (
        f"objective: {objective}\ndomains: {{d: {{values: [-1 .. 3]}}}}\n"
        f"variables: {{a: {{domain: d}}, b: {{domain: d}}}}\nconstraints:\n{constraints}"
    )


@pytest.mark.parametrize("objective", ["min", "max"])
@pytest.mark.parametrize(
    "function",
    [
        "3 * a - 2 * (b - a) + 7",
        "-0.1 if a == b else 0.25",
        "a * 0.5 * b - abs(a - 1.25) + max(b, 0.2)",
        "(a + b) / 4 - a / -0.5",
        "(0.5 * a) ** 2 + 1e-3",
        "10 * (abs(a - 2) + abs(b - 1))",
        "1 if 0.1 * a == 0.3 else 5 * (0.7 * a + 0.3 * b == 3)",
        "(a + 4) // 0.1 + (a / 10 * 3 <= 0.3 * b)",
        "a // b if b != 0 else 9",
        "10000 - 5 * a",
        "12000 if a == b else 9000",
        "(a or 2) * 1.5",
        "0 if b == round(0.7 * a + 0.5 * b) else 1000",
        "round(a / 2) + 10 * round(a * 2.5 - b)",
        "round(0.35 * a + b / 3, 1) + round(a * 2.675, ndigits=2) + round(25 * a + b, -1)",
        "int(-0.7 * a) + 10 * int(0.1 * 3 * a / 0.3) + int(b) + bool(0.5 * a) + float(b)",
        "math.floor(a / 3 - b) + 10 * math.ceil(0.1 * a * 10) + math.trunc(b * -1.5) + math.fabs(a)",
        "round(a / b, 3) if b else 7",
        "5 if b != 0 and a / b > 0.6 else 1",
        "round(math.sqrt(a + 1) + (b + 1) ** 0.5 + math.log(a + 2, 2) * math.pi, 4)",
        "round(0.1 * a, 1) == 0.1 * b",
        "(0.1 * a) % 0.1 + (a + 3) * 0.1 % 0.2 + a * 10 ** -2",
    ],
)
def test_a_pydcop_function_is_worth_what_python_says(read, function, objective):
    problem = read(pydcop(function, "0.5 * b", objective=objective))
    python = eval(f"lambda a, b: ({function}) + 0.5 * b")
    assert worth(problem) == expected(python, range(-1, 4), range(-1, 4))
    assert problem.objective.maximise == (objective == "max")


@pytest.mark.parametrize(
    ("functions", "meaning"),
    [
        (["10000 if a == b else a"], lambda a, b: FORBIDDEN if a == b else a),
        (["10000 * (a < b) - b"], lambda a, b: FORBIDDEN if a < b else -b),
        (["10000 * (a < b)", "20000 * (a > b)", "a"], lambda a, b: 10000 * (a < b) + 20000 * (a > b) + a),
        (["float('inf') if a else 50000", "b"], lambda a, b: FORBIDDEN if a else 50000 + b),
        (["a // b"], lambda a, b: a // b if b else FORBIDDEN),
        (["round(a / b)"], lambda a, b: round(a / b) if b else FORBIDDEN),
        (["math.sqrt(a) > 1"], lambda a, b: int(a > 1) if a >= 0 else FORBIDDEN),
        ([r"import math\nc = a / 2\nreturn math.ceil(c) + b"], lambda a, b: math.ceil(a / 2) + b),
    ],
)
def test_what_forbids_among_pydcop_costs(read, functions, meaning):
    assert worth(read(pydcop(*functions))) == expected(meaning, range(-1, 4), range(-1, 4))


def test_each_term_of_a_sum_is_a_cost_with_the_name_and_line_of_its_function(read):
    costs = read(pydcop("0", "10 * (abs(a - 2) - b)")).costs
    assert [(cost.scope, cost.label.name, cost.label.line) for cost in costs] == [
        (("a",), "c1", 6),
        (("b",), "c1", 6),
    ]


def xcsp2(relation, constraints="", presentation=""):
    return f"""<instance>
    <constraints {constraints}><constraint name="c" scope="A B" reference="R"/>
    <constraint name="d" scope="B B" reference="R"/><constraint name="e" scope="A" reference="F"/>
    </constraints>
    <presentation {presentation}/><domains><domain name="D">0..2</domain></domains>
    <variables><variable name="A" domain="D"/><variable name="B" domain="D"/></variables>
    <relations><relation name="R" semantics="soft" {relation}</relation></relations>
    <functions><function name="F" return="int"><parameters>int X</parameters>
    <expression><functional>mul(X,2)</functional></expression></function></functions></instance>"""


@pytest.mark.parametrize(
    ("text", "listed", "default", "initial", "top"),
    [
        (xcsp2('defaultCost="1">4:0 0|0 1|-2.5:2 2'), {(0, 0): 4, (0, 1): 4, (2, 2): -2.5}, 1, 0, math.inf),
        (xcsp2('defaultCost="infinity">3:1 1|0 1'), {(1, 1): 3, (0, 1): 3}, FORBIDDEN, 0, math.inf),
        (xcsp2('defaultCost="1">4:0 0', 'maximalCost="7" initialCost="1"'), {(0, 0): 4}, 1, 1, 7),
        (
            xcsp2('defaultCost="2">-infinity:0 1|7:1 1', 'maximalCost="-infinity"', 'maximize="true"'),
            {(0, 1): -FORBIDDEN, (1, 1): 7},
            2,
            0,
            math.inf,
        ),
    ],
    ids=["decimals", "forbidding default", "a top that only a sum reaches", "utilities"],
)
def test_xcsp2_soft_relations_and_functions(read, text, listed, default, initial, top):
    def total(a, b):
        cost = listed.get((a, b), default) + listed.get((b, b), default) + 2 * a + initial
        return cost if cost < top else FORBIDDEN

    assert worth(read(text)) == expected(total, range(3), range(3))


def without_default(tuples, *scopes, presentation=""):
    constraints = "".join(f'<constraint name="c({s})" scope="{s}" reference="R"/>' for s in scopes)
    return f"""<instance><presentation {presentation}/>
    <domains><domain name="two">0 1</domain><domain name="more">0..2</domain></domains>
    <variables><variable name="A" domain="two"/><variable name="B" domain="two"/>
    <variable name="C" domain="more"/></variables>
    <relations><relation name="R" semantics="soft">{tuples}</relation></relations>
    <constraints>{constraints}</constraints></instance>"""


@pytest.mark.parametrize(
    ("tuples", "presentation", "costs"),
    [
        ("4:0 0|0 1|7:1 0|2.5:1 1", "", [[4, 4], [7, 2.5]]),
        ("infinity:0 0|3:0 1|1 0|5:1 1|-9:8 8", "", [[FORBIDDEN, 3], [3, 5]]),
        ("-infinity:0 0|3:0 1|6:1 0|5:1 1", 'maximize="true"', [[-FORBIDDEN, 3], [6, 5]]),
    ],
    ids=["costs", "a tuple outside the domains", "utilities"],
)
def test_a_soft_relation_that_lists_every_tuple_needs_no_default(read, tuples, presentation, costs):
    problem = read(without_default(tuples, "A B", "B B", presentation=presentation))
    assert worth(problem) == expected(lambda a, b, c: costs[a][b] + costs[b][b], range(2), range(2), range(3))


@pytest.mark.parametrize(
    ("tuples", "scopes", "missing"),
    [
        ("4:0 0|0 1|1 1", ["A B"], "'1 0' of c(A B)"),
        ("4:0 0|0 1|0 1|8 8", ["A B"], "'1 0' of c(A B)"),
        ("4:0|5:1", ["A", "C"], "'2' of c(C)"),
        ("", ["A"], "'0' of c(A)"),
    ],
    ids=["a gap", "as many tuples, but not the same", "a wider domain in its second use", "no tuples"],
)
def test_a_soft_relation_with_no_default_is_refused_for_a_tuple_it_lacks(refusal, tuples, scopes, missing):
    message = refusal(without_default(tuples, *scopes))
    assert f"line 5: relation 'R' has no cost for the tuple {missing}; list it, or add defaultCost" in message


WCSP = """sample 3 3 5 {top}
2 3 3
0 2 0
-2 0 1 1 2
0 0 0
1 2 {top}
2 0 2 7 -1
1 1 0 1 2 3
3 0 1 2 0 1
1 1 1 2
"""


@pytest.mark.parametrize("top", [5, 7, 2**53 + 1])
def test_wcsp_with_a_constant_a_shared_table_and_an_upper_bound(read, top):
    def total(a, b, c):
        shared = {(0, 0): 0, (1, 2): top}
        cost = 2 + shared.get((a, b), 1) + shared.get((a, c), 1) + 3 * (b == 2) + 2 * (a == b == c == 1)
        return cost if cost < top else FORBIDDEN

    problem = read(WCSP.format(top=top))
    assert worth(problem) == expected(total, range(2), range(3), range(3))
    assert any("upper bound" in constraint.label for constraint in problem.constraints) == (top < 100)


def test_an_upper_bound_is_not_rounded(read):
    assert worth(read(f"big 1 2 1 {2**53 + 1}\n2\n1 0 {2**53} 1\n0 {2**53 + 1}\n")) == {(1,): 2**53}


@pytest.mark.parametrize(
    "text",
    [
        "p wcnf 2 5 6\n6 1 2 0\n3 -1 0\n2 -2\n-1 0 1 0\n9 1 -1 0\n",
        "c no header\n3 -1 0\nh 1 2 0\n2 -2 -1 0\n1 0\n",
    ],
)
def test_both_forms_of_wcnf(read, text):
    assert worth(read(text)) == {(0, 1): 1, (1, 0): 4, (1, 1): 6}


def test_wcnf_without_hard_clauses(read, tmp_path):
    assert worth(read("p wcnf 1 2\n5 1 0\n7 -1 0\n")) == {(0,): 5, (1,): 7}
    (tmp_path / "soft.wcnf").write_text("5 1 0\n7 -1 0\n")
    assert worth(load(tmp_path / "soft.wcnf")) == {(0,): 5, (1,): 7}


@pytest.mark.parametrize("header", ["", "p wcnf 1 3\n", "p wcnf 1 3 20.5\n"])
def test_wcnf_weights_may_be_decimal_or_negative(tmp_path, header):
    (tmp_path / "soft.wcnf").write_text(header + "1.5 1 0\n-0.25 -1 0\n1E+1 1 0\n")
    assert worth(load(tmp_path / "soft.wcnf")) == {(0,): 11.5, (1,): -0.25}


def test_a_decimal_top_makes_clauses_hard(read):
    assert worth(read("p wcnf 2 3 3.5\n3.5 1 0\n3.25 -1 0\n-2 2 0\n")) == {(1, 0): 1.25, (1, 1): 3.25}


def test_weighted_clauses_that_are_all_hard_still_have_an_optimum(read):
    problem = read("h 1 0\n")
    assert problem.costs
    assert worth(problem) == {(1,): 0}


def cop(objective):
    text = xcsp3("", '<array id="x" size="[3]"> -1..2 </array>').replace('"CSP"', '"COP"')
    return text.replace("</instance>", f"<objectives>\n{objective}</objectives></instance>")


OBJECTIVES = {
    "> x[1]": lambda a, b, c: b,
    "> sub(mul(3,add(x[0],x[1])),dist(x[1],x[2]))": lambda a, b, c: 3 * (a + b) - abs(b - c),
    "> div(x[0],x[1])": lambda a, b, c: int(a / b) if b else FORBIDDEN,
    'type="sum"> x[0] ne(x[1],x[2])': lambda a, b, c: a + (b != c),
    'type="sum"><list> x[] </list><coeffs> 2x2 -3 </coeffs>': lambda a, b, c: 2 * a + 2 * b - 3 * c,
    'type="product"> x[]': lambda a, b, c: a * b * c,
    'type="minimum"><list> x[] </list><coeffs> 1 2 3 </coeffs>': lambda a, b, c: min(a, 2 * b, 3 * c),
    'type="maximum"> x[0] add(x[1],1)': lambda a, b, c: max(a, b + 1),
    'type="nValues"> x[]': lambda *x: len({*x}),
    'type="nValues"><list> x[] </list><coeffs> 1 2 1 </coeffs>': lambda a, b, c: len({a, 2 * b, c}),
}


@pytest.mark.parametrize("tag", ["minimize", "maximize"])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_xcsp3_objectives(read, objective, tag):
    problem = read(cop(f"<{tag} {objective} </{tag}>"))
    assert worth(problem) == expected(OBJECTIVES[objective], *[range(-1, 3)] * 3)
    assert problem.objective.maximise == (tag == "maximize")


PARTIES = """\
agents:
  ann:
    variables: {hour: 9..11, room: [attic, big hall], secret: [0, 1]}
    share: {hour: [bob]}
    constraints:
      - {name: "not <ten>", require: "all_different(hour, 10, secret + 10)"}
    costs:
      - {name: stairs, scope: [room, hour], table: [[attic, 9, -4], [attic, 11, -4]], default: 1}
  bob:
    variables: {start: 8..10}
    constraints:
      - {name: early, require: start <= hour}
    costs:
      - {prefer: start < hour, weight: 2}
      - 2 * (hour - start) + 5
"""


@pytest.mark.parametrize("text", [PARTIES, pydcop("0.25 * a - b", "3", objective="max"), WCSP.format(top=7)])
def test_xcsp3_keeps_costs_names_owners_and_shares(read, tmp_path, text):
    def described(problem):
        costs = [(cost.owner, cost.label.name) for cost in problem.costs]
        named = {(c.owner, c.label.name, c.label.number) for c in problem.constraints if c.label.name}
        return worth(problem), problem.objective, problem.shares, costs, sorted(entry[:2] for entry in named)

    problem = read(text)
    save(problem, tmp_path / "out.xml")
    assert described(load(tmp_path / "out.xml")) == described(problem)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (pydcop("a / 3"), "line 5: this cost has no exact decimal form"),
        (pydcop("a / b"), "line 5: / can only divide by a number"),
        (pydcop("1e999 * a"), "too many digits"),
        (pydcop("0.5 * c"), "line 5: unknown variable 'c'"),
        (xcsp2('defaultCost="dear">'), "line 7: a cost is a number or infinity, not 'dear'"),
        ("s 2 2 1 9\n2 2\n2 0 1 -1 salldiff var 1\n", "line 3: the keyword cost function 'salldiff'"),
        ("s 2 2 0 9\n2 -2\n", "line 2: negative domain sizes"),
        ("s 2 2 1 9\n2 2\n2 0 1 0 2\n0 0 1\n", "line 4: the file ends where a value should be"),
        ("s 2 2 1 9\n2 2\n1 0 0 1\n2 1\n", "line 4: there is no value 2"),
        ("s 2 2 1 9\n2 2\n1 0 0 -1\n", "line 3: there is no shared table 1"),
        ("s 2 2 1 9\n2 2\n1 0 0 0\n1 1 0 0\n", "line 4: the header counts 1 cost functions"),
        ("p wcnf 2 2 9\n9 1 2 0\n3 -1", "line 3: the last clause does not end with 0"),
        ("p wcnf 2 1 9\n-inf 2 0\n", "line 2: a clause starts with its weight"),
        ("p wcnf 2 1 9\n1,5 2 0\n", "line 2: a cost is a number or infinity, not '1,5'"),
        ("h 1 2\n3 -1 0\n2 -2 0\n", "line 1: this line lacks its final 0"),
        ("h 1 2 0\n3 -1\nh 2 0\n", "does line 2 lack its final 0?"),
        ("p wcnf 2 3 9\n9 1 2 0\n2 -1\n1 -2 0\n", "line 3: this line lacks its final 0"),
        ("p wcnf 2 2 9\n2 -1\n9 -2 0\n", "does line 2 lack its final 0?"),
        (pydcop("math.sqrt(a + 1)"), "line 5: sqrt(...) has no exact decimal form; write round("),
        (pydcop("round(a, b)"), "line 5: round() cannot take these arguments"),
        (pydcop("round(c / a)"), "line 5: unknown variable 'c'"),
        (pydcop("round('x' * 2 / a)"), "line 5: 'x' is a string"),
        (pydcop("eval('1')"), "line 5: unknown function 'eval'"),
        ("5 1 0\n7 -1 0\n", "line 1: expected the header"),
        (cop(""), "needs one objective, and this has 0"),
        (cop("<minimize> x[0] </minimize><maximize> x[1] </maximize>"), "one objective, and this has 2"),
        (cop('<minimize type="lex"> x[] </minimize>'), "line 9: objectives of type 'lex' are not supported"),
    ],
    ids=lambda value: value[-30:],
)
def test_refusals(refusal, text, message):
    assert message in refusal(text)
