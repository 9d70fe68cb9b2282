"""The force of a fit: which of its values are open, and its `force` section once they are known."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..config.document import Node
from ..config.load import KEYS
from ..faddeev.fit.results import FitSolution
from ..faddeev.fit.terms import FITTED
from ..faddeev.force import ThreeBodyForce
from ..storage.reader import ResultFile
from ..support.errors import InputError
from ..support.quantities import is_number, number
from .sources import ForceChanges, Source, Warn, is_configuration, open_force


def _plain(node: Node) -> Any:
    if isinstance(node.value, dict):
        return {key: _plain(child) for key, child in node.value.items()}
    if isinstance(node.value, list):
        return [_plain(child) for child in node.value]
    if node.value is None or not is_number(node.value):
        return node.value
    return int(node.value) if node.value.isdecimal() else number(node.value)


class FittedForce:
    def __init__(self, source: Source, changes: ForceChanges) -> None:
        self._source, self._changes, self._document = source, changes, source
        if clash := [name for name in changes.constants if name.lower() in map(str.lower, FITTED)]:
            raise InputError(f"--constant {clash[0]}: the fit finds cE for each value of --cD; leave this out")
        if is_configuration(source):
            # With split terms a configuration may leave its constants open.
            force = self._open(self._assigned("output.split_terms=true"))
            record = force.identity["force"]
        else:
            force = self._open(changes)
            with ResultFile(Path(str(source))) as file:
                record = file.configuration["force"]
            self._document = {"force": record}
        self.name, self.has_contacts = force.name, set(FITTED) <= force.constants.keys()
        if self.has_contacts:
            return
        if set(FITTED) <= record["constants"].keys():
            raise InputError(
                f"{self.name} holds one matrix, whose constants are fixed; fit with its configuration, "
                "or run with output.split_terms: true"
            )
        if "cutoff" not in record:
            raise InputError(f"the force of {self.name} has neither cD and cE nor a cutoff, so there is nothing to fit")
        if force.stored:
            raise InputError(f"{self.name} holds the force at one cutoff; to fit that, give its configuration (.yaml)")

    def _open(self, changes: ForceChanges, warn: Warn = lambda _: None) -> ThreeBodyForce:
        force = open_force(self._source, changes, warn)
        assert force
        return force

    def _assigned(self, assignment: str) -> ForceChanges:
        return replace(self._changes, assignments=[*self._changes.assignments, assignment])

    def _with_constants(self, cD: float, cE: float) -> ForceChanges:
        return replace(self._changes, constants={**self._changes.constants, "cD": cD, "cE": cE})

    def opened(self, warn: Warn) -> ThreeBodyForce:
        """With cD = cE = 1, if it has them."""
        force = self._open(self._with_constants(1, 1) if self.has_contacts else self._changes, warn)
        if not any(value for name, value in force.constants.items() if name not in FITTED):
            warn(f"all constants of {self.name} but cD and cE are zero; give others with --constant, like c3=-3.2")
        return force

    def with_cutoff(self, m_pi: float) -> ThreeBodyForce:
        return self._open(self._assigned(f"force.cutoff={m_pi!r} m_pi"))

    def section(self, solution: FitSolution) -> dict[str, Any]:
        """As the user wrote it, or as the file records it, with the changes of the flags and the fitted values."""
        if solution.cD is None or solution.cE is None:
            changes = self._assigned(f"force.cutoff={solution.cutoff_m_pi:.5f} m_pi")
        else:
            changes = self._with_constants(round(solution.cD, 6), round(solution.cE, 6))
        return _plain(changes.applied(self._document).section(KEYS)["force"])
