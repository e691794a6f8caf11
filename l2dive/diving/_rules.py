"""Rules by name."""

from l2dive._errors import ConfigError
from l2dive._plugins import resolve
from l2dive.diving._guided_rule import Guided, Unguided
from l2dive.diving._paper_rules import Confidence, Dual, Random
from l2dive.diving._rule import Rule

RULES: dict[str, type[Rule]] = {
    "guided": Guided,
    "unguided": Unguided,
    "dual": Dual,
    "confidence": Confidence,
    "random": Random,
}


def find_rule(name: str) -> type[Rule]:
    if name in RULES:
        return RULES[name]
    if "." not in name:
        raise ConfigError(f"rule: '{name}' is not one of auto, {', '.join(RULES)}, or the dotted name of a class")
    rule = resolve(name, "rule")
    if not (isinstance(rule, type) and issubclass(rule, Rule)):
        raise ConfigError(f"rule: '{name}' is not a subclass of l2dive.Rule")
    return rule
