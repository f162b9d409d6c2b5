"""A method that can be called on the class or on an instance."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from sklearn.base import clone


class OnClassOrInstance:
    """Binds a method to an unfitted copy of the instance, or to a default one of the class."""

    def __init__(self, method: Callable[..., Any]) -> None:
        self._method, self.__doc__ = method, method.__doc__

    def __get__(self, instance: Any, owner: type) -> Callable[..., Any]:
        def bound(*arguments: Any, **options: Any) -> Any:
            model = owner() if instance is None else clone(instance)
            return self._method(model, *arguments, **options)

        bound.__doc__, bound.__name__ = self.__doc__, self._method.__name__
        vars(bound)["__signature__"] = inspect.signature(partial(self._method, None))
        return bound
