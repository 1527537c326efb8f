"""What a run has exercised. Its messages and its result must show it: to have asked for it is not enough."""

from collections.abc import Iterator

from agentnet.chaos.agreements import kind_of
from agentnet.chaos.case import Case
from agentnet.result import Result

_ROUND_OF_OFFERS = {"offer_prices", "offer_offers", "offer_priceresponse"}


def covered_by(case: Case, result: Result) -> Iterator[str]:
    sent = {kind for kind, count in result.stats["messages_by_type"].items() if count}
    if sent >= _ROUND_OF_OFFERS:
        yield "offers"
    if "mixed_priceresponse" in sent:
        yield "real variables"
    if result.accounts:
        yield from ("agreement", f"agreement ({kind_of(case.terms)})")
    if case.is_secure and "searched" in sent:
        kinds = {
            "annealing" if result.stats["steps"] else "exact": True,
            "two parties" if case.agents == 2 else "more parties": True,
            "chosen computers": "computers" in {*case.keywords, *case.terms},
            "agreement": result.accounts,
        }
        yield from ("secure", *(f"secure ({kind})" for kind, applies in kinds.items() if applies))
