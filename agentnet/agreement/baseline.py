"""The baseline's values, as one part takes them."""

from collections.abc import Iterable, Mapping

from agentnet.formats.checking.truths import as_value, listed_domain
from agentnet.protocols.introduction import MisfitError
from agentnet.protocols.model.constraints import Domain
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.reals import Real


def fits(value: Value, domain: Domain) -> bool:
    """A range would compare a string or a float with each of its numbers."""
    return (isinstance(value, int) or not isinstance(domain, range)) and value in domain


def values_for(part: Problem, shared: Iterable[str], baseline: Mapping[str, Value]) -> dict[str, Value]:
    """Those of the part's variables. An error names only what is shared, or what the agreement names."""
    if missing := [name for name in shared if name not in baseline]:
        more = f" (and {len(missing) - 1:,} more)" if missing[1:] else ""
        raise MisfitError(f"the baseline leaves out the shared variable {missing[0]}{more}")
    values: dict[str, Value] = {}
    for name, domain, _ in (part.variables[name] for name in baseline if name in part.variables):
        value = as_value(baseline[name], listed_domain(part.variables, name))
        if not fits(value, domain):
            raise MisfitError(f"the baseline gives {name} a value that it cannot take")
        values[name] = float(value) if isinstance(domain, Real) and not domain.whole else value
    return values
