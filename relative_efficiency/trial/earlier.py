"""A trial's earlier looks and reviews, from their results, their dictionaries or their files."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..text.messages import InputError, named
from ..text.notes import listing
from ..text.page import Json
from ..text.plain_data import NotPlainError, from_plain
from .interim_result import Look
from .plan_file import read_json
from .several_arms import Comparisons
from .treatment_effect import TreatmentEffect

_MOST_MEGABYTES = 20


@dataclass(frozen=True, kw_only=True)
class Review:
    """What a later look or review needs of one. ``count`` and ``size`` are patients or events."""

    number: int
    count: float
    size: int


@dataclass(frozen=True)
class History:
    looks: list[Look]
    reviews: list[Review]

    @classmethod
    def read(cls, earlier: Any, fingerprint: str) -> "History":
        results = [] if earlier is None else list(earlier) if isinstance(earlier, list | tuple) else [earlier]
        looks, reviews = set(), set()
        for place, result in enumerate(results, 1):
            name, found = _as_dictionary(result, place)
            if found.get("fingerprint") != fingerprint:
                whose = (
                    "no plan"
                    if found.get("fingerprint") is None
                    else f"another plan, with the fingerprint {str(found['fingerprint'])[:12]}"
                )
                raise InputError(
                    f"{name} is a result of {whose}. This plan's is {fingerprint[:12]}: give its own looks "
                    "and reviews."
                )
            try:
                if "review" in found:
                    reviews.add(from_plain(found["review"], Review, {}, "review"))
                else:
                    looks.add(from_plain(found.get("look"), Look, {}, "look"))
            except NotPlainError as error:
                raise InputError(
                    f"{name} is not the result of an interim look or a review: {error}."
                ) from error
        history = cls(
            sorted(looks, key=lambda each: each.number),
            sorted(reviews, key=lambda each: (each.count, each.number)),
        )
        history._check_looks()
        return history

    def size(self, planned: int) -> int:
        """The size as it now stands."""
        steps: list[Look | Review] = [*self.looks, *self.reviews]
        return max(reversed(steps), key=lambda each: each.count).size if steps else planned

    def _check_looks(self) -> None:
        numbers = [look.number for look in self.looks]
        if numbers != list(range(1, len(numbers) + 1)):
            raise InputError(
                f"{named('earlier')} has the looks numbered {listing(numbers)}. Give every look that was "
                "made, once each."
            )
        for look in self.looks:
            if look.decision == "efficacy" or look.final:
                ending = "declared efficacy" if look.decision == "efficacy" else "was the final analysis"
                raise InputError(
                    f"Look {look.number} {ending}, so the trial has ended. Its result is the trial's own."
                )
            if min(look.count, look.size, look.information) <= 0:
                raise InputError(
                    f"Look {look.number} in {named('earlier')} is damaged. Use the result as it was written."
                )


def _as_dictionary(result: Any, place: int) -> tuple[str, Json]:
    name = f"Item {place} of {named('earlier')}"
    if isinstance(result, str | os.PathLike):
        name, result = repr(str(result)), read_json(Path(result), "JSON result", _MOST_MEGABYTES)
    elif isinstance(result, TreatmentEffect | Comparisons) or hasattr(result, "next_review"):
        result = result.to_dict()
    if not isinstance(result, dict):
        raise InputError(
            f"{name} is not a result, its dictionary or its JSON file; got {type(result).__name__}."
        )
    comparisons = result.get("comparisons")
    return name, comparisons[0] if isinstance(comparisons, list) and len(comparisons) == 1 and isinstance(
        comparisons[0], dict
    ) else result
