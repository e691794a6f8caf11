"""From labelled instances to a diver with its dive settings, and the rounds in which it improves the labels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from l2dive.config.recommended import Overrides
from l2dive.config.schema import Config
from l2dive.data.examples import Examples
from l2dive.data.graph.at_incumbent import reads_incumbent
from l2dive.data.graph.memory_features import reads_memory
from l2dive.data.graph_store import GraphStore
from l2dive.data.labelling import Labelling
from l2dive.data.relabelling import Relabelling
from l2dive.data.states import affordable_states
from l2dive.diving.parts import DiverParts
from l2dive.evaluation.divers import with_overrides
from l2dive.evaluation.reporting.tracking import Tracker
from l2dive.evaluation.resume_cache import ResumeCache
from l2dive.evaluation.runner import BenchmarkRunner
from l2dive.evaluation.tuning.selection import Choice, choose_settings
from l2dive.history.memory.memory import Memory
from l2dive.learning.datamodule import DiverDataModule, SampleSource, with_states, with_views
from l2dive.learning.fitting import Fitting, keep_results

_STATES_PER_INCUMBENT = 3  # Fewer teach more about incumbents, each of which costs two states' time.


def states_for(config: Config, training: Examples) -> int:
    return affordable_states(training) if config.states is None else config.states


def incumbents_for(config: Config, training: Examples) -> int:
    """A user's features may count on the duals, which an incumbent lacks, so with them it takes the key."""
    if config.data.incumbents is not None:
        return config.data.incumbents
    has_own_features = config.model.extra_variable_features or config.model.extra_row_features
    return 0 if has_own_features else math.ceil(states_for(config, training) / _STATES_PER_INCUMBENT)


@dataclass(frozen=True)
class Learning:
    config: Config
    fitting: Fitting
    overrides: Overrides
    graphs: GraphStore
    runner: BenchmarkRunner
    training: Examples
    validation: Examples
    memory: Memory | None

    @property
    def states(self) -> int:
        """For each training instance. A network that reads the memory has its views instead."""
        return 0 if reads_memory(self.fitting.architecture) else states_for(self.config, self.training)

    @property
    def incumbents(self) -> int:
        return incumbents_for(self.config, self.training) if reads_incumbent(self.fitting.architecture) else 0

    def data_in(self, folder: Path) -> DiverDataModule:
        config, pool, splits = self.config, self.runner.pool, (self.training, self.validation)
        source = SampleSource(
            self.graphs, self.runner.cache.solutions, self.fitting.architecture, config.labels.solutions
        )
        if reads_memory(source.architecture):
            members = with_views(source, *splits, self.memory, folder, pool, config.seed)
        else:
            members = with_states(source, splits, self.states, self.incumbents, folder, pool, config.seed)
        return DiverDataModule(*members, config.data, config.seed)

    def chosen_for(self, diver: DiverParts, folder: Path) -> tuple[DiverParts, Choice | None]:
        diver = with_overrides(replace(diver, memory=self.memory), self.overrides)
        runner = replace(self.runner, resume_cache=ResumeCache(folder))
        choice = choose_settings(diver, self.validation, self.config.selection, self.overrides, runner, self.states > 0)
        return choice.diver if choice else diver, choice

    def relabelled(self, labelling: Labelling, folder: Path, tracker: Tracker) -> "Learning":
        """A family with a memory has had our searches' best help in its first labels."""
        learning = self
        for number in range(1, 1 + (0 if self.memory else self.config.relabel_rounds)):
            splits: Sequence[Examples] = learning.training, learning.validation
            if (relabelling := Relabelling(labelling, number)).is_due(splits):
                splits, figures = relabelling.run(learning._draft(folder / f"round{number}"), splits, self.runner.pool)
                tracker.figures({f"relabel/{key}": value for key, value in {"round": number, **figures}.items()})
                learning = replace(learning, training=splits[0], validation=splits[1])
        return learning

    def _draft(self, folder: Path) -> DiverParts:
        """Half the epochs are enough for labels that are about to be replaced."""
        arguments = self.fitting.trainer_arguments
        halved = {"max_epochs": (epochs + 1) // 2} if (epochs := arguments.get("max_epochs") or 0) > 0 else {}
        replace(self.fitting, trainer_arguments=arguments | halved).run(self.data_in(folder), folder, [])
        return self.chosen_for(keep_results(folder, folder / "kept")[0], folder)[0]
