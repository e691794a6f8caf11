"""SCIP's own divers, which are off only where L2Dive runs in their place."""

from pyscipopt import Model

from l2dive.scip.settings import restore_frequencies, switch_off_scip_divers


class Replacement:
    def __init__(self) -> None:
        self._frequencies: dict[str, int] = {}
        self._is_suspended = False

    def apply(self, model: Model) -> None:
        self._frequencies, self._is_suspended = switch_off_scip_divers(model) | self._frequencies, False

    def suspend(self, model: Model) -> None:
        restore_frequencies(model, self._frequencies)
        self._is_suspended = bool(self._frequencies)

    def resume(self, model: Model) -> None:
        if self._is_suspended:
            self.apply(model)

    def undo(self, model: Model) -> None:
        restore_frequencies(model, self._frequencies)
        self._frequencies, self._is_suspended = {}, False
