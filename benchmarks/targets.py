"""What a benchmark aims for, and the report of what it missed."""

import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NoReturn, TypeAlias

Target: TypeAlias = tuple[str, bool | None]  # in words, and whether it was met; None if it was not measured


class UnavailableError(Exception):
    """A benchmark needs something that this machine lacks. The message says how to provide it."""


def attempted(measure: Callable[[], Iterable[Target]], title: str = "") -> Iterator[Target]:
    """The measure's targets under a title. If it stops, the last one says why, so that others can go on."""
    lead = f"{title}: " if title else ""
    try:
        for text, met in measure():
            yield lead + text, met
    except (UnavailableError, ModuleNotFoundError) as error:
        print(f"not measured: {lead}{error}", file=sys.stderr)
        yield f"{lead}{error}", None
    except Exception as error:
        traceback.print_exc()
        yield f"{lead}it failed with {type(error).__name__}: {error}", False


def listed(targets: Sequence[Target]) -> Sequence[Target]:
    """Print the targets below their table."""
    print("", *(f"- {'met' if met else 'MISSED'}: {text}" for text, met in targets), sep="\n", flush=True)
    return targets


def report(measured: Iterable[Target]) -> int:
    """Say which targets were missed. Returns the exit code, which is 0 only if every one was met."""
    targets = list(measured)
    missed = [text for text, met in targets if met is not None and not met]
    unmeasured = list(dict.fromkeys(text for text, met in targets if met is None))
    judged = [met for _, met in targets if met is not None]
    print(f"\nTargets met: {sum(judged)} of {len(judged)}." if judged else "\nNo target was measured.")
    for heading, texts in (("Missed:", missed), ("Not measured:", unmeasured)):
        if texts:
            print("", heading, *(f"- {text}" for text in texts), sep="\n")
    return 1 if missed or unmeasured else 0


def run_alone(measure: Callable[[Sequence[str]], Iterable[Target]]) -> NoReturn:
    """Run one benchmark on the words of the command line."""
    sys.exit(report(attempted(lambda: measure(sys.argv[1:]))))
