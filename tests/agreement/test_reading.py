"""An agreement's file: what it means, and what is wrong with it."""

import json

import pytest

import agentnet
from agentnet.agreement.meaning import part_digest
from agentnet.agreement.packing import pack_agreement, unpack_agreement
from tests.agreement.pool import AGREEMENT, terms

SAME = [
    {"parties": "south, hub, north"},
    {"description": "Drawn up in May", "version": 1},
    {"agreement": " winter  pool "},
    {"variables": {"lent_south": [6, 5, 4, 3, 2, 1, 0], "lent_north": range(7)}},
    {"share": {"lent_s*": ["south", "hub"], "lent_north": "north"}},
    {"constraints": ["6 >= lent_south + lent_north"]},
    {"constraints": ["lent_north <= 6 - lent_south"] * 2},
    {"constraints": [{"name": "the pool", "require": "sum(lent_south, lent_north) <= 6"}]},
    {"baseline": {"lent_south": 3.0, "lent_north": 3}},
    {"settle": {"south": "50%", "north": "1/2", "hub": 0}},
    {"step": "0.010", "algorithms": ["auto"], "secure": False},
]
DIFFERENT = [
    {"agreement": "summer pool"},
    {"parties": ["hub", "north", "south", "east"]},
    {"unit": "EUR"},
    {"step": 1},
    {"variables": {"lent_north": "0..6", "lent_south": "0..5"}},
    {"variables": {"lent_north": "0..6", "lent_south": agentnet.Real(0, 6)}},
    {"share": {"lent_north": ["north", "south"], "lent_south": ["south"]}},
    {"constraints": ["lent_north + lent_south == 6"]},
    {"constraints": ["lent_north - lent_south <= 6"]},
    {"constraints": None},
    {"baseline": {"lent_north": 3, "lent_south": 2}},
    {"settle": {"north": 2, "south": 1}},
    {"settle": "equal"},
    {"settle": None},
    {"approve": False},
    {"algorithms": ["auto", "dpop"]},
]


@pytest.mark.parametrize("changes", SAME, ids=str)
def test_other_words_for_the_same_are_the_same_agreement(changes):
    assert agentnet.load_agreement(terms(**changes)) == agentnet.load_agreement(AGREEMENT)


@pytest.mark.parametrize("changes", DIFFERENT, ids=str)
def test_another_meaning_is_told_by_its_key(changes):
    ours, theirs = agentnet.load_agreement(AGREEMENT), agentnet.load_agreement(terms(**changes))
    assert ours != theirs and ours.differences(theirs.key_digests) == list(changes)
    assert unpack_agreement(pack_agreement(theirs)) == theirs


@pytest.mark.filterwarnings("ignore:the agreement, line")
def test_rules_that_count_as_the_same_allow_the_same_plans():
    sides = [
        "x",
        "y",
        "x + y",
        "y + x",
        "x - y",
        "y - x",
        "2 * x",
        "x * y",
        "x // y",
        "y // x",
        "0",
        "2",
        "-x",
    ]
    allowed = {}
    for left, test, right in ((a, t, b) for a in sides[:10] for t in ("<", ">=", "==", "!=") for b in sides):
        keys = {"agreement": "a", "parties": ["a"], "host": "a", "variables": {"x": "-2..2", "y": "1..3"}}
        if "// x" in left + right or left == right:
            continue
        agreement = agentnet.load_agreement(keys | {"constraints": [f"{left} {test} {right}"]})
        plans = [eval(f"{left} {test} {right}", {"x": x, "y": y}) for x in range(-2, 3) for y in range(1, 4)]
        assert allowed.setdefault(agreement, plans) == plans, (left, test, right)
    assert 100 < len(allowed) < 350


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"agreement": None}, "needs `agreement`"),
        ({"parties": None}, "needs `parties`"),
        ({"host": None}, "needs `host`"),
        ({"host": "hubb"}, "not one of the `parties`.*hub"),
        ({"parties": ["hub", "north", "north"]}, "each name once"),
        ({"parties": {"hub": 1}}, "a list of names"),
        ({"setle": "equal"}, "setle.*settle"),
        ({"costs": ["lent_north"]}, "an agreement has no costs"),
        ({"version": 2}, "version"),
        ({"step": 0}, "the smallest amount"),
        ({"step": "a penny"}, "expected a finite number"),
        ({"share": {"lent_north": ["nort"]}}, "not one of the `parties`.*north"),
        (
            {"baseline": {"lent_north": 3, "lent_suoth": 3}},
            "leaves out the shared variable lent_south.*lent_suoth",
        ),
        ({"baseline": {"lent_north": 3, "lent_south": 7}}, "gives lent_south the value 7"),
        ({"baseline": {"lent_north": 3, "lent_south": 2.5}}, "gives lent_south the value 2.5"),
        ({"baseline": {"lent_north": 3, "lent_south": 4}}, "breaks the constraint"),
        ({"baseline": "missing.json"}, r"missing\.json"),
        ({"baseline": None}, "`settle` needs a `baseline`"),
        ({"settle": "no loser"}, "no-loser"),
        ({"settle": {"north": -1, "south": 2}}, "a share is a number from 0"),
        ({"settle": {"north": "1/0"}}, "a share is a number from 0"),
        ({"settle": {"north": "half"}}, "expected a finite number"),
        ({"settle": {"north": 0}}, "give some party a share"),
        ({"settle": {"north": "60%", "south": "30%"}}, "add up to 90%"),
        ({"settle": {"east": 1}}, "not one of the `parties`"),
        ({"approve": "later"}, "approve"),
        ({"algorithms": []}, "at least one name"),
    ],
    ids=str,
)
def test_a_mistake_is_named_with_its_file(changes, cause, tmp_path):
    (tmp_path / "deal.yaml").write_text(json.dumps(terms(**changes), indent=1))
    with pytest.raises(agentnet.InputError, match=rf"deal\.yaml.*{cause}"):
        agentnet.load_agreement(tmp_path / "deal.yaml")


def test_any_value_of_any_key_is_read_or_refused():
    refused = 0
    for key in [*terms(), "step", "algorithms", "version", "description"]:
        for value in ([], {}, "", 0, -1.5, True, [[]], [None], {"north": None}, {"north": [1]}, "\n", 10**30):
            try:
                assert agentnet.load_agreement(terms() | {key: value}).digest
            except agentnet.InputError:
                refused += 1
    assert refused > 100


def test_a_problem_is_no_agreement():
    with pytest.raises(agentnet.InputError, match="this is no agreement"):
        agentnet.load_agreement(AGREEMENT.with_name("hospitals.yaml"))


def test_the_baseline_may_be_a_file_beside_the_agreement(tmp_path):
    (tmp_path / "quotas.json").write_text('{"lent_north": 3, "lent_south": 3}')
    (tmp_path / "deal.json").write_text(json.dumps(terms(baseline="quotas.json")))
    assert agentnet.load_agreement(tmp_path / "deal.json") == agentnet.load_agreement(AGREEMENT)


def test_a_parts_version_changes_with_its_rules_and_not_with_its_layout(tmp_path):
    def version(text):
        (tmp_path / "part.yaml").write_text(text)
        return part_digest(agentnet.load_part(tmp_path / "part.yaml"))

    first = version("agents: {a: {variables: {x: 0..3}, costs: [2 * x]}}")
    assert first == version("# May\nagents:\n  a:\n    variables: {x: 0..3}\n    costs:\n    - 2*x\n")
    assert first != version("agents: {a: {variables: {x: 0..3}, costs: [3 * x]}}")
