"""Validating a large body at a bounded cost.

Pydantic collects every fault, at a few hundred bytes each, and a few megabytes of JSON can hold millions.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Annotated, Any

from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import SchemaValidator, core_schema

from gridclear.app.formats.json_files import load_json
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Model
from gridclear.app.market.parsing import faults_of
from gridclear.app.web.problems import MAX_FAULTS

#: In a larger body, each list is checked only as far as its first bad item.
THOROUGH_BYTES = 250_000
MAX_CONTAINERS = 500_000
# Pydantic describes all of its errors or none.
_MOST_DESCRIBED = 100_000


class BodyParser:
    def __init__(self, field: FieldInfo) -> None:
        self._field = field

    def parse(self, body: bytes, screen: Callable[[object, Any], None] | None = None) -> Any:
        """The body as its model, or `InputError`. `screen(model, document)` may refuse a large one first."""
        # Parsing millions of empty lists would hold the interpreter's lock for seconds.
        if body.count(b"[") + body.count(b"{") > MAX_CONTAINERS:
            raise InputError([Fault((), f"the body has more than {MAX_CONTAINERS:,} lists and objects")])
        document, large = load_json(body), len(body) > THOROUGH_BYTES
        if large and screen:
            screen(self._field.annotation, document)
        validator = self._hasty if large else self._adapter.validator
        try:
            return validator.validate_python(document)
        except ValidationError as error:
            if error.error_count() > _MOST_DESCRIBED:
                cause = f"the body has {error.error_count():,} faults; is it the right kind of document?"
                raise InputError([Fault((), cause)]) from None
            details = error.errors(include_url=False)
            raise InputError(faults_of(details[: MAX_FAULTS + 1])) from None

    @cached_property
    def _adapter(self) -> TypeAdapter[Any]:
        annotated: Any = Annotated[self._field.annotation, self._field]
        return TypeAdapter(annotated)

    @cached_property
    def _hasty(self) -> SchemaValidator:
        schema: Any = TypeAdapter(Model).core_schema
        # Every body's model has the base's settings.
        return SchemaValidator(_failing_fast(self._adapter.core_schema), schema["config"])


def _failing_fast(schema: Any) -> Any:
    if type(schema) in (list, tuple):
        return type(schema)(map(_failing_fast, schema))
    if type(schema) is not dict:
        return schema
    copy = {name: _failing_fast(part) for name, part in schema.items()}
    if schema.get("type") == "model":
        # Left as a model, it would be checked by its class's own validator, and not by the changed schema.
        build = partial(_built, schema["cls"])
        return core_schema.no_info_after_validator_function(build, copy["schema"], ref=schema.get("ref"))
    return copy | {"fail_fast": True} if schema.get("type") in ("list", "dict") else copy


def _built(model: type[BaseModel], validated: tuple[dict[str, Any], object, set[str]]) -> BaseModel:
    values, _, given = validated
    return model.model_construct(given, **values)
