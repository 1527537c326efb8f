"""What an agreement adds to an owner's share of one job: its baseline, its payment and its record."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from agentnet.agreement import record as records
from agentnet.agreement.account import Account
from agentnet.agreement.baseline import values_for
from agentnet.agreement.terms import NO_LOSER, Agreement
from agentnet.cluster.agent.result_folder import Line
from agentnet.protocols.agreed.baseline import BASELINE, NO_PLAN, Baseline, BaselineSearch
from agentnet.protocols.agreed.ceiling import with_ceiling
from agentnet.protocols.agreed.settlement import Position, Settler
from agentnet.protocols.introduction import Introducer, MisfitError
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.role import Algorithm, RefusalError, refutation
from agentnet.wire import control
from agentnet.wire.control import Values


class Deal:
    """It lasts from one introduction to the next. The registry cannot make it skip a step."""

    def __init__(
        self, agreement: Agreement, party: str, introducer: Introducer, part_digest: str, is_secure: bool
    ) -> None:
        self._agreement, self._party, self._introducer = agreement, party, introducer
        self._part_digest, self._is_secure = part_digest, is_secure
        # In a secure job, the host is told what a plan saves only if payments would show it anyway.
        self._adds_up = agreement.baseline is not None and (
            not is_secure or isinstance(agreement.settle, Mapping)
        )
        self.baseline: Baseline | None = None
        self._values = (
            {}
            if agreement.baseline is None
            else values_for(self._part, introducer.shared, agreement.baseline)
        )
        self._settled: tuple[Settler, int] | None = None  # and the cost of the plan

    @property
    def _part(self) -> Problem:
        return self._introducer.part

    def baseline_search(self) -> Algorithm:
        def keep(baseline: Baseline) -> None:
            self.baseline = baseline

        if self._agreement.baseline is None:
            raise RefusalError("its agreement has no baseline")
        if refutation(self._part) is not None:
            raise MisfitError(NO_PLAN)
        return replace(
            BASELINE,
            roles=lambda seat: {seat.index: BaselineSearch(seat, self._values, keep, self._is_secure)},
        )

    def bounded_part(self) -> Problem:
        """The part that a plan must fit."""
        cost = self._baseline_cost()
        if cost is None or self._agreement.settle != NO_LOSER:
            return self._part
        return with_ceiling(self._part, self._party, cost)

    def settler(self, values: Values, cost: int, entropy: bytes) -> Settler:
        """For the plan that has been confirmed."""
        agreement, part, shared = self._agreement, self._part, self._introducer.shared
        baseline_cost, shares = self._baseline_cost(), agreement.settle
        declared = agreement.rules.variables if self._party == agreement.host else ()
        names = [name for name in part.variables if name in shared or name in declared]
        seats = {party: seat for seat, party in enumerate(part.agents)}
        position = Position(
            seat=seats[self._party],
            parties=agreement.parties,
            saved=(baseline_cost or 0) - cost if self._adds_up else 0,
            values={name: values[name] for name in names},
            owners={name: seats[str(part.variables[name].owner)] for name in names},
            knowers=shared,
            part_digest=self._part_digest,
            unit=Fraction(1, 10**part.objective.decimals),
            step=agreement.step,
            tells_saving=self._adds_up and not self._is_secure,
            shares=[shares.get(p, Fraction()) for p in part.agents] if isinstance(shares, Mapping) else None,
        )
        self._settled = Settler(position, entropy), cost
        return self._settled[0]

    def unsettle(self) -> None:
        self._settled = None

    def account(self) -> Account | None:
        settler, cost = self._settlement()
        return self.baseline and Account(cost, self.baseline.cost, settler.payment.steps)

    def result_keys(self) -> Line:
        agreement, settler = self._agreement, self._settlement()[0]
        keys: Line = {"unit": agreement.unit} if agreement.unit else {}
        if self.baseline and (account := self.account()):
            keys |= account.keys(self._part.objective.decimals, agreement.step)
            keys |= {"baseline_proved": self.baseline.proved}
            keys |= {"saving": self._saving()} if self._adds_up else {}
            keys |= {"payments": settler.known["payments"]} if self._party == agreement.host else {}
        return keys

    def record(self, order: control.Publish) -> records.Record | None:
        """The record that is still to be signed, if the agreement asks for approval."""
        if not self._agreement.approve:
            return None
        record = {
            "format": records.RECORD,
            "version": records.VERSION,
            "job": order.job,
            "time": order.time,
            "agreement": self._agreement.meaning,
            "saving": self._saving(),
            **self._settlement()[0].known,
            "commitments": dict(zip(self._part.agents, map(list, order.commitments), strict=False)),
        }
        if records.unopened(record):
            raise RefusalError("the plan that is to be signed is not the one that it confirmed")
        return record

    def _baseline_cost(self) -> int | None:
        if self.baseline is None and self._agreement.baseline is not None:
            raise RefusalError("it has not found its cost at the baseline")
        return self.baseline.cost if self.baseline else None

    def _settlement(self) -> tuple[Settler, int]:
        if not (self._settled and self._settled[0].known):
            raise RefusalError("the plan has not been settled")
        return self._settled

    def _saving(self) -> int | float | None:
        return self._part.objective.reported(self._settlement()[0].payment.saving) if self._adds_up else None
