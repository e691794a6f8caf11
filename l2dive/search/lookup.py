"""Rules and searches by name."""

from l2dive.diving.rule import find_rule
from l2dive.search.search import find_search

__all__ = ["find_rule", "find_search"]
