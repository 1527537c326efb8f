"""Ten depots charge their vans under one feeder limit, each with the PuLP model that it already has.

    python examples/depots/depots.py --output depots

It needs PuLP 3.3. Each depot writes its model as an LP file, and shares only its hourly load with the grid.
"""

import argparse
import sys
from pathlib import Path

import highspy
import yaml
from fleet import HOURS, charging_model

import agentnet

DEPOTS = [f"depot{number}" for number in range(1, 11)]


def write_files(folder: Path, feeder_kw: float) -> Path:
    """Write each depot's model, and the problem file that ties them. Returns the latter."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in DEPOTS:
        charging_model(name).writeLP(str(folder / f"{name}.lp"))
    agents = {name: {"model": f"{name}.lp", "share": {"load_*": ["grid"]}} for name in DEPOTS}
    limits = [f"{' + '.join(f'{name}.load_{hour}' for name in DEPOTS)} <= {feeder_kw}" for hour in HOURS]
    path = folder / "feeder.yaml"
    path.write_text(yaml.safe_dump({"agents": {"grid": {"constraints": limits}, **agents}}, sort_keys=False))
    return path


def central_cost(feeder_kw: float) -> float:
    """The least cost that one solver finds if every depot hands over its model."""
    solver = highspy.Highs()
    solver.silent()
    loads: dict[int, list[highspy.highs_var]] = {hour: [] for hour in HOURS}
    for model in map(charging_model, DEPOTS):
        columns = {}
        for x in model.variables():
            add = solver.addIntegral if x.cat == "Integer" else solver.addVariable
            columns[x.name] = add(x.lowBound, x.upBound or highspy.kHighsInf, model.objective.get(x, 0))
        for row in model.constraints.values():
            total = solver.qsum(factor * columns[x.name] for x, factor in row.items()) + row.constant
            solver.addConstr({-1: total <= 0, 0: total == 0, 1: total >= 0}[row.sense])
        for hour in HOURS:
            loads[hour].append(columns[f"load_{hour}"])
    for load in loads.values():
        solver.addConstr(solver.qsum(load) <= feeder_kw)
    solver.run()
    return solver.getObjectiveValue()


def main(folder: Path, feeder_kw: float) -> int:
    path = write_files(folder, feeder_kw)
    print(f"Wrote {path} and {len(DEPOTS)} LP files.")
    result = agentnet.solve(agentnet.load(path), private=True, timeout=20, patience=5)
    if not result.solved:
        print(f"No plan: {result.reason or result.status}")
        return 1
    for hour in HOURS:
        print(f"{hour:02}:00 {sum(result.assignment[f'{name}.load_{hour}'] for name in DEPOTS):7.1f} kW")
    print(f"With private models: {result.objective:.2f} GBP ({result.status})")
    print(f"With one solver:     {central_cost(feeder_kw):.2f} GBP")
    return 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--feeder", type=float, default=520, help="the most that all depots may draw, in kW")
    parser.add_argument("--output", type=Path, default=Path("depots"), help="the folder to write to")
    given = parser.parse_args()
    try:
        sys.exit(main(given.output, given.feeder))
    except (agentnet.InputError, OSError) as error:
        parser.exit(2, f"error: {error}\n")
