"""Finished trials on disk, a line each, so that a sweep can resume."""

import json
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from agentnet.protocols.errors import InputError
from agentnet.sweeps.sweep import Trial
from agentnet.sweeps.trial import Outcome


class Journal:
    def __init__(self, path: Path, fresh: bool) -> None:
        self.path = path
        self.outcomes: dict[str, Outcome] = {}
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("a+b") as file:
                file.seek(0)
                data = b"" if fresh else file.read()
                file.truncate(data.rfind(b"\n") + 1)  # an interruption may have left half a line
        except OSError as error:
            raise InputError(f"cannot write in {path.parent}: {error.strerror}") from None
        entry = TypeAdapter(tuple[Trial, Outcome])
        for number, line in enumerate(data.split(b"\n")[:-1], 1):
            try:
                trial, outcome = entry.validate_json(line)
            except ValidationError:
                raise InputError(
                    f"{path}, line {number} is damaged; --fresh starts the sweep again"
                ) from None
            if outcome.status != "failed":  # its cause may have been mended since
                self.outcomes[trial.key] = outcome

    def add(self, trial: Trial, outcome: Outcome) -> None:
        self.outcomes[trial.key] = outcome
        try:
            with self.path.open("a", encoding="utf-8") as file:
                file.write(json.dumps([trial, outcome]) + "\n")
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}") from None
