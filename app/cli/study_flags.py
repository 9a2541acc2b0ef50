"""The flags of `gridclear study`, as variants."""

import math
from collections.abc import Mapping
from contextlib import suppress
from itertools import product
from typing import Any

from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.parsing import parse
from gridclear.app.market.study import MAX_VARIANTS, StudyPlan, Variant

_WORDS: dict[str, dict[str, Any]] = {
    "system_budget": {"all": None},
    "line_limits": {"on": True, "off": False, "true": True, "false": False},
}


def swept(
    plan: StudyPlan, sweeps: Mapping[str, list[str] | None], periods: list[str] | None, case_periods: int
) -> StudyPlan:
    """The plan with each variant cleared at every combination of the flags' values."""
    axes = {field: _values(field, lists) for field, lists in sweeps.items() if lists}
    count = len(plan.variants) * math.prod(map(len, axes.values()))
    if count > MAX_VARIANTS:
        raise InputError([Fault((), f"that makes {count} variants; a study has at most {MAX_VARIANTS}")])
    variants = []
    for variant, words in product(plan.variants, product(*axes.values())):
        choice = dict(zip(axes, words, strict=True))
        label = " ".join(f"{field}={word}" for field, word in choice.items() if len(axes[field]) > 1)
        name = f"{variant.name} {label}".strip() if len(plan.variants) > 1 else label or variant.name
        variants.append(_with(variant, name, {field: axes[field][word] for field, word in choice.items()}))
    detail = plan.detail
    if periods:
        detail = detail.model_copy(update={"periods": [_period(w, case_periods) for w in _words(periods)]})
    return plan.model_copy(update={"variants": variants, "detail": detail})


def _with(variant: Variant, name: str, values: dict[str, Any]) -> Variant:
    rules = variant.rules.model_dump(exclude_unset=True) | values
    level = rules.pop("load_level", variant.load_level)
    return parse(Variant, dict(variant) | {"name": name, "rules": rules, "load_level": level})


def _flag(field: str) -> str:
    return "--" + field.replace("_", "-")


def _words(lists: list[str]) -> list[str]:
    return [word.strip().lower() for one in lists for word in one.split(",")]


def _values(field: str, lists: list[str]) -> dict[str, Any]:
    """Each value of a flag, by the word that gave it."""
    values: dict[str, Any] = {}
    for word in _words(lists):
        value = _WORDS.get(field, {}).get(word, word)
        if isinstance(value, str):
            with suppress(ValueError):
                value = float(value)
        try:
            _with(Variant(name="-"), "-", {field: value})
        except InputError as error:
            cause = error.faults[0].message.removeprefix("in the variant '-', ")
            cause = "must be on or off" if field == "line_limits" else cause
            raise InputError([Fault((_flag(field),), cause, word)]) from None
        if value in values.values():
            raise InputError([Fault((_flag(field),), "has a value twice; keep one", word)])
        values[word] = value
    return values


def _period(word: str, case_periods: int) -> int:
    with suppress(ValueError):
        if 1 <= int(word) <= case_periods:
            return int(word)
    raise InputError([Fault(("--periods",), f"must be whole numbers from 1 to {case_periods}", word)])
