"""Files as people type them: each is read as meant, read with a warning, or refused with a cause."""

import json
import warnings
from itertools import product

import pytest

from agentnet import InputError, load, load_agreement
from agentnet.formats import load_part, output
from tests.formats.samples import solutions
from tests.support.corpus import ROOT

pytestmark = pytest.mark.filterwarnings("error")

# The solutions of each file that is read, or else the kind of message and a piece of it.
FILES = {
    "automaton-1": "error: line 5: no transition names the final state 'Done'; did you mean 'done'",
    "bare-name-1": {(1, 2), (1, 3), (2, 3)},
    "bare-name-3": {(1, 2), (1, 3), (2, 3)},
    "decimal-comma-1": "warning: line 6: a comma parts values, so 2,5 is not one number; write 2.5",
    "empty-list-1": {(2,)},
    "foreign-value-1": "warning: line 6: day never has the value 'blue'",
    "foreign-value-3": "warning: line 4: room has the value 101, not '101'",
    "hash-1": {(1, 2, 3)},
    "hash-3": "warning: line 5: # starts a comment, so '#> b' is not read",
    "hyphen-silent-1": "warning: line 5: room-1 is read as an expression; for the variable, write `room-1`",
    "indented-1": "error: line 4: `constraints:` is indented",
    "json-range-1": "warning: line 1: '1 to 5' is read as one string; write a range as \"1..5\"",
    "missing-comma-1": "warning: line 2: 'Tue Wed' is read as one string; part the values with a comma",
    "named-sets-1": {("red", "green"), ("green", "red")},
    "not-a-test-1": "warning: line 4: 5 is a number where a test is needed",
    "not-a-test-3": "warning: line 5: ann is a number where a test is needed",
    "objective-indented-1": "warning: line 3: `minimize:` is read as a variable; list x under `costs:`",
    "percent-1": "error: line 5: % is a remainder; for 20% of x write 0.2 * x",
    "quoted-name-1": "error: line 6: this constraint names no variable; remove the quotes around a",
    "range-in-list-1": "error: line 2: range(...) is not read here; write range(1, 5) as 1..4",
    "range-in-list-3": "warning: line 2: '1 to 5' is read as one string; write a range of numbers as 1..5",
    "range-outside-1": "warning: line 4: a is never in 7..9; its values are 1..5",
    "separators-1": "error: line 2: for numbers write [1, 2, 3] or 1..3, with plain commas",
    "separators-3": "warning: line 3: 'red green' is read as one string; part values with plain commas",
    "spelling-1": {p for p in product(range(1, 6), repeat=3) if p[0] < p[1] < p[2]},
    "spelling-3": {("10:00",)},
    "thousands-1": "error: line 2: a comma parts values, so 1,000 is not one number; write 1000",
    "thousands-3": "error: line 4: a comma parts values, so 1,000 is not one number; write 1000",
    "truth-1": {("True",)},
    "truth-3": {(1,)},
    "typo-minus-1": "error: line 2: \u22121 has the typographic minus \u2212; write a plain -",
    "yaml-cut-1": {("Room #2",)},
}


def message_of(load_it):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            load_it()
        except InputError as error:
            return f"error: {str(error).partition(', ')[2]}"
    return "\n".join(f"warning: {str(each.message).partition(', ')[2]}" for each in caught)


@pytest.mark.parametrize("name", FILES)
def test_files_that_were_misread(name):
    (path,), expected = ROOT.glob(f"tests/fixtures/typed/{name}.*"), FILES[name]
    if isinstance(expected, set):
        assert solutions(load(path)) == expected
    else:
        assert expected in message_of(lambda: load(path))


NUMBERS = "domains: {odd: [1, 3], low: 0..1}\nvariables: {a: 0..3, b: 0..3, i: 0..2}\nconstraints:\n  - "
SPELLINGS = {
    "a < b AND b < 3 Or i == 2": lambda a, b, i: a < b < 3 or i == 2,
    "NOT a == 1 and NOT (b + 1) > 2": lambda a, b, i: a != 1 and b + 1 <= 2,
    "a NOT IN [1, 2] and b not IN (0, 1) and i IN {1, 2}": lambda a, b, i: a in (0, 3) and b > 1 and i > 0,
    "OR(a == 1, AND(b == 1, i == 1))": lambda a, b, i: a == 1 or b == i == 1,
    "SUM(a, b) == IF(i == 0, 1, Max(a, 3))": lambda a, b, i: a + b == (3 if i else 1),
    "(a > b) == TRUE and (i > 0) != false": lambda a, b, i: a > b and i > 0,
    "a in 1..2 and b not in -1 .. 1": lambda a, b, i: a in (1, 2) and b > 1,
    "a in [0, 2..3] and b in i..i+1": lambda a, b, i: a != 1 and i <= b <= i + 1,
    "a in range(1, 3) and b in range(2)": lambda a, b, i: a in (1, 2) and b < 2,
    "a in odd and b not in low": lambda a, b, i: a % 2 and b > 1,
    "a + sum([]) == prod([]) and all([]) or any([])": lambda a, b, i: a == 1,
    "a == 1 -> b == 2 or i == 0": lambda a, b, i: a != 1 or b == 2 or i == 0,
    "a==1->b==2->i==0": lambda a, b, i: (a, b) != (1, 2) or i == 0,
    "(a == 1 implies b == 2) => i == 0": lambda a, b, i: (a == 1 and b != 2) or i == 0,
    "implies(a > 1, b > 1) and (a == 0 \u2192 i == 0)": lambda a, b, i: (a < 2 or b > 1) and (a or not i),
    "a == 1 <-> (b == 2 -> i == 0)": lambda a, b, i: (a == 1) == (b != 2 or i == 0),
    "if a == 1 and b > 0 then i == 2": lambda a, b, i: not (a == 1 and b > 0) or i == 2,
    "IF (a > 1) THEN b == 0 ELSE IF a == 1 THEN b == 1 ELSE b == 2": lambda a, b, i: b == max(2 - a, 0),
    "if a > 1 then b == (1 if i == 0 else 2) else b == 0": lambda a, b, i: b == (a > 1) * (2 if i else 1),
    "b == (if a > 1 then 0 else i)": lambda a, b, i: b == (0 if a > 1 else i),
    "a<-b+2": lambda a, b, i: a + b < 2,
    "a == [3, 0, 2][i]": lambda a, b, i: a == [3, 0, 2][i],
    "3 == [a, b, a + b][2 - i] + [0, 1][1]": lambda a, b, i: [a, b, a + b][2 - i] == 2,
    "b == [[0, 1, 2], [3, 2, 1]][a % 2][i]": lambda a, b, i: b == [[0, 1, 2], [3, 2, 1]][a % 2][i],
    "b == [[0, 1, 2], [3, 2, 1]][1, i]": lambda a, b, i: b == 3 - i,
    "a == [" + "0, " * 500 + "1, 2, 3][i + 500]": lambda a, b, i: a == i + 1,
}


@pytest.mark.parametrize("text", SPELLINGS, ids=lambda text: text[:50])
def test_a_spelling_with_one_meaning_is_read(read, tmp_path, text):
    expected = {p for p in product(range(4), range(4), range(3)) if SPELLINGS[text](*p)}
    problem = read(NUMBERS + text)
    assert solutions(problem) == expected
    output.save(problem, tmp_path / "copy.yaml", warnings=False)
    assert solutions(load(tmp_path / "copy.yaml")) == expected


READ = {
    "{p: [true, false], q: [yes, no]}; p and not q": {("true", "no")},
    "{p: [true, false], q: [True, False]}; p == q; q + p >= 1": {("true", "True")},
    "{p: [true, false], n: 0..1}; p != n; p -> n": {("false", 1)},
    "{p: [true, false], q: [true, false]}; p != q; p == 'true'": {("true", "false")},
    "{p: [true, false, maybe]}; p not in [true, 'maybe']": {("false",)},
    "{p: [True, False], n: 0..1}; {scope: [p, n], allowed: [[true, false], [0, true]]}": {
        ("True", 0),
        ("False", 1),
    },
    "{true: 5..6, AND: 5..6, then: [5]}; true < AND AND then == true": {(5, 6, 5)},
    "{start time: 1..2, start: 1..2, 2nd: [1]}; start time < start + 2nd - 1": {(1, 2, 1)},
    "{ann-start: 1..2, s: [ann-start, b]}; ann-start > 1 and s == 'ann-start'": {(2, "ann-start")},
    "{'Room #1': 1..2}; Room #1 > 1": {(2,)},
    "{t: [9:30, 10:00]}; t in [9:30]": {("9:30",)},
    "{'x[1]': [5], 'x[2]': [7], i: 1..2}; x[i] == 7": {(5, 7, 2)},
    "{'g[0][0]': [5], 'g[0][1]': [7], i: [0], j: 0..1}; g[i][j] == g[0][j] > g[i][0]": {(5, 7, 0, 1)},
    "{s: [x, y], i: 0..1}; s == ['y', 'x'][i]": {("y", 0), ("x", 1)},
    "{p: [yes, no], n: 0..9}; n == [3, 7][p] + [0, 1][not p]": {("yes", 7), ("no", 4)},
    "{costs: [1, 2], constraints: [hard]}; costs > 1": {(2, "hard")},
}


@pytest.mark.parametrize("case", READ)
def test_truth_values_and_names_are_read_as_meant(read, tmp_path, case):
    variables, *constraints = case.split("; ")
    problem = read(f"variables: {variables}\nconstraints:\n" + "".join(f"  - {c}\n" for c in constraints))
    assert solutions(problem) == READ[case]
    output.save(problem, tmp_path / "copy.yaml", warnings=False)
    assert solutions(load(tmp_path / "copy.yaml")) == READ[case]


def test_true_and_false_in_json_are_one_and_zero(read):
    assert solutions(read(json.dumps({"variables": {"p": [True, False]}, "constraints": ["not p"]}))) == {
        (0,)
    }


def test_a_variable_takes_a_named_domain(read):
    problem = read(
        "domains:\n  hours: 9..10\n  rooms: [a]\nagents:\n  ann:\n    variables: {h: hours, r: rooms}"
    )
    assert solutions(problem) == {(9, "a"), (10, "a")}


def test_a_variable_may_lack_some_values_of_a_named_domain(read):
    head = "domains: {end: [Sat, Sun], odd: [1, 3]}\nvariables: {d: [Fri, Sat], e: [Mon], n: 1..2}\n"
    assert solutions(read(head + "constraints: [d in end, n not in odd]")) == {("Sat", "Mon", 2)}
    with pytest.warns(UserWarning, match="e never has the value 'Sat'"):
        read(head + "constraints: [e in end]")


def test_an_index_past_the_list_fails_and_is_warned_of(read):
    with pytest.warns(UserWarning, match="line 2: the list's indices are 0..1"):
        problem = read("variables: {i: -1..2}\nconstraints: ['not [5, 7][i] == 5']")
    assert solutions(problem) == {(1,)}


HEAD = "variables:\n  a: 1..5\n  b: 1..5\n  p: 0..1\n  c: [red, blue]\n  d: [Red, Blue]\nconstraints:\n  - "
CONSTRAINTS = {
    "a == 0 + 1 or 0": "warning: 0 is a number where a test",
    "a == (1 or 2)": "warning: 1 is a number where a test",
    "a + b": "warning: a + b is a number where a test",
    "not a": "warning: a is a number",
    "b == (1 if a else 2)": "warning: a is a number",
    "a == 1 -> b": "warning: b is a number",
    "a # b": "warning: (# starts a comment, so '# b' is not read)",
    "p #= a": "warning: # starts a comment",
    "p#\\=a": "warning: # starts a comment",
    "c == 'red' or 'blue'": "error: 'blue' is a string, not a test",
    "a != 1 or a != 2": "warning: can never fail",
    "c == 'red' and c == 'blue'": "warning: can never hold",
    "4 < a < 2": "warning: can never hold",
    "a < b and b < a": "warning: can never hold",
    "a - b >= 1 or b >= a": "warning: can never fail",
    "a + 1 == a": "warning: can never hold",
    "c == c": "warning: can never fail",
    "abs(a - b) >= 0": "warning: can never fail",
    "(a == 1) + (b == 1) > 2": "warning: can never hold",
    "a % 2 == 2": "warning: can never hold",
    "a in []": "warning: can never hold",
    "1 < 2": "warning: it names no variable",
    "all_different(a, b, a)": "warning: can never hold",
    "all_different(a + b)": "warning: can never fail",
    "all_different('a, b')": "warning: can never fail",
    **dict.fromkeys(["p == a > 2", "a > 2 != p", "a == 1 == p"], "warning: put each test in brackets"),
    "a == 1 + b == 1 <= 1": "warning: put each test in brackets",
    **dict.fromkeys(["abs(a - b >= 2)", "min(a, b > 2)"], "warning: close the bracket before"),
    "p -> a == 1 and a == 2": "warning: a == 1 and a == 2 can never hold",
    "(a != 1 or a != 2) and b > 1": "warning: a != 1 or a != 2 can never fail",
    "9 not in [a, b]": "warning: a never has the value 9",
    "c == ('red' if p else 'bleu')": "warning: did you mean 'blue'",
    **dict.fromkeys(["a == b == 2", "a == b > 2", "1 < a < 4", "max(a == 1, b == 1)", "5 in [a, p]"], ""),
    **dict.fromkeys(["a not in 7..9", "a in range(7, 10)", "7 <= a <= 9"], "warning: a is never in 7..9"),
    **dict.fromkeys(["a in [1, -3..0]", "p -> a in -3..0"], "warning: a is never in -3..0"),
    "a + b in 11..20": "warning: a + b is never in 11..20",
    **dict.fromkeys(["a in 5..9", "a + b in 10..20", "a in b..b + 9", "a in 0..100"], ""),
    **dict.fromkeys(["a * 20% + b > 1", "a * 2.5%+b > 1"], "error: write 0.2 * x"),
    **dict.fromkeys(
        ["20% (a + b) > 1", "20%(a) > 1", "a % - b > 1", "a * 20%-b < 0", "20% a > 1"], "warning: 0.2 * x"
    ),
    **dict.fromkeys(["a%2 == 1", "20 % (a + b) > 1", "a % -2 < 0", "7%a == 1", "a > 1  # 5% + tax"], ""),
    **dict.fromkeys(["max(a, 2,5) > b", "sum(2,5 * (a + 1), b) > 9"], "warning: write 2.5"),
    **dict.fromkeys(["max(1,2 * a) > b", "a in [1, 2,3]", "a == [[1,2], [4,3]][p][p]"], ""),
    "a * 1,5 < b": "error: 1.5 for 1,5",
    "a \u2014 b > 1": "error: write a plain -",
    "all_different: [a, b]": "error: as in all_different(a, b, c)",
    "a != b != p": "warning: lets a equal c",
    "all_different(c, 'd')": "warning: 'd' in quotes is a string",
    "c != 'd'": "warning: 'd' in quotes is a string",
    "\"'a' != 'b'\"": "error: remove the quotes around a",
    "a < 'b'": "error: remove the quotes",
    "a < b\n    -b < 4": "warning: dash is read as a minus",
    "c + 1 == a": "error: it has the value 'red'",
    "a in [1-3]": "warning: for a range write 1..3",
    "a <- b": "warning: b -> a",
    "a < b  #and b < 3": "warning: # starts a comment",
    "|\n    a < b\n    -b < 3": "warning: dash is read as a minus",
    "a != 7": "warning: a never has the value 7; its values are 1..5",
    "c not in ['red', 'Blue']": "warning: c never has the value 'Blue'; did you mean 'blue'",
    "c != 'green'": "warning: c never has the value 'green'",
    "c != d": "warning: no value in common",
    "{scope: [a, b], forbidden: [[1, 2], [6, 1]]}": "warning: a never has the value 6",
    "{scope: [a], allowed: }": "warning: can never hold",
    "{scope: [a], forbidden: [1,000]}": "error: 1,000 is not one number",
    "{scope: [c], transitions: [[s, read, t]], start: s, final: [t]}": "warning: did you mean 'red'",
    "{scope: [c], transitions: [[s, red, t]], start: go, final: [t]}": "warning: the start state 'go'",
    "{scope: [c], transitions: [[s, red, t], [u, red, t]], start: s, final: [t]}": "warning: state 'u'",
    "a <= 1,000": "error: 1000 for 1,000",
    "a < max(b, 2,500)": "warning: write 2500",
    "a < b, b < 3": "error: a comma does not join",
    "a => 2": "error: write <= or >=",
    "a > 1 -> b > 1 <-> p": "error: add brackets",
    "a == if p then 1 else 2": "error: (x if test else y)",
    "b == 1 if a == 1": "error: `a -> b`",
    "if a == 1: b == 2": "error: `if a then b`",
    "{if: a == 1, then: b == 2}": "error: `if a then b`",
    "a == 2..4": "error: a range stands only after `in`",
    "a in 4..2": "error: write 2..4",
    "a << 2": "error: write < to compare",
    "a == [1, 2]": "error: a list stands after `in`",
    "a is not b": "error: write == or !=",
    "a between 2 and 4": "error: x in 2..4",
    "a > 1 and < 4": "error: an operand is missing before",
    "a < b and": "error: an operand is missing after",
    "a < = b": "error: no space inside",
    "abs(a - b > 1": "error: a ( is never closed",
    "a < b\n    b < 4": "error: missing between b and b",
    "sum(x for x in [a, b]) > 2": "error: there are no loops",
    "a[b] == 1": "error: only a list",
    "a == [1, 2][2]": "error: there is no index 2",
    "a(b + 1) == 4": "error: write a product with *",
    "c == 'a: b'": "error: double quotes",
    "[1, 2][p] == a": "error: double quotes",
    "'red' == c": "error: double quotes",
    "{name: x, require: max(a, b) > 1}": "error: double quotes",
    "{name: x, require: a in [1, 2]}": "error: double quotes",
    "|a - b| > 1": "error: abs(a - b)",
    "travel time: a < b": "error: {name: travel time, require: ...}",
    "{prefer: a < b}": "error: belongs under `costs`",
    "{name: x, requires: a < b}": "error: did you mean 'require'",
    "name: Rule #1\n    require: a < b": 'warning: write "Rule #1"',
    ">\n    a < b  # a comes first, as\n    we agreed": "warning: all after # is a comment",
    **dict.fromkeys(["p", "not p or a > 1", "a % 2", "a < 100", "a > 1 or False", "a < b  #1 rule"], ""),
    **dict.fromkeys(["a > 1 #<- see above", "a // (b - 1) == a // (b - 1)", "a in [1,2,3]"], ""),
    **dict.fromkeys(["a != 1 or b != 2", "a > 1 if p else True", ">\n    a < b\n    and p  # last"], ""),
}


def assert_says(message, expected, line):
    kind, _, piece = expected.partition(": ")
    assert message.startswith(f"{kind}: line {line}: ") if expected else not message, message
    assert piece in message


@pytest.mark.parametrize("entry", CONSTRAINTS)
def test_a_slip_in_a_constraint(read, entry):
    assert_says(message_of(lambda: read(HEAD + entry + "\n")), CONSTRAINTS[entry], 8)


DOMAINS = {
    **dict.fromkeys(["[1\u20135]", "[1:5]", "[1~5]", "[1->5]", "[1, 2, 3/4]"], "warning: for numbers write"),
    **dict.fromkeys(["[1 through 5]", "[1..n]", "[Mon..Fri]", "[0..9 step 3]"], "warning: write a range"),
    **dict.fromkeys(["[1, 2, ..., 9]", "[1\u20265]", "[1;2;3]", "[1\u30012]"], "error: for numbers write"),
    **dict.fromkeys(["[red green]", "[a|b]", "[Mon-Fri]", "[a/b]"], "warning: with commas"),
    **dict.fromkeys(["[red; green]", "[red\uff0cgreen]", "[\u7532\u3001\u4e59]"], "warning: plain commas"),
    **dict.fromkeys(["[1 000, 2 000]", "[1'000, 2]", "[\uff11, \uff12]"], "warning: plain digits"),
    **dict.fromkeys(["[\u20131, 1]", "[\u22123..3]", "\u22123..3"], "error: write a plain -"),
    **dict.fromkeys(
        ["[500,1,000]", "[100,000, 200,000]", "[1..1,000]", "[1,00,000]"], "error: not one number"
    ),
    **dict.fromkeys(["[1, 2, and 3]", "[1, 2 or 3]", "[red, or blue]"], "warning: nothing but commas"),
    "[Mon, Tue; Wed]": "warning: plain commas",
    **dict.fromkeys(
        ["[Monday Tuesday, Friday]", "[red, green blue]", "[Jan, Feb Mar, Apr]", "[A, B C]", "[r1, r2 r3]"],
        "warning: with a comma",
    ),
    **dict.fromkeys(["[09:00, 10:00 11:00]", "[USD, EUR GBP]", "[Mon, Tue. Wed]"], "warning: with a comma"),
    **dict.fromkeys(["[Rome, Cape Town]", "[Mon, Tue morning]", "[Mon, 'Tue Wed']", "[A, Room B]"], ""),
    **dict.fromkeys(["[Mon Wed, Tue Thu, Wed Fri, Sat]", "[Oslo, Rome, Bern, New York]"], ""),
    **dict.fromkeys(["[0,5, 1,5]", "[1, 1,5, 2]", "[1,25, 2]"], "warning: is not one number"),
    **dict.fromkeys(["[3,1,2]", "[-1,0, 1]", "[1,2, 5..8]", "[9,3,1,\n    8,4,2]"], ""),
    "[1to5]": "warning: write a range",
    "[1,  # 1,000 grams\n    2]": "",
    "[1,500, 2,500]": "warning: write 1500",
    "[1,200,1,500]": "warning: write 1200",
    **dict.fromkeys(["[1-5, 7-9]", "[1 2, 3 4]", "[9:17]"], "warning: for numbers write"),
    "[range(5)]": "error: range(",
    "[(1, 5)]": "warning: a comma inside ( )",
    "['1..5']": "warning: remove the quotes",
    "[\u201ca\u201d, \u201cb\u201d]": "warning: curly quotes",
    "[Room #1, Room #2]": "error: # starts a comment",
    "[#ff0000, #00ff00]": "error: # starts a comment",
    "{1, 2, 3}": "error: [ ] for { }",
    "[1, 2": "error: a [ is never closed",
    **dict.fromkeys(
        ["[100,200,300]", "[001,002,010]", "[2024-01, 2024-02]", "[09:30]", "[101, 12A, Lab]"], ""
    ),
    **dict.fromkeys(["[New York, Rome]", "['New York']", "[Room 1]", "[red, dark red]", "[a]  # b"], ""),
    **dict.fromkeys(["[2024-01-05, 2024-01-06]", "[A+, A-, n/a]", "[\u6771\u4eac]", "[1, 2] #3"], ""),
}


@pytest.mark.parametrize("domain", DOMAINS)
def test_a_slip_in_a_domain(read, domain):
    assert_says(message_of(lambda: read(f"variables:\n  x: {domain}\n  y: 1..2\n")), DOMAINS[domain], 2)


@pytest.mark.parametrize(
    ("values", "is_doubtful"),
    [
        *[([text], True) for text in ("1-5", "1,2,3", "1 2 3", "red,green", "Mon..Fri", "Mon to Fri")],
        *[([text], True) for text in ("range(1, 5)", "red; green", "Mon Tue Wed", "1\u20265", "1:5")],
        *[(values, True) for values in (["1..5", "8..9"], [0, "3 to 5"], ["Mon", "Tue Wed"])],
        *[([text], False) for text in ("New York", "2024-01-05", "09:30", "1.5", "Room 1", "Jean-Luc")],
        *[(values, False) for values in (["9 to 12", "13 to 17"], ["0-17", "18-64"], ["Rome", "New York"])],
    ],
    ids=str,
)
def test_several_values_in_one_string_of_json(read, values, is_doubtful):
    message = message_of(lambda: read(json.dumps({"variables": {"x": values}})))
    assert_says(message, "warning: one string" * is_doubtful, 1)


V = "variables:\n  a: 1..3\n"
LAYOUTS = {
    V + "  x:\n    - Room #1\n    - Room #2\n": (4, "error: # starts a comment"),
    V + "  x:\n    - Room #1\n    - Hall\n": (4, 'warning: write "Room #1"'),
    V + "  x:\n    - #ff0000\n": (4, "error: starts with #"),
    V + "  x:\n    - red,\n    - blue\n": (4, "warning: plain commas"),
    V + "  x:\n    - red, blue\n": (4, "warning: with commas"),
    V + "  x:\n    - 1, 2, 3\n": (4, "error: plain commas"),
    V + "  x: [Main Hall]\nconstraints: [x == 'Main Hall']": (0, ""),
    V + "  Room #1: 1..3\n": (3, "error: # starts a comment"),
    V + "  Constraints:\n  - a > 1\n": (3, "error: is indented"),
    V + "  costs:\n    - 3 * a\n": (3, "error: is indented"),
    V + "  costs:\n    - a\n": (3, "error: is indented"),
    V + "  constraints:\n    - {scope: [a], allowed: [1]}\n": (3, "error: is indented"),
    V + "  rules:\n    - a > 1\n    - a<3\n": (4, "warning: belongs under `constraints:`"),
    V + "  rules: [a<3, a!=2]\n": (3, "warning: belongs under `constraints:`"),
    V + "  minimize:\n    - 3 * a\n": (4, "warning: a cost under `costs:`"),
    V + "  Maximise: [-b]\n  b: 1..3\n": (3, "warning: `Maximise:` is read as a variable"),
    V + "  cost: [a]\n": (3, "warning: `cost:` is read as a variable"),
    V + "  objective: [min, a]\n": (3, "warning: `objective:` is read as a variable"),
    '{"variables": {"a": "1..3", "max": ["2 * a"]}}': (1, "warning: `max:` is read as a variable"),
    V + "  goal: [a, away]\n  min: [1, 2]\n  objective: [max, none]\n": (0, ""),
    V + "  b: [1, 5, 9]\nconstraints: [b in 2..4]\n": (4, "warning: b is never in 2..4"),
    V + "  b: 1..9\nconstraints:\n- b in 7..9\n- a in 7..9\n": (6, "warning: a is never in 7..9"),
    V + "costs: [a * 0,5]\n": (3, "warning: write 0.5"),
    V + "costs: [a + 1,25*(a == 1)]\n": (3, "warning: write 1.25"),
    V + "costs: [{prefer: a > 1, weight: 2,5}]\n": (3, "error: 2.5 for 2,5"),
    V + "  a1: 1..3\ncosts: [a1,2*a,3*a1]\n": (0, ""),
    V + "  b: [age<18, age>=18, a+, a or z]\n": (0, ""),
    V + "  b, c: 1..2\nconstraints: [b < c]\n": (4, "error: 'b, c' is one name"),
    V + "  x[0..3]: 1..2\nconstraints:\n- x[1] < a\n": (5, "error: 'x[0..3]' is one name"),
    V + "costs: [1,000 * (a == 1)]\n": (3, "error: write 1000"),
    V + "costs: [1,500 * a]\n": (3, "warning: write 1500"),
    V + "constraints: [a > 1, a <= 1,000]\n": (3, "error: write 1000"),
    V + "costs: [{scope: a, table: [[1,100],[2,200]]}, 'max(a,100)']\n": (0, ""),
    V + "costs: [3 * a == 1]\n": (3, "warning: write 3 * (x == 1)"),
    V + "costs: [max(2 * a)]\n": (3, "warning: to maximise x, write -x"),
    V + "costs:\n- maximize: a\n": (4, "error: -x to maximise"),
    V + "costs:\n- max([a])\n- a == 1\n- (2 * a > 3)\n": (0, ""),
    V + "\xa0\nconstraints: [a > 1]\n": (3, "error: no-break spaces"),
    "domains: {early: [1], late: [2]}\nvariables: {a: [early, late]}": (2, "warning: not the domain"),
    "domains: {day: 1..7}\nvariables: {a: [day, night]}": (0, ""),
    "domains:\n  d: 1..3\n  variables:\n    a: d\n": (3, "error: move it left"),
    V + "description: |\n  A plan.\n  constraints:\n    - a > 1\n": (3, "warning: move it left"),
    "agents:\n  ann:\n    variables: {a: 1..3}\n  constraints: [a > 1]\n": (4, "error: move it left"),
    V + "  costs: [<10, high (over 10)]\n  agent: [Ann (HR), Bob]\n": (0, ""),
    V + "costs: [{prefer: a > 1, weight: 1,000}]\n": (3, "error: write 1000"),
    '{"variables": {"a": [1,000, 5]}}': (1, "error: write 1000"),
    V + "  b: [[1, 2], [3, 4], [5, 6]]\n": (3, "error: values are integers or strings"),
    V + "constraints:\n- scope: [a, a]\n  allowed: [[1, 1], [2, null], [4, 4]]\n": (5, "warning: value 4"),
    V + "constraints:\n- scope: [a, a]\n  allowed: [[1, 1], [2, null], [3]]\n": (5, "error: has length 1"),
    V + "  s: [x]\nconstraints:\n- scope: [s]\n  allowed: [[1], [2], [3], [4]]\n": (5, "error: are strings"),
    V + "  x: [9-12, 13-17]\nconstraints: [x != '9-12' or a > 1]": (0, ""),
    V + "constraints:\n  - a > 1  # why\n    and a < 3\n": (5, "error: move any comment"),
    V + "b: 1..3\n": (3, "error: indent a variable"),
    V + "\tb: 1..3\n": (3, "error: not tabs"),
    V + "\xa0\xa0b: 1..3\n": (3, "error: no-break spaces"),
    V + "  b:\xa01..3\n": (3, "error: no-break spaces"),
    V + "  b:1..3\n": (3, "error: a space after the colon"),
    V + "  b\uff1a1..3\n": (3, "error: plain colon"),
    V + "  b = 1..3\n": (3, "error: `name: value`"),
    V + "   b: 1..3\n": (3, "error: same column"),
    V + "constraints\n  - a > 1\n": (3, "error: a colon after the key"),
    V + "constraints:\n  \u2013 a > 1\n": (4, "error: plain '- '"),
    V + "constraints:\n  - a > 1\n  -a < 3\n": (5, "error: a space after the dash"),
    V + "constraints: [max(a, 2) > 2]\n": (3, "error: double quotes"),
    V + "costs: [{prefer: a < a}]\n": (3, "warning: can never hold"),
    V + "costs: [{scope: a, table: [[4, 1]]}]\n": (3, "warning: never has the value 4"),
    V + "warnings: false\nconstraints: [a != 7]\n": (0, ""),
    "domains: {hours: 1..3}\nvariables: {a: huors}": (2, "error: did you mean 'hours'"),
    "domains: {hours: 1..3}\nvariables: {a: [hours]}": (2, "warning: leave out the brackets"),
    "Here it is:\n\n```yaml\n" + V + "```\n": (3, "error: Markdown"),
    '// made by a script\n{\n"variables": {"a": [1]}}': (1, "error: JSON has none"),
    V + "```\n": (3, "error: Markdown"),
    '{"variables": {"a": [1]}\n // none\n "constraints": []}': (2, "error: JSON has none"),
}


@pytest.mark.parametrize("text", LAYOUTS, ids=range(len(LAYOUTS)))
def test_a_slip_in_the_layout(read, text):
    line, expected = LAYOUTS[text]
    assert_says(message_of(lambda: read(text)), expected, line)


def test_a_part_is_warned_about_its_own_variables_only(tmp_path):
    path = tmp_path / "ann.yaml"
    head = "agents:\n  ann:\n    variables: {a: 1..3, 'x[0]': [1]}\n    constraints:\n      - "
    for entry, expected in {
        "other and theirs != 'blue' and more != 9": "",
        "a != 9": "warning: never has the value 9",
        "x[other] == a": "error: write the list out",
    }.items():
        path.write_text(head + entry)
        assert_says(message_of(lambda: load_part(path)), expected, 5)


def test_warnings_are_capped(read):
    with pytest.warns(UserWarning) as caught:
        read(HEAD + "\n  - ".join(["a != 7"] * 100))
    assert len(caught) == 21
    assert "80 more warnings, from line 28" in str(caught[-1].message)


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/**/*.yaml")), ids=lambda path: path.name)
def test_examples_get_no_warning(path):
    agreement = path.with_name("agreement.yaml")
    if path == agreement:
        assert load_agreement(path).parties
    else:
        assert load(path, agreement=agreement if agreement.exists() else None).variables
