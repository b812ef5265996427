"""Statistics that the terminal, the reports and a saved run all ask for are worked out once."""

import inspect
from collections.abc import Callable
from copy import deepcopy
from functools import wraps
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])


def remembered(method: Method) -> Method:
    """Keep a method's answers on its object, where its arguments are plain values. Each caller gets a copy."""
    signature = inspect.signature(method)

    @wraps(method)
    def recall(self: Any, *args: Any, **kwargs: Any) -> Any:
        call = signature.bind(self, *args, **kwargs)
        call.apply_defaults()
        _, *values = call.arguments.values()
        if not all(value is None or isinstance(value, str | int | float) for value in values):
            return method(self, *args, **kwargs)
        answers, key = vars(self).setdefault("_answers", {}), (method.__name__, *map(repr, values))
        if key not in answers:
            answers[key] = method(self, *args, **kwargs)
        return deepcopy(answers[key])

    return cast(Method, recall)
