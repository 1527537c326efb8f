"""AAS, MHDC and DMAC are what Silaghi and Faltings say. Section numbers are their paper's."""

import itertools
import random
from collections import Counter

import pytest

import agentnet
from agentnet.generators.dealing import dealt
from agentnet.generators.standard import random_binary
from agentnet.protocols.aas.boxes import Exclusion
from agentnet.protocols.aas.labels import LastLabels, MergedLabels
from agentnet.protocols.aas.messages import Change, Condition, Label
from agentnet.protocols.aas.nogoods import AllNogoods, MergedNogood, ValidNogoods
from agentnet.protocols.aas.view import View
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.role import SCHEDULER
from tests.support import judge
from tests.support.stage import Stage

NAMES = ["aas0", "aas1", "aas2", "mhdc", "dmac", "mdc"]


def problem_of(domain, **agents):
    """Each agent is the names of its variables, then its constraints."""
    problem = Problem(agents=list(agents))
    for agent, (names, *_) in agents.items():
        for name in names.split():
            problem.add_variable(name, domain, agent)
    for agent, (_, *constraints) in agents.items():
        for text in constraints:
            problem.add_constraint(text, agent)
    return problem


def four_agents():
    return problem_of(
        range(4),
        A1=["x1", "3 * x1 + 1 > x3"],
        A2=["x2", "x1 > x2 - 2"],
        A3=["x3", "x1 > x3 - 2"],
        A4=["x4", "x2 + x3 - x4 >= 4"],
    )


def turn(stage, agent):
    """Agent number `agent` reads its mail and thinks. Returns the search messages that it sends."""
    sent = len(stage.log)
    for pair in [pair for pair in stage.queues if pair[1] == agent - 1]:
        while pair in stage.queues:
            stage.deliver(*pair)
    stage.think(agent - 1)
    lines = []
    for _, to, kind, message in stage.log[sent:]:
        if kind == "ok?":
            words = [
                "{}={}..{}|".format(name, *history[-1].span)
                + "".join(f"{c.level}:{c.counter}|" for c in history)
                for name, history in message.aggregate.items()
            ]
        elif kind == "nogood":
            words = ["{}={}..{}".format(name, *span) for name, span, _ in message.conditions]
        elif kind == "propagate":
            words = ["{}!={}..{}@{}".format(name, *span, message.level) for name, span, _ in message.labels]
        else:
            continue
        lines.append(" ".join([f"A{to + 1}", kind, *words]))
    return lines


def test_the_four_agents_of_figure_2():
    stage = Stage("aas2", four_agents(), order="given")
    assert turn(stage, 1) == ["A3 ok? x3=0..0|1:1|", "A4 ok? x3=0..0|1:1|"]
    assert turn(stage, 2) == ["A4 ok? x2=0..1|2:1|"]
    assert turn(stage, 3) == []
    # The paper blames x2 too, but no value of x2 would do.
    assert turn(stage, 4) == ["A1 nogood x3=0..0"]
    assert turn(stage, 1) == [
        "A2 ok? x1=1..3|1:2|",
        "A3 ok? x1=1..3|1:2| x3=1..3|1:2|",
        "A4 ok? x3=1..3|1:2|",
    ]
    assert turn(stage, 2) == []
    assert turn(stage, 3) == ["A4 ok? x3=1..2|1:2|3:2|"]
    assert turn(stage, 4) == ["A3 nogood x2=0..1 x3=0..2"]
    assert turn(stage, 3) == ["A4 ok? x3=3..3|1:2|3:3|"]
    assert turn(stage, 4) == []
    assert stage.play() == "sat"
    assert stage.assignment() == {"x1": 2, "x2": 1, "x3": 3, "x4": 0}


def test_histories_order_proposals_whatever_path_they_take():  # 3.3
    first, second = Change(1, 1, (0, 5)), Change(1, 2, (6, 9))
    oldest_first = [
        (first,),
        (first, Change(3, 7, (0, 1))),
        (first, Change(2, 1, (2, 5))),
        (first, Change(2, 2, (4, 5))),
        (second,),
    ]
    for older, newer in itertools.combinations(oldest_first, 2):
        for arrivals in ((older, newer), (newer, older)):
            view = View(level=4)
            for history in arrivals:
                view.update("x", history)
            assert view.box == {"x": newer[-1].span}


@pytest.mark.parametrize(
    ("policy", "after_b_moves", "after_b_returns"),
    [(MergedNogood, [], []), (ValidNogoods, [(0, 0)], [(0, 0)]), (AllNogoods, [(0, 0)], [(0, 0), (1, 1)])],
)
def test_what_each_policy_keeps(policy, after_b_moves, after_b_returns):  # 3.1
    nogoods = policy({"x"})
    nogoods.add(Exclusion({"a": (0, 1)}, {"x": (0, 0)}), refutes_proposal=True)
    nogoods.add(Exclusion({"b": (0, 1)}, {"x": (1, 1)}), refutes_proposal=True)
    for b, expected in ((0, [(0, 0), (1, 1)]), (2, after_b_moves), (0, after_b_returns)):
        view = {"a": (0, 0), "b": (b, b)}
        nogoods.reconsider(view)
        assert [nogood.conclusion["x"] for nogood in nogoods.active(view)] == expected


@pytest.mark.parametrize(("name", "merged"), [("aas0", True), ("aas1", False), ("aas2", False)])
def test_only_aas0_has_one_conflict_list_for_all_its_nogoods(name, merged):
    stage, lists, conclusions = Stage(name, random_binary(10, 5, 0.5, 0.5, 1), 10, order="given"), 0, 0
    while not stage.verdict:
        for agent in range(1, 11):
            turn(stage, agent)
            stored = stage.roles[agent - 1].nogoods.stored
            lists = max(lists, len({frozenset(nogood.premise.items()) for nogood in stored}))
            conclusions = max(conclusions, len(stored))
    assert conclusions > 1 and (lists == 1) == merged


def most_nogoods(name, bits, **parameters):
    """One agent needs an even sum and the other an odd one, so no nogood covers two proposals."""
    names = [f"b{number}" for number in range(bits)]
    total = " + ".join(names)
    problem = problem_of(
        range(2), A1=[" ".join(names), f"({total}) % 2 == 0"], A2=["", f"({total}) % 2 == 1"]
    )
    stage = Stage(name, problem, order="given", **parameters)
    assert stage.play() == "unsat"
    return stage.counters["max_nogoods"]


def test_aas0_and_mhdc_keep_a_position_where_aas1_keeps_every_box():  # 3.1
    assert [most_nogoods("aas1", bits) for bits in (4, 5, 6)] == [8, 16, 32]
    for name in ("aas0", "mhdc"):
        # The position, the boxes beside it, and the nogood that has just come.
        assert [most_nogoods(name, bits) for bits in (6, 7)] == [1 + 8 + 1] * 2
        assert [most_nogoods(name, bits, boxes=0) for bits in (3, 4, 5)] == [1 + 0 + 1] * 3


def test_a_position_falls_when_the_view_lets_in_an_earlier_tuple():
    problem = problem_of(
        range(3), A1=["w"], A2=["x y", "x == 2 - w"], A3=["", "x == 0", "(x + y) % 2 == 1 or x == 0"]
    )
    for seed in range(10):
        stage = Stage("aas0", problem, order="given", boxes=0, aggregate=False)
        assert stage.play(seed) == "sat" and not problem.broken_by(stage.assignment())


@pytest.mark.parametrize("aggregate", [True, False])
def test_ranges_travel_only_with_aggregation(aggregate):
    stage = Stage("aas1", four_agents(), aggregate=aggregate, order="given")
    for agent in (1, 2, 3, 4) * 3:
        turn(stage, agent)
    proposed = [h[-1].span for _, _, kind, m in stage.log if kind == "ok?" for h in m.aggregate.values()]
    refuted = [c.span for _, _, kind, m in stage.log if kind == "nogood" for c in m.conditions]
    for spans in (proposed, refuted):
        assert spans and any(first < last for first, last in spans) == aggregate


def test_aggregation_saves_messages():  # 5.2
    messages = Counter()
    for seed, aggregate in itertools.product(range(4), (True, False)):
        stage = Stage("aas0", random_binary(15, 5, 0.3, 0.45, seed), 15, aggregate=aggregate, order="given")
        stage.play(seed)
        messages[aggregate] += len(stage.log)
    assert messages[True] < 0.8 * messages[False], messages


def test_a_solution_is_found_before_quiescence():  # 3.2
    problem = problem_of(range(4), A1=["x", "x < 3"], A2=["", "x < 2"], A3=["", "x < 1"])
    stage = Stage("aas0", problem, order="given")
    for agent in (1, 3, 2, 1):
        turn(stage, agent)
    assert stage.roles[0].answer() == {"x": 0}
    assert [type(message).__name__ for message in stage.queues[1, 2]] == ["Ok"]


def test_an_agent_that_has_moved_on_still_fits_its_local_variables_to_the_chosen_tuple():
    either = "(w == 0 and x == 5) or (w == 1 and x == 0)"
    problem = problem_of(range(10), A1=["w x", either], A2=["y", "y == x + 1"], A3=["", "w == 1"])
    stage = Stage("aas0", problem, order="given")
    for agent in (2, 3, 1, 2, 3):
        turn(stage, agent)
    assert stage.roles[1].proposal["y"] == (6, 6)
    stage.deliver(2, 0)
    stage.think(0)
    assert stage.play() == "sat" and stage.assignment() == {"w": 1, "x": 0, "y": 1}


def test_a_dropped_nogood_does_not_leave_its_sender_waiting():  # the paper's footnote 1
    # Each of these runs deadlocks unless an unchanged assignment is announced again.
    for seed in (19, 20, 21):
        problem = dealt(random_binary(7, 3, 0.7, 0.3, seed), 7)
        assert Stage("aas0", problem, order="given").play(seed, skewed=True) == judge.status(problem)


def test_mhdc_prunes_by_labels_before_it_proposes():  # 4.2
    problem = problem_of(range(10), A1=["x y", "x < y"], A2=["", "x >= 6"])
    plain, consistent = (Stage(name, problem, order="given") for name in ("aas0", "mhdc"))
    assert turn(plain, 2) == []
    assert turn(plain, 1) == ["A2 ok? x=0..0|1:1|"]
    assert turn(consistent, 2) == ["A1 propagate x!=0..5@0"]
    assert turn(consistent, 1) == ["A2 propagate x!=9..9@0", "A2 ok? x=6..6|1:1|"]
    assert plain.play() == consistent.play() == "sat"
    assert (plain.sent()["nogood"], consistent.sent()["nogood"], plain.sent()["propagate"]) == (1, 0, 0)


def in_lock_step(stage):
    """The search messages of each step that has any. In a step, all read what the step before sent."""
    steps = []
    while not stage.verdict:
        sent = len(stage.log)
        for pair in [pair for pair, queue in stage.queues.items() for _ in queue]:
            stage.deliver(*pair)
        for role in sorted(stage.busy):
            stage.think(role)
        kinds = [
            (sender, kind)
            for sender, _, kind, _ in stage.log[sent:]
            if kind in ("ok?", "nogood", "propagate")
        ]
        steps.append(", ".join(f"A{sender + 1} {kind}" for sender, kind in kinds))
    return [step for step in steps if step]


def test_mhdc_exhausts_the_search_in_the_time_that_mdc_takes_to_begin_it():  # 4.2, figures 4 and 5
    # The two tables are not figure 4's, but have what the text says of them.
    problem = problem_of(range(5), A1=["x1 x2"], A2=[""])
    problem.add_table(["x1", "x2"], allowed=[(0, 1), (1, 2), (3, 2), (4, 2), (4, 4)], owner="A1")
    problem.add_table(["x1", "x2"], allowed=[(0, 2), (1, 1), (2, 1), (2, 3), (3, 4)], owner="A2")
    synchronous, asynchronous = (Stage(name, problem, order="given") for name in ("mdc", "mhdc"))
    assert in_lock_step(synchronous) == [
        "A1 propagate, A2 propagate",
        "A1 propagate",
        "A2 propagate",
        "A1 propagate",
        "A1 ok?",
        "A2 nogood",
        "A1 ok?",
        "A2 nogood",
    ]
    assert in_lock_step(asynchronous) == [
        "A1 propagate, A1 ok?, A2 propagate",
        "A1 propagate, A2 nogood",
        "A1 ok?, A2 propagate",
        "A1 propagate, A2 nogood",
    ]
    assert synchronous.verdict == asynchronous.verdict == "unsat"


def test_mdc_gives_a_turn_only_when_no_search_message_is_under_way():  # 4.2
    stage, rng = Stage("mdc", dealt(random_binary(8, 4, 0.5, 0.4, 3), 5)), random.Random(0)
    while not stage.verdict:
        move, turns = rng.choice([*stage.queues, *stage.busy]), stage.sent()["turn"]
        stage.deliver(*move) if isinstance(move, tuple) else stage.think(move)
        if stage.sent()["turn"] > turns:
            under_way = [stage.names[type(message)] for queue in stage.queues.values() for message in queue]
            assert not {"ok?", "nogood", "add-link", "propagate"}.intersection(under_way)
    assert stage.sent()["turn"] >= 5 and stage.sent()["propagate"]


def test_a_label_names_its_level_and_the_proposals_it_rests_on():  # 4.1
    problem = problem_of(range(10), A1=["w x", "x == 4 or w > 0"], A2=["y"], A3=["", "y >= x"])
    stage = Stage("mhdc", problem, order="given")
    assert turn(stage, 1) == ["A3 ok? x=4..4|1:1|"]
    assert turn(stage, 3) == ["A2 propagate y!=0..3@1"]
    (label,) = next(message for _, _, kind, message in stage.log if kind == "propagate").labels
    assert label.context == (Condition("x", (4, 9), (Change(1, 1, (4, 4)),)),)


@pytest.mark.parametrize(("variant", "carried"), [("A1", True), ("A2", False)])
def test_only_a1_carries_a_label_down_to_the_lower_levels(variant, carried):  # 5.3
    problem = problem_of(
        range(10), A1=["w x", "x == 4 or w > 0"], A2=["y z", "y >= 3"], A3=["", "z >= x + y"]
    )
    stage = Stage("mhdc", problem, order="given", variant=variant)
    for agent in (1, 3):
        turn(stage, agent)
    stage.think(1)
    lines = turn(stage, 3)
    assert "A2 propagate z!=0..2@0" in lines
    assert ("A2 propagate z!=0..6@1" in lines) == carried


@pytest.mark.parametrize(("policy", "left"), [(MergedLabels, []), (LastLabels, [{"y": (0, 2)}])])
def test_only_dmac_falls_back_on_another_agents_label(policy, left):  # 4.4
    view, history = View(level=5), (Change(1, 1, (4, 4)),)
    view.update("x", history)
    labels = policy(view)
    labels.add(2, 1, Label("y", (0, 2), (Condition("x", (2, 9), history),)))
    labels.add(3, 1, Label("y", (0, 4), (Condition("x", (4, 9), history),)))
    view.update("x", (Change(1, 2, (3, 3)),))
    labels.reconsider()
    assert [label.conclusion for label in labels.active(1)] == left


def job_shop(seed, spare):
    """Three jobs on three machines, each an agent, given CP-SAT's shortest horizon and `spare` more."""
    cp_model = pytest.importorskip("ortools.sat.python.cp_model")
    rng, model = random.Random(seed), cp_model.CpModel()
    routes = {job: [job + machine for machine in rng.sample("pqr", 3)] for job in "abc"}
    takes = {task: rng.randint(500, 2500) for route in routes.values() for task in route}
    starts = {task: model.new_int_var(0, 10_000, task) for task in [*takes, "end"]}
    agents = {job: [" ".join(route)] for job, route in routes.items()}
    for job, route in routes.items():
        for task, later in itertools.pairwise([*route, "end"]):
            model.add(starts[task] + takes[task] <= starts[later])
            agents[job].append(f"{task} + {takes[task]} <= {later}")
    for machine in "pqr":
        tasks = [job + machine for job in routes]
        model.add_no_overlap(model.new_fixed_size_interval_var(starts[t], takes[t], t) for t in tasks)
        pairs = itertools.combinations(tasks, 2)
        agents[machine] = ["", *(f"{a} + {takes[a]} <= {b} or {b} + {takes[b]} <= {a}" for a, b in pairs)]
    model.minimize(starts["end"])
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    assert solver.solve(model) == cp_model.OPTIMAL
    return problem_of(
        range(10_001), **agents, client=["end", f"end <= {solver.value(starts['end']) + spare}"]
    )


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("spare", "verdict"), [(0, "sat"), (-1, "unsat")])
def test_a_job_shop_on_0_to_10000_needs_no_message_per_value(name, spare, verdict):
    problem = job_shop(1, spare)
    stage = Stage(name, problem, private=True)
    assert stage.play() == verdict and len(stage.log) < 1000
    assert verdict == "unsat" or not problem.broken_by(stage.assignment())


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("release", "verdict"), [(9965, "sat"), (9966, "unsat")])
def test_a_tight_chain_of_short_tasks_takes_few_messages_against_the_order(name, release, verdict):
    agents = {f"A{i}": [f"t{i}", f"t{i} + 7 <= t{i + 1}"] for i in (4, 3, 2, 1, 0)}
    problem = problem_of(range(10_001), A5=["t5"], **agents, last=["", f"t0 >= {release}"])
    stage = Stage(name, problem, order="given")
    assert stage.play() == verdict and len(stage.log) < 150
    assert verdict == "unsat" or not problem.broken_by(stage.assignment())


@pytest.mark.parametrize("name", NAMES)
def test_private_variables_stay_home_and_the_system_agent_sees_no_value(name):
    problem = problem_of(
        range(20),
        A1=["x secret1 unused", "secret1 + 3 == x", "secret1 > 4"],
        A2=["y secret2", "secret2 == x + y", "secret2 > 17", "y < x"],
        A3=["", "x + y != 18"],
        A4=["alone", "alone > 5"],
        A5=[""],
    )
    stage = Stage(name, problem, private=True)
    assert stage.play() == "sat" and not problem.broken_by(stage.assignment())
    said = repr(stage.log)
    assert "'x'" in said and not any(word in said for word in ("secret", "unused", "alone"))
    assert {kind for _, to, kind, _ in stage.log if to == SCHEDULER} - {"idle"} == {"stopped"}


def test_a_long_local_search_is_cut_into_slices():
    pigeons = [f"p{number}" for number in range(7)]
    stage = Stage(
        "aas0", problem_of(range(6), A1=[" ".join(pigeons), f"all_different({', '.join(pigeons)})"])
    )
    slices = 1
    while stage.roles[0].work(stage.outs[0]):
        slices += 1
    assert stage.verdict == "unsat" and slices > 10 and stage.checks > 0


def test_the_simulator_shows_a_shorter_chain_for_mhdc():  # 5.3
    problem = dealt(random_binary(15, 8, 0.2, 0.8, 1), 20, 1)
    plain, consistent = (agentnet.solve(problem, n, order="given", simulate=True) for n in ("aas0", "mhdc"))
    assert plain.status == consistent.status == judge.status(problem)
    assert plain.stats["longest_chain"] > 2 * consistent.stats["longest_chain"]


def test_dealing_is_even_seeded_and_clusters():
    problem = random_binary(30, 3, 0.2, 0.3, 0)
    result = dealt(problem, 6, seed=1)
    assert Counter(c._replace(owner=None) for c in result.constraints) == Counter(problem.constraints)
    hands = Counter(constraint.owner for constraint in result.constraints)
    assert len(hands) == 6 and max(hands.values()) - min(hands.values()) <= 1
    assert (
        result.constraints == dealt(problem, 6, seed=1).constraints != dealt(problem, 6, seed=2).constraints
    )
    shuffled = random.Random(0).sample(problem.constraints, len(problem.constraints))
    blind = {(turn % 6, name) for turn, c in enumerate(shuffled) for name in c.scope}
    assert len({(c.owner, name) for c in result.constraints for name in c.scope}) < 0.8 * len(blind)
    with pytest.raises(InputError, match="at least 1 agent"):
        dealt(problem, 0)
