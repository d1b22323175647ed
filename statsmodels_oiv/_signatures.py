"""Signatures that show every option, and errors that list them."""

import functools
import inspect
from collections.abc import Callable, Collection, Iterable
from typing import Any, TypeVar, cast

from statsmodels_oiv._checks import listed

Function = TypeVar("Function", bound=Callable[..., Any])
_OF_FIT = {"cov_type", "cov_kwds", "use_t"}


def check_options(owner: str, given: Iterable[str], valid: Collection[str]) -> None:
    """Answer an unknown keyword with the valid ones."""
    unknown = [name for name in given if name not in valid]
    if not unknown:
        return
    hint = " The covariance is chosen in fit()." if _OF_FIT.intersection(unknown) else ""
    if "cov_kwds" in valid:
        hint = " Lags, kernels and clusters go in cov_kwds."
    if "bootstrap" in unknown:
        hint = " The bootstrap is for conf_set and weak_iv_test of a linear model's results."
    raise TypeError(
        f"Unknown option for {owner}: {listed(unknown)}. The valid options are "
        f"{', '.join(valid)}.{hint}"
    )


def lists_its_options(function: Function) -> Function:
    """Make a function, a method or a constructor explain the arguments that it cannot take."""
    parameters = inspect.signature(function).parameters
    valid = [name for name in parameters if name != "self"]
    inputs = [name for name in valid if parameters[name].kind != inspect.Parameter.KEYWORD_ONLY]
    is_constructor = function.__name__ == "__init__"

    @functools.wraps(function)
    def checked(*args: Any, **options: Any) -> Any:
        owner = type(args[0]).__name__ if is_constructor else f"{function.__name__}()"
        if is_constructor and len(args) > 4 and inputs == ["endog", "exog", "instrument"]:
            raise TypeError(
                f"{owner} takes options by keyword, and at most three inputs by position: "
                "endog, exog (all regressors) and instrument (all instruments, with the controls)."
            )
        check_options(owner, options, valid)
        return function(*args, **options)

    return cast(Function, checked)


@functools.cache
def constructor_options(cls: type) -> dict[str, inspect.Parameter]:
    """The keywords of a model's constructor, and of those to which a subclass passes the rest."""
    options: dict[str, inspect.Parameter] = {}
    for parent in (parent for parent in cls.__mro__ if "__init__" in vars(parent)):
        parameters = list(inspect.signature(vars(parent)["__init__"]).parameters.values())[1:]
        own = {p.name: p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
        options = own | options
        if not any(p.kind is p.VAR_KEYWORD for p in parameters):
            break
    return options


def check_model_options(cls: type, given: Iterable[str]) -> None:
    check_options(cls.__name__, given, constructor_options(cls))


def spell_out(cls: Any, *, results: type | None = None, without: Collection[str] = ()) -> None:
    """Give `cls` a ``from_formula`` that shows its options, and a ``fit`` that shows `results`."""
    function = cls.from_formula.__func__
    own = inspect.signature(inspect.unwrap(function)).parameters.values()
    parameters = [p for p in own if p.kind is not p.VAR_KEYWORD] + [
        p.replace(default="drop") if name == "missing" else p
        for name, p in constructor_options(cls).items()
        if p.kind is p.KEYWORD_ONLY and name not in without
    ]
    cls.from_formula = classmethod(_described(function, parameters, cls))
    if results is not None:
        cls.fit = _described(cls.fit, inspect.signature(cls.fit).parameters.values(), results)


def _described(function: Any, parameters: Iterable[inspect.Parameter], returns: type) -> Any:
    @functools.wraps(function)
    def described(*args: Any, **options: Any) -> Any:
        return function(*args, **options)

    described.__annotations__ = {**function.__annotations__, "return": returns}
    signature = inspect.Signature(list(parameters), return_annotation=returns)
    described.__signature__ = signature  # type: ignore[attr-defined]
    return described
