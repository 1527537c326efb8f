"""The faults that a chaos run suffers."""

from random import Random
from typing import Any

from agentnet.faults.spec import KINDS

_CLOSING_SECONDS = 0.03  # about what owners take to open, confirm and settle a plan, with few messages


class FaultPlan:
    """One to three faults. One agent in most plans is never lost for good, so an answer is owed."""

    def __init__(self, rng: Random, agents: list[str], silence: float, stats: dict[str, Any]) -> None:
        self._rng, self._agents, self._silence, self._stats = rng, agents, silence, stats
        self._doomed: set[str] = set()
        self.all_heals = True  # no agent, and no link, is lost for good
        self.faults = list(dict.fromkeys(self._fault() for _ in range(rng.randint(1, 3))))
        lasting = ",".join(fault for fault in self.faults if "for=" not in fault)
        # No large frame crosses a slow link that is cut again and again.
        self.all_heals &= not ("every=" in lasting and "rate=" in lasting)
        self.leaves_a_survivor = len(self._doomed) < len(agents)

    def _fault(self) -> str:
        rng = self._rng
        kind, (agent, other) = rng.choice(list(KINDS)), rng.sample(self._agents, 2)
        heals = rng.random() < 0.7
        time = f"{rng.choice([0.02, 0.2, 0.7, 1.5, 2.5]) * self._silence:g}s"
        settings: dict[str, object] = {"agent": agent}
        if kind == "crash":
            settings |= {"restart": time} if heals else {}
        elif kind == "pause":
            settings["for"] = time
        elif kind == "partition":
            settings |= rng.choice([{}, {"peer": other}, {"peer": other}, {"peer": "registry"}])
            settings |= {"direction": rng.choice(["both", "in", "out"])} | ({"for": time} if heals else {})
        else:
            settings = rng.choice([settings, {}]) | self._nuisance(kind) | ({"for": time} if heals else {})
        if not heals and kind in ("crash", "partition"):
            self.all_heals = False
            if settings.get("peer") != other:
                self._doomed.add(agent)
        if rng.random() < 0.7:
            settings["after"] = rng.randint(1, max(self._stats["messages"] // len(self._agents), 1))
        else:
            seconds = self._stats["seconds"]
            earliest = rng.choice([0, max(seconds - _CLOSING_SECONDS, 0)])
            settings["at"] = f"{rng.uniform(earliest, seconds) * 1000:.1f}ms"
        return f"{kind}:{','.join(f'{key}={value}' for key, value in settings.items())}"

    def _nuisance(self, kind: str) -> dict[str, object]:
        pick = self._rng.choice
        choices: dict[str, dict[str, object]] = {
            "delay": {"by": pick(["0ms", "2ms", "10ms"]), "jitter": pick(["1ms", "20ms"])},
            "bandwidth": {"rate": pick(["20kB", "200kB"])},
            "lose": {"share": pick([0.02, 0.1, 0.25])},
            "repeat": {"share": pick([0.1, 0.5, 1])},
            "reset": pick([{}, {"every": "100ms"}]),
        }
        return choices[kind]
