"""The results of a registry's latest jobs, for clients that come back."""

import logging

from agentnet.cluster.registry.bulletin import Bulletin
from agentnet.cluster.registry.store import Store, StoredResult, StoreError
from agentnet.wire.codec import pack

HISTORY_JOBS = 200
HISTORY_BYTES = 64 * 2**20

log = logging.getLogger(__name__)


class History:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._results = {job_id: (result, _size(result)) for job_id, result in store.results()}

    def __contains__(self, job_id: str) -> bool:
        return job_id in self._results

    def bulletin(self, job_id: str) -> Bulletin:
        client, _, progress, outcome = self._results[job_id][0]
        bulletin = Bulletin(client)
        bulletin.update(progress, progress.solutions, 0)
        bulletin.outcome = outcome
        return bulletin

    def add(self, job_id: str, result: StoredResult) -> None:
        results, forgotten = self._results, []
        results[job_id] = result, _size(result)
        # Nobody may have seen a detached job's outcome yet, so the others go first.
        for other in sorted(results, key=lambda other: results[other][0].is_detached):
            if len(results) <= HISTORY_JOBS and sum(size for _, size in results.values()) <= HISTORY_BYTES:
                break
            if other != job_id:
                del results[other]
                forgotten.append(other)
        try:
            self._store.save_result(job_id, result, forgotten)
        except StoreError as error:
            log.error("job %s: its result will not outlive this process: %s", job_id, error)


def _size(result: StoredResult) -> int:
    solutions = result.progress.solutions
    return len(pack(result.outcome)) + len(solutions) * len(pack(solutions[:1]))
