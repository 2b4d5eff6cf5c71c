"""The bodies of requests and responses, from which the OpenAPI schema is made."""

import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WrapValidator,
    model_validator,
)

from ..core.cases import Cell
from ..core.errors import InputError
from ..core.sets import Label
from ..proto import service_messages
from ..proto.service_codec import MAX_CALL_CASES
from .refusals import STATUSES

_EXPECTED = {
    "case_id": "text or a whole number",
    "key": "text or a whole number",
    "features": "an object or a list, of numbers, text, booleans and nulls",
    "groups": "an object of text, numbers, booleans and nulls",
    "outcome": "a number, text or a boolean",
}


@dataclass(frozen=True)
class Unreadable:
    """Stands in for one item of a request, so that the others are still served."""

    case_id: str | None
    error: InputError


def explain(fault: Mapping[str, Any], place: Sequence[Any], whole: str) -> str:
    """One of pydantic's faults, in the caller's terms."""
    name = f"{place[0]!r:.200}" if place else whole
    if fault["type"] == "missing":
        return f"{name} is missing"
    if not place and fault["type"].startswith("model"):
        return f"{whole} must be a JSON object"
    if place and place[0] in _EXPECTED:
        return f"{name} must be {_EXPECTED[place[0]]}"
    return f"{name}: {fault['msg'].removeprefix('Value error, ')}"


def _or_unreadable(given: Any, validate: Callable[[Any], Any]) -> Any:
    try:
        return validate(given)
    except ValidationError as error:
        fault = error.errors(include_url=False, include_input=False)[0]
    case_id = given.get("case_id") if isinstance(given, dict) else None
    reason = explain(fault, fault["loc"], "the case")
    return Unreadable(str(case_id) if type(case_id) in (str, int) else None, InputError(reason))


class _Given(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _has_no_other_field(cls, given: Any) -> Any:
        """Stops at the first, where pydantic's list of them all can take a hundred times the body's size."""
        for name in given if isinstance(given, dict) else ():
            if name not in cls.model_fields:
                raise ValueError(f"{name!r:.200} is not one of its fields: {', '.join(cls.model_fields)}")
        return given


def _flat(given: Any) -> Any:
    """One fault for all the values, where pydantic would keep several for each."""
    values = given.values() if isinstance(given, dict) else given if isinstance(given, list) else ()
    if any(isinstance(value, dict | list) for value in values):
        raise ValueError("a value is nested")
    return given


_Named = Annotated[dict[str, Cell], Field(min_length=1)]
_Positional = Annotated[list[Cell], Field(min_length=1)]


class Case(_Given):
    """Either features, or a key that the sites look up."""

    case_id: str | int = Field(
        default_factory=lambda: uuid.uuid4().hex,
        description="Give one, so that the request is safe to repeat. Absent: a random one.",
    )
    features: Annotated[_Named | _Positional | None, BeforeValidator(_flat)] = Field(
        None, description="By name, or by position."
    )
    key: str | int | None = None
    groups: Annotated[dict[str, Cell] | None, BeforeValidator(_flat)] = Field(
        None, description="To keep score by. No site sees them."
    )

    @model_validator(mode="after")
    def _has_one_content(self) -> Self:
        if (self.features is None) == (self.key is None):
            raise ValueError("give either 'features' or 'key'")
        return self


class Outcome(_Given):
    case_id: str | int
    outcome: Label


class PredictRequest(_Given):
    cases: list[Annotated[Case, WrapValidator(_or_unreadable)]] = Field(max_length=MAX_CALL_CASES)


class ObserveRequest(_Given):
    outcomes: list[Annotated[Outcome, WrapValidator(_or_unreadable)]] = Field(max_length=MAX_CALL_CASES)
    amend: bool = Field(False, description="Replace earlier outcomes. `access.amend` must allow it.")


class Refusal(BaseModel):
    error: str = Field(description="The reason, for people.")
    code: str = Field(description="The reason, for programs.", examples=list(STATUSES))


class RefusedCase(Refusal):
    case_id: str | None


class Intervals(BaseModel):
    intervals: list[tuple[float | None, float | None]] = Field(
        description="An infinite end is null. The empty set has none."
    )


class Labels(BaseModel):
    labels: list[Label] | None = Field(description="Null is every label, seen or not.")


class Answer(BaseModel):
    case_id: str
    set: Intervals | Labels
    voters: dict[str, float] = Field(description="The sites that answered, each with its weight.")
    benched: list[str]
    guarantee: str
    repeated: bool = Field(description="Whether this is the answer that an earlier request got.")
    groups: dict[str, str]


class Receipt(BaseModel):
    case_id: str
    applied: bool = Field(description="False for a repeat.")


class PredictResponse(BaseModel):
    answers: list[Answer | RefusedCase] = Field(description="One for each case, in order.")


class ObserveResponse(BaseModel):
    receipts: list[Receipt | RefusedCase] = Field(description="One for each outcome, in order.")


@dataclass(frozen=True, slots=True, kw_only=True)
class Status(service_messages.Status):
    """A coordinator's settings, its sites and the run's figures. An infinite bound is null."""

    bounds: tuple[float | None, float | None] | None = None  # type: ignore[assignment]
