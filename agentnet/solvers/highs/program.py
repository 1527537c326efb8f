"""A model that is kept alive in HiGHS.

HiGHS has no deterministic clock, so effort is estimated from its counts and the model's size.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from agentnet.protocols.engine.values import Slices
from agentnet.protocols.prices.linear import Indices, Mask, Model, Program, Solved, Sparse, Vector
from agentnet.solvers.background import Background

_LARGEST_COST = 2.0**20  # HiGHS's tolerances are absolute, so larger costs are scaled down
_SMALL = 20_000  # entries; such a model's relaxation takes less than starting a thread is worth
_MAX_PIVOTS = 15  # for each row, beside one for each column
_GAP = 1e-7  # relative, and HiGHS's own tolerance
_RELAXATION = {"presolve": "off"}
_THOROUGH = {"mip_rel_gap": 1e-4}
# Each of these costs more than the whole search of a small part.
_BRIEF = {
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("feasibility_jump", "rens", "rins", "root_reduced_cost")
    },
    **dict.fromkeys(("mip_detect_symmetry", "mip_find_analytic_centre", "mip_allow_restart"), False),
    "presolve": "off",
    "mip_pool_soft_limit": 1,
    "mip_rel_gap": _GAP,
}
_PIVOTS_PER_CHECK = 80  # a search asks whether to stop about this often
_PIVOTS_TO_START = 20
# A search takes this many times as long as its pivots, and as many more for the first, which come with cuts.
_SLOWDOWN, _ROOT_SLOWDOWN, _ROOT_PIVOTS = 2, 10, 1000
_LEAST_SEARCH_EFFORT = 0.003
# A slice takes almost no simulated time. Without this, offers would leave a search that waits for its
# messages hardly a step for each second of real work.
_SIMULATED_SLOWDOWN = 20
_MIP_INTERRUPT = 6  # the number of that callback
_BRIEF_NODES = 800  # in a second


class HighsProgram(Program):
    _options: ClassVar[Mapping[str, Any]] = {}  # beside the usual ones

    def __init__(self, model: Model) -> None:
        self._highs, self._scale = _new_highs({**_RELAXATION, **self._options}), 1.0
        self._costs: Vector = np.empty(0)
        self._entries = 0
        self.add_rows(model.row_low, model.row_high, Sparse.of([], (len(model.row_low), 0)))
        self.add_columns(model.costs, model.low, model.high, model.matrix)

    @property
    def _pivot_seconds(self) -> float:
        return 3e-6 + 4.5e-7 * math.sqrt(self._entries)

    def set_costs(self, columns: Indices, costs: Vector) -> None:
        self._costs[columns] = costs
        self._highs.changeColsCost(len(columns), columns, costs / self._scale)

    def set_bounds(self, columns: Indices, low: Vector, high: Vector) -> None:
        self._highs.changeColsBounds(len(columns), columns, low, high)

    def add_columns(self, costs: Vector, low: Vector, high: Vector, matrix: Sparse) -> None:
        self._highs.addCols(len(costs), costs / self._scale, low, high, *_by_row(matrix.transposed))
        self._costs, self._entries = np.append(self._costs, costs), self._entries + len(matrix.values)

    def add_rows(self, low: Vector, high: Vector, matrix: Sparse) -> None:
        self._highs.addRows(len(low), low, high, *_by_row(matrix))
        self._entries += len(matrix.values)

    def relax(self) -> Slices[Solved]:
        self._rescale()
        highs = self._highs
        highs.setOptionValue(
            "simplex_iteration_limit", len(self._costs) + _MAX_PIVOTS * (1 + highs.getNumRow())
        )
        for _ in range(2):
            if self._entries <= _SMALL:
                self.effort += self._run_simplex()
                yield
            else:
                self.effort += yield from _Call(lambda request: self._run_simplex()).outcome()
            if (status := _status(highs)) != "stopped":
                break
            highs.clearSolver()  # an old basis can be too ill-conditioned to go on from
        if status != "optimal":
            return Solved(status)
        solution = highs.getSolution()
        return Solved(status, np.array(solution.col_value), np.array(solution.row_dual) * self._scale)

    def search(
        self,
        integer: Mask,
        effort: float,
        start: Vector | None = None,
        gap: float = 0,
        thorough: bool = False,
        presolve: bool = False,
    ) -> Slices[Solved]:
        self._rescale()
        highs, columns = _new_highs(self._search_options(thorough)), np.arange(len(self._costs))
        if presolve:
            highs.setOptionValue("presolve", "on")
        highs.setOptionValue("mip_improving_solution_save", not thorough)
        highs.setOptionValue("mip_abs_gap", min(max(gap / self._scale, _GAP), 1e30))
        highs.passModel(model := self._highs.getLp())
        highs.changeColsIntegrality(len(columns), columns, integer.astype(np.uint8))
        if start is not None:
            highs.setSolution(len(columns), columns, start)
        self.effort += yield from _Call(
            lambda request: self._run_search(highs, effort, thorough, request)
        ).outcome()
        status, info = _status(highs), highs.getInfo()
        if status == "infeasible":
            return Solved(status)
        bound = info.mip_dual_bound if integer.any() and info.valid else -math.inf
        solution = highs.getSolution()
        doubt = self._doubt(bound, np.subtract(model.col_upper_, model.col_lower_), solution)
        bound = (bound - doubt) * self._scale if math.isfinite(bound) else -math.inf
        if not solution.value_valid or info.num_primal_infeasibilities:
            return Solved("stopped", bound=bound)
        bound = min(bound, info.objective_function_value * self._scale - gap)
        others = [np.array(saved.col_value) for saved in highs.getSavedMipSolutions()[-3:-1]]
        return Solved(status, np.array(solution.col_value), None, bound, others)

    def _search_options(self, thorough: bool) -> Mapping[str, Any]:
        return _THOROUGH if thorough else _BRIEF

    def _doubt(self, bound: float, widths: Vector, solution: Any) -> float:
        """Its relaxations count as solved while each reduced cost is within a tolerance of its right sign."""
        return _GAP * (10 + abs(bound) + float(widths.sum()))

    def _scale_for(self, largest: float) -> float:
        return float(16.0 ** math.ceil(math.log(max(largest / _LARGEST_COST, 1.0), 16)))

    def _rescale(self) -> None:
        if (scale := self._scale_for(abs(self._costs).max(initial=0.0))) != self._scale:
            self._scale = scale
            self.set_costs(np.arange(len(self._costs)), self._costs)

    def _run_simplex(self) -> float:
        _run(self._highs)
        return (_pivots(self._highs) + _PIVOTS_TO_START) * self._pivot_seconds

    def _run_search(self, highs: Any, effort: float, thorough: bool, request: "_Call") -> float:
        checks = 0

        def check(kind: int, text: str, state: Any, reply: Any, _: object) -> None:
            nonlocal checks
            checks += 1
            reply.user_interrupt = (
                request.is_stopped or checks * _PIVOTS_PER_CHECK * self._pivot_seconds > effort
            )

        # A callback waits for the interpreter's lock, which can take longer than a small model's search.
        if thorough or self._entries > _SMALL // 4:
            highs.setCallback(check, None)
            highs.startCallbackInt(_MIP_INTERRUPT)
        else:
            highs.setOptionValue("mip_max_nodes", math.ceil(effort * _BRIEF_NODES))
        _run(highs)
        pivots = _pivots(highs)
        pivots = max(
            checks * _PIVOTS_PER_CHECK, _SLOWDOWN * pivots + _ROOT_SLOWDOWN * min(pivots, _ROOT_PIVOTS)
        )
        return float(_LEAST_SEARCH_EFFORT + pivots * self._pivot_seconds)


class _Call(Background[float]):
    """Its news is the effort that it took."""

    def __init__(self, run: Callable[["_Call"], float]) -> None:
        self._work = run
        super().__init__()

    def solve(self) -> float:
        return self._work(self)

    def effort_of(self, news: float) -> float:
        return _SIMULATED_SLOWDOWN * news

    def outcome(self) -> Slices[float]:
        try:
            return (yield from self.receive())
        finally:
            self.stop()


def _by_row(matrix: Sparse) -> tuple[int, Indices, Indices, Vector]:
    order = np.argsort(matrix.rows, kind="stable")
    starts = np.searchsorted(matrix.rows[order], np.arange(matrix.shape[0]))
    return len(order), starts, matrix.columns[order], matrix.values[order]


def _new_highs(options: Mapping[str, Any]) -> Any:
    import highspy

    highs = highspy._core._Highs()  # its Python wrapper takes longer to make than a small search
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def _run(highs: Any) -> None:
    """HiGHS refuses to run with one thread where the user's own program has already given it more."""
    if highs.run().name == "kError" and highs.getModelStatus().name == "kNotset":
        highs.setOptionValue("threads", 0)
        highs.run()


def _pivots(highs: Any) -> int:
    info = highs.getInfo()
    return max(int(info.simplex_iteration_count), 0) if info.valid else 0


def _status(highs: Any) -> Any:
    statuses = {"kOptimal": "optimal", "kInfeasible": "infeasible", "kUnbounded": "unbounded"}
    return statuses.get(highs.getModelStatus().name, "stopped")
