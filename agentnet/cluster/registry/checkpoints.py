"""The best plan of a detached job, stored as it improves."""

import logging

from agentnet.cluster.registry.findings import Findings
from agentnet.cluster.registry.store import Store, StoredPlan, StoreError

_PAUSE_SECONDS = 0.25
_SECONDS_A_SOLUTION = 0.001  # a long list is stored less often, or that would be all that the registry did

log = logging.getLogger(__name__)


class Checkpoints:
    def __init__(self, store: Store, job_id: str, findings: Findings) -> None:
        self._store, self._job_id, self._findings = store, job_id, findings
        self._stored, self._pause = self._version(), 0.0

    def tick(self, seconds: float) -> None:
        self._pause -= seconds
        if self._pause > 0 or self._stored == self._version():
            return
        findings = self._findings
        self._stored, self._pause = (
            self._version(),
            _PAUSE_SECONDS + _SECONDS_A_SOLUTION * len(findings.solutions),
        )
        try:
            self._store.save_plan(self._job_id, StoredPlan(tuple(findings.solutions), findings.bound))
        except StoreError as error:
            log.error("job %s: its latest plan will not outlive this process: %s", self._job_id, error)

    def _version(self) -> object:
        return self._findings.edition, len(self._findings.solutions), self._findings.bound
