"""Which rule counts each loss of the inventory, and the warnings about those that are forbidden."""

from collections.abc import Mapping, Sequence

from ...notices import Notice
from ...pipeline.result import InventoryItem, Result
from .rules import NOT_CARRIED, Rule, limits_losses


def losses_by_rule(result: Result, rules: Sequence[Rule]) -> dict[Rule, list[InventoryItem]]:
    """The lost items that each rule about losses counts."""
    keys = {rule.key for rule in rules}

    def key_for(item: InventoryItem) -> str:
        return own if (own := f"{NOT_CARRIED}.{item.kind}") in keys else NOT_CARRIED

    lost = [item for item in result.inventory if item.status == "lost"]
    return {rule: [item for item in lost if key_for(item) == rule.key] for rule in rules if limits_losses([rule])}


def worded_losses(result: Result, items: Sequence[InventoryItem]) -> str:
    return f"{result.distorted.path} has lost {'; '.join(map(str, items))}" if items else "nothing is lost"


def loss_notices(result: Result, losses: Mapping[Rule, Sequence[InventoryItem]]) -> list[Notice]:
    """A loss is a warning only where a rule forbids it."""
    forbidden = [items for rule, items in losses.items() if items and not rule.holds(len(items))]
    return [Notice("not_carried", worded_losses(result, items)) for items in forbidden]
