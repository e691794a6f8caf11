"""The diver and the file limits that a config names."""

from dataclasses import replace

from l2dive._errors import ConfigError
from l2dive.config._schema import Config
from l2dive.diving._diver import Diver, pretrained_names
from l2dive.diving._rules import find_rule
from l2dive.scip._reader import Limits


def configured_diver(config: Config) -> Diver:
    """The diver file's settings, with the config's laid over them."""
    if config.diver is None and config.problem.name not in pretrained_names():
        raise ConfigError(f"diver: there is no pretrained diver for {config.problem.name}; name a diver file")
    return with_overrides(Diver.load(config.diver or config.problem.name), config, config.rule)


def with_overrides(diver: Diver, config: Config, rule: str) -> Diver:
    settings = diver._settings.updated(
        rule=None if rule == "auto" else rule,
        dives=config.dives,
        max_depth=config.max_depth,
        **config.dive.model_dump(),
    )
    find_rule(settings.rule)
    schedule = diver._schedule.updated(replace_scip_divers=config.replace_scip_divers, **config.schedule.model_dump())
    return replace(diver, _settings=settings, _schedule=schedule)


def configured_limits(config: Config) -> Limits:
    return Limits(**config.limits.model_dump())
