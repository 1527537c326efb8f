"""A model whose real values and bounds are taken as they come, with numbers of very different sizes."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from agentnet.protocols.engine.values import Slices
from agentnet.protocols.prices.linear import Solved, Vector
from agentnet.solvers.highs.program import HighsProgram

_LARGEST_COST = 2.0**16  # small costs are scaled up too, which makes the solver's tolerance a relative one
_TOLERANCE = 1e-7  # HiGHS's own
_FEASIBILITY = "primal_feasibility_tolerance"
_STRICT = 1e-9
# Where the strict simplex fails, each of these gets a try.
_FALLBACKS: tuple[dict[str, Any], ...] = (
    {_FEASIBILITY: _TOLERANCE, "simplex_strategy": 4},
    {_FEASIBILITY: _TOLERANCE, "presolve": "on"},
)
_USUAL = {_FEASIBILITY: _STRICT, "simplex_strategy": 1, "presolve": "off"}


class PreciseProgram(HighsProgram):
    _options: ClassVar[Mapping[str, Any]] = {**_USUAL, "small_matrix_value": 1e-12}

    def relax(self) -> Slices[Solved]:
        solved = yield from super().relax()
        for options in _FALLBACKS if solved.status == "stopped" else ():
            self._set(options)
            retried = yield from super().relax()
            self._set(_USUAL)
            solved = solved if retried.status == "stopped" else retried
            if solved.status == "optimal":  # with such numbers, one method may wrongly find no point
                break
        return solved

    def _set(self, options: Mapping[str, Any]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def _search_options(self, thorough: bool) -> Mapping[str, Any]:
        return {**super()._search_options(thorough), "mip_rel_gap": 0.0}

    def _doubt(self, bound: float, widths: Vector, solution: Any) -> float:
        sizes = abs(np.array(solution.col_value)) if solution.value_valid else 0.0
        return 1e-10 * abs(bound) + _TOLERANCE * (
            10 + float(np.where(np.isfinite(widths), widths, 1 + sizes).sum())
        )

    def _scale_for(self, largest: float) -> float:
        return float(16.0 ** math.ceil(math.log(largest / _LARGEST_COST, 16))) if largest > 1e-30 else 1.0
