"""Random agreements, and what is wrong with a plan's settlement."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from random import Random
from typing import Any

from agentnet.chaos.case import Case
from agentnet.protocols.parts import outline_of
from agentnet.result import Result


def with_agreement(rng: Random, case: Case) -> Case:
    """Its baseline is taken from some plan, so a problem that has no plan gets none."""
    host = rng.choice([*case.problem.agents, "broker"])  # who brings no part
    parties = list(dict.fromkeys([*case.problem.agents, host]))
    terms: dict[str, Any] = {"agreement": "chaos", "parties": parties, "host": host}
    terms["approve"] = rng.random() < 0.3
    if plan := case.some_plan(rng):
        terms["baseline"] = {name: plan[name] for name in outline_of(case.problem).shared()}
        shares = {party: rng.randint(1, 5) for party in rng.sample(parties, rng.randint(1, len(parties)))}
        if settle := rng.choice([None, shares, shares, "equal", "equal", "no-loser", "no-loser"]):
            terms |= {"settle": settle, "step": rng.choice([0.01, 0.01, 0.25, 1, 5])}
    return replace(case, agents=len(parties), keywords=case.keywords | {"private": True, "agreement": terms})


def kind_of(terms: Mapping[str, Any]) -> str:
    settle = terms.get("settle") or ("baseline alone" if "baseline" in terms else "no baseline")
    return "shares" if isinstance(settle, Mapping) else settle


def settlement_failures(case: Case, result: Result) -> Iterator[str]:
    if case.terms.get("approve") and (result.approval or {}).get("state") != "proposed":
        yield f"the plan is not proposed for approval: {result.approval}"
    if "baseline" not in case.terms:
        return
    if result.accounts is None or result.payments is None or result.saving is None:
        yield f"the plan is not settled: {result.reason}"
        return
    before, after = case.baseline_costs, case.costs(result.assignment or {})
    saving, slack = sum(before.values()) - sum(after.values()), case.slack(*before.values(), *after.values())
    if saving < -slack:
        yield f"the plan is dearer than the baseline, by {-saving}"
    if abs(result.saving - saving) > slack:
        yield f"wrong saving: {result.saving}, not {saving}"
    step, shares = Fraction(str(case.terms.get("step", 0.01))), _shares(case)
    paid = {party: Fraction(str(amount)) for party, amount in result.payments.items()}
    total = sum(paid.values())
    if total or paid.keys() != before.keys() or any(amount % step for amount in paid.values()):
        yield f"the payments are not whole steps that add up to zero: {result.payments}"
        return
    for party in case.parties:
        gain = Fraction(before[party] - after[party]) + paid[party]
        # Whole steps cannot make up for a loss that is no whole number of them.
        leeway = step if shares and gain % step and shares[party] * saving < step else 0
        if "settle" in case.terms and gain < -leeway - slack:
            yield f"{party} is worse off than at the baseline, by {float(-gain)}"
        if abs(gain - shares[party] * Fraction(saving)) >= step + Fraction(slack) if shares else paid[party]:
            yield f"wrong payment: {party} receives {result.payments[party]}, and gains {float(gain)}"
        account = {"baseline_cost": before[party], "cost": after[party], "gain": float(gain)}
        if any(abs(result.accounts[party][key] - amount) > slack for key, amount in account.items()):
            yield f"wrong account: {party} has {result.accounts[party]}, not {account}"


def _shares(case: Case) -> dict[str, Fraction]:
    """Of the saving. There are none if nobody pays."""
    settle = case.terms.get("settle")
    weights = dict.fromkeys(case.parties, 1) if settle == "equal" else settle
    if not isinstance(weights, Mapping):
        return {}
    return {party: Fraction(weights.get(party, 0), sum(weights.values())) for party in case.parties}
