"""A local solver of the user's is asked, or the job is refused."""

import pytest

import agentnet
from agentnet.client.pipeline import Pipeline
from agentnet.options import Options
from agentnet.sim import SimulatedCluster, Simulation
from tests.support.parties import Parties, countdown_problem

pytestmark = pytest.mark.usefixtures("toys")
PICKY = {"bo": {"local_solver": "picky"}}


def without_costs():
    problem = countdown_problem(3).derive(costs=[])
    problem.add_constraint("bo > 0", "bo")
    return problem


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        (countdown_problem(3), {}, "cannot minimise costs"),
        (without_costs(), {"explain": True}, "cannot take --explain"),
        (without_costs(), {"solutions": 2}, "cannot take --solutions"),
        (without_costs(), {"previous": {"bo": 1}}, "cannot take --from"),
        (without_costs(), {"start": {"bo": 1, "cy": 0}}, "cannot take --start"),
        (without_costs(), {"algorithm": "abt"}, "abt uses no local solver"),
        (countdown_problem(3), {"algorithm": "dpop"}, "dpop uses no local solver"),
    ],
)
def test_a_job_that_would_ignore_an_owners_solver_is_refused(problem, options, cause):
    parties = Parties(problem, settings=PICKY)
    with pytest.raises(agentnet.InputError, match=f"bo refused the job: .*'picky'.*{cause}.*--local-solver"):
        parties.solve(**options)
    assert set(parties.last("status").values()) == {"unknown"}


@pytest.mark.parametrize("private", [False, True])
def test_a_solver_that_the_job_asks_for_is_not_ignored_either(private):
    with pytest.raises(agentnet.InputError, match=r"'picky'.*minimise costs.*--param solver="):
        agentnet.solve(
            countdown_problem(3), params={"solver": "builtin,picky"}, private=private, simulate=True
        )


@pytest.mark.parametrize("algorithm", ["auto", "sync", "sync-blocks", "central-first", "peripheral-first"])
def test_a_job_that_asks_the_solver_runs(algorithm):
    parties = Parties(without_costs(), settings=PICKY)
    assert parties.solve(algorithm).status == "sat" and parties.values()["bo_secret"] != 0


@pytest.mark.parametrize("solver", ["builtin", "cpsat"])
def test_solvers_that_follow_the_part_take_every_job(solver):
    parties = Parties(countdown_problem(3), settings={"bo": {"local_solver": solver}})
    assert parties.solve().status == parties.solve("dpop").status == "optimal"


def test_a_worker_with_its_own_solver_still_works_on_a_clients_file():
    cluster = SimulatedCluster(Simulation(), [])
    cluster.start_agent("worker", local_solver="picky")
    result = Pipeline.search(countdown_problem(3), Options("eps", agents=1)).run_on(cluster)
    assert result.status == "optimal"
