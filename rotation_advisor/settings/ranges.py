"""Settings that may be one value, a range `[low, high]`, or `"never"`."""

from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter, ValidationError, WrapValidator

from rotation_advisor.settings.base import Duration

Never = Literal["never"]
_Cost = Annotated[float, Field(ge=0, le=1e15, allow_inf_nan=False)]
_Share = Annotated[float, Field(gt=0, le=1)]


def one_of_forms(single: Any, *, ranges: bool = False, never: bool = False) -> WrapValidator:
    """Return a validator for a value of type `single`, or optionally a range or `"never"`.

    It works out which form was written, and validates only that one. A plain union would make
    pydantic report one error for each allowed form.
    """
    adapter = TypeAdapter(single)

    def validate(value: Any, _: Any) -> Any:
        if value is None or (never and value == "never"):
            return value
        if ranges and isinstance(value, list | tuple):
            return _range(value, adapter)
        try:
            return adapter.validate_python(value)
        except ValidationError as error:
            if not never:
                raise
            problem = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise ValueError(f'{problem}; "never" is allowed too') from None

    return WrapValidator(validate)


def _range(ends: list[Any] | tuple[Any, ...], adapter: TypeAdapter[Any]) -> tuple[Any, Any]:
    if len(ends) != 2:
        raise ValueError("write a range as two values, [low, high]")
    if "never" in ends:
        raise ValueError('"never" cannot end a range; write a long time, such as "10y"')
    low, high = map(adapter.validate_python, ends)
    if low > high:
        raise ValueError("write the low end of a range first, as [low, high]")
    if low in (0, timedelta(0)) and low != high:
        raise ValueError("a range is read on a ratio scale, so its low end must be above zero")
    return low, high


CostOrRange = Annotated[_Cost | tuple[_Cost, _Cost] | None, one_of_forms(_Cost, ranges=True)]
ShareOrRange = Annotated[_Share | tuple[_Share, _Share] | None, one_of_forms(_Share, ranges=True)]
DurationOrRange = Annotated[
    Duration | tuple[Duration, Duration] | None, one_of_forms(Duration, ranges=True)
]
DurationRangeOrNever = Annotated[
    Duration | tuple[Duration, Duration] | Never | None,
    one_of_forms(Duration, ranges=True, never=True),
]
