"""The keys that replace what a diver file recommends. They follow from the fields of `DiveSettings` and `Schedule`."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Annotated, Any, get_type_hints

from pydantic import AfterValidator, BeforeValidator, create_model

from l2dive.config.group import Group, no_bool
from l2dive.diving.settings import SEARCHES, DiveSettings, Schedule
from l2dive.errors import ConfigError

Declaration = type[DiveSettings] | type[Schedule]

GROUP_NAMES: dict[Declaration, str] = {DiveSettings: "dive", Schedule: "schedule"}
_OUTSIDE_THEIR_GROUP = ("rule", "dives", "max_depth", "replace_scip_divers")


@dataclass(frozen=True)
class Overrides:
    """A value of None, and the rule `auto`, leave the diver's own."""

    rule: str
    settings: Mapping[str, Any]
    schedule: Mapping[str, Any]
    imports: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By key, the other modules and classes that the user has named."""
    scip_settings: bool = True


def key_of(declaration: Declaration, name: str) -> str:
    return name if name in _OUTSIDE_THEIR_GROUP else f"{GROUP_NAMES[declaration]}.{name}"


def unset_groups() -> dict[str, dict[str, None]]:
    return {group: dict.fromkeys(_names_in_group(declaration)) for declaration, group in GROUP_NAMES.items()}


def group_of(declaration: Declaration) -> type[Group]:
    members: dict[str, Any] = {name: (type_of(declaration, name), None) for name in _names_in_group(declaration)}
    # Named as in the schema, where pickle looks for it when a launcher sends a config to another process.
    name = f"{GROUP_NAMES[declaration].title()}Group"
    return create_model(name, __base__=Group, __module__="l2dive.config.schema", **members)


def type_of(declaration: Declaration, name: str) -> Any:
    """Pydantic converts the value, and the declaration checks its range."""
    kind = get_type_hints(declaration)[name]
    if kind in (int, float):
        kind = Annotated[kind, BeforeValidator(no_bool)]
    return Annotated[kind | None, AfterValidator(functools.partial(_in_range, declaration, name))]


def _names_in_group(declaration: Declaration) -> list[str]:
    return [declared.name for declared in fields(declaration) if declared.name not in _OUTSIDE_THEIR_GROUP]


def _in_range(declaration: Declaration, name: str, value: Any) -> Any:
    try:
        declaration().updated(**{name: value})
    except ConfigError as error:
        raise ConfigError(f"{key_of(declaration, name)}: {str(error).partition(': ')[2]}") from None
    for search in value if name == "searches" and value else ():
        if search not in SEARCHES and "." not in search:
            known = ", ".join(SEARCHES)
            raise ConfigError(f"schedule.searches: '{search}' is not one of {known}, or the dotted name of a class")
    return value
