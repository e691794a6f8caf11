"""Rules and searches by name."""

import pkgutil
from collections.abc import Mapping
from typing import Any

from l2dive.diving.rule import Rule
from l2dive.diving.settings import RULES, SEARCHES
from l2dive.errors import ConfigError
from l2dive.own_code import resolve
from l2dive.search.search import Search


def find_rule(name: str) -> type[Rule]:
    found: type[Rule] = _find(name, "rule", RULES, Rule)
    return found


def find_search(name: str) -> type[Search]:
    found: type[Search] = _find(name, "schedule.searches", SEARCHES, Search)
    return found


def _find(name: str, key: str, built_in: Mapping[str, str], base: type) -> Any:
    if name in built_in:
        return pkgutil.resolve_name(built_in[name])
    if "." not in name:
        raise ConfigError(f"{key}: '{name}' is not one of {', '.join(built_in)}, or the dotted name of a class")
    found = resolve(name, key)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise ConfigError(f"{key}: '{name}' is not a subclass of l2dive.{base.__name__}")
    return found
