"""An agreement in plain words."""

from collections.abc import Iterator, Mapping, Sequence

from agentnet.agreement.terms import NO_LOSER, Agreement
from agentnet.protocols.agreed.settlement import as_number
from agentnet.protocols.wording import counted

_MOST_NAMES = 8


def in_words(agreement: Agreement) -> Iterator[str]:
    """Sentences."""
    rules, settle, host = agreement.rules, agreement.settle, agreement.host
    yield f"{agreement.name!r} is an agreement of {listed(agreement.parties)}, hosted by {host}."
    if agreement.unit:
        yield f"All costs are in {agreement.unit}."
    if rules.variables:
        yield f"It decides {listed(list(rules.variables))}."
    if labels := list(dict.fromkeys(str(constraint.label) for constraint in rules.constraints)):
        yield f"Every plan must keep to {listed(labels)}."
    if agreement.baseline is None:
        yield "It has no baseline, so a plan may cost a party more than no deal would."
    else:
        yield f"If there is no deal, its baseline of {counted(len(agreement.baseline), 'value')} holds."
    if isinstance(settle, Mapping):
        shares = listed([f"{party} {100 * float(share):.3g}%" for party, share in settle.items()])
        yield f"The saving is shared as {shares}."
        yield f"Payments go through {host}, in steps of {as_number(agreement.step)}."
    elif settle == NO_LOSER:
        yield "There are no payments, and no party's cost may rise."
    elif agreement.baseline is not None:
        yield "There are no payments, so one party's cost may rise if the total falls."
    yield "A plan counts once every party has signed it." if agreement.approve else "No approval is needed."
    if agreement.secure:
        computers = listed(agreement.computers) or "three that the client chooses"
        yield f"Rules and costs leave a party only as secret shares, held by {computers}."
    else:
        yield f"A job may run {listed(agreement.algorithms, 'or')}."


def listed(names: Sequence[str], word: str = "and") -> str:
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1:,} more"]
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if len(names) > 1 else "".join(names)
