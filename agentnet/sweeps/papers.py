"""The five papers' main experiments. A quick size has fewer points and seeds than a full one."""

from collections.abc import Callable
from dataclasses import replace

from agentnet.protocols.errors import InputError, suggest
from agentnet.sweeps.sweep import Platform, Sweep

# Each agent is charged its own CPU time, as if it had a host to itself on a local network.
_MANY_HOSTS = Platform(latency=0.0002, charge_compute=True)


def paper_sweeps(paper: str, full: bool) -> dict[str, Sweep]:
    """The paper's sweeps by name."""
    if paper not in PAPERS:
        raise InputError(
            f"unknown paper {paper!r}" + (suggest(paper, PAPERS) or f"; use {', '.join(PAPERS)}")
        )
    sweeps = PAPERS[paper](full)
    return {name: replace(sweep, timeout=600) for name, sweep in sweeps.items()} if full else sweeps


def _abt(full: bool) -> dict[str, Sweep]:
    """Muscalagiu, Popa and Negru, figures 4.2 and 4.3, and table 4.3."""
    in_lock_step = {
        f"cycles-{p1}-{p2}": Sweep(
            "random",
            ("abt", "abt-temp", "abt-tpl"),
            {"n": "20", "d": "10", "p1": p1, "p2": p2},
            {"order": "given", "msize": "1"},
            seeds=100 if full else 5,
            platform=Platform(synchronous=True),
            metrics=("cycles", "sent_ok?", "sent_nogood", "nccc"),
        )
        for p1, p2 in (("0.2", "0.4"), ("0.4", "0.7"))
    }
    return {
        "links": Sweep(
            "random",
            ("abt", "abt-temp", "abt-tpl"),
            {"n": "15", "d": "10", "p1": "0.4", "p2": "0.1..0.9:0.1"},
            {"order": "given"},
            seeds=100 if full else 5,
        ),
        **in_lock_step,
    }


def _aas(full: bool) -> dict[str, Sweep]:
    """Silaghi and Faltings, figures 6 to 9, and 10."""
    return {
        "aggregation": Sweep(
            "random",
            tuple(f"aas{level}{off}" for level in range(3) for off in ("", ":aggregate=false")),
            {"n": "15", "d": "5", "p1": "0.3", "p2": "0.45"},
            {"order": "given", "message_cost": "0..40:5" if full else "0,20,40"},
            seeds=50 if full else 10,
            metrics=("nccc",),
        ),
        "consistency": Sweep(
            "random-dealt",
            ("aas0", "mhdc:variant=A1", "mhdc:variant=A2"),
            {
                "n": "15",
                "d": "8",
                "p1": "0.2",
                "p2": "0.1..0.9:0.05" if full else "0.5..0.9:0.1",
                "owners": "20",
            },
            {"order": "given"},
            seeds=500 if full else 5,
            metrics=("longest_chain", "messages"),
        ),
    }


def _components(full: bool) -> dict[str, Sweep]:
    """Solotorevsky and Gudes, figures 4 to 7."""
    return {
        name: Sweep(
            "components",
            ("sync", "sync-blocks", "central-first", "peripheral-first"),
            {"p2": tightness, "pv": "0.1..0.9:0.1" if full else "0.1..0.9:0.2"},
            seeds=50 if full else 15,
            metrics=("messages", "mncc"),
        )
        for name, tightness in (("hard-parts", "0.4"), ("easy-parts", "0.2"))
    }


def _disac4(full: bool) -> dict[str, Sweep]:
    """Nguyen and Deville, figures 14 to 16."""
    n = 200 if full else 120
    return {
        problem: Sweep(
            problem,
            ("disac4",),
            {"n": str(n), "restricted": str(restricted)},
            {"agents": "1..8" if full else "1,2,4,8"},
            seeds=10 if full else 3,
            platform=_MANY_HOSTS,
            metrics=("speedup", "seconds"),
        )
        for problem, restricted in (("queens", n // 10), ("reverse-queens", 1), ("ncs", 1))
    }


def _dissac(full: bool) -> dict[str, Sweep]:
    """Sakellariou and Vlahavas, figures 7 to 11, and a problem large enough to be worth sharing."""
    tightness = "0..1:0.05" if full else "0.1..0.9:0.1"
    agents = range(1, 8) if full else (1, 4)
    lazy, eager = ([f"dissac-{policy}:agents={count}" for count in agents] for policy in ("lazy", "eager"))
    seeds = 30 if full else 3
    classes = {
        f"density-{p1}": (lazy + eager, {"n": "15", "d": "15", "p1": p1})
        for p1 in (("0.25", "0.5", "0.75") if full else ("0.25",))
    }
    if full:
        classes["complete"] = eager[:4], {"n": "30", "d": "20", "p1": "1"}
    sweeps = {
        name: Sweep(
            "random",
            tuple(variants),
            settings | {"p2": tightness},
            seeds=seeds,
            platform=_MANY_HOSTS,
            metrics=("seconds", "messages"),
        )
        for name, (variants, settings) in classes.items()
    }
    sweeps["queens"] = Sweep(
        "queens",
        ("dissac-lazy", "dissac-eager"),
        {"n": "120"},
        {"agents": "1..7" if full else "1,2,4,7"},
        seeds=seeds,
        platform=_MANY_HOSTS,
        metrics=("speedup", "seconds"),
    )
    return sweeps


PAPERS: dict[str, Callable[[bool], dict[str, Sweep]]] = {
    "abt": _abt,
    "aas": _aas,
    "components": _components,
    "disac4": _disac4,
    "dissac": _dissac,
}
