"""From a function with annotated parameters to a click command.

Typer does this too, but its pydantic would add a quarter to the time of a small query.
"""

import dataclasses
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args, get_origin

import click

from nyop_sql.cli.output import stopping_quietly

_TYPES: dict[object, Any] = {int: int, Path: click.Path(path_type=Path)}


class Option:
    def __init__(self, *names: str, help: str, metavar: str | None = None) -> None:
        self.names, self.help, self.metavar = names, help, metavar


class Argument(Option):
    pass


def as_command(function: Callable[..., None]) -> click.Command:
    """A parameter whose type is a dataclass stands for all the options that are its fields."""
    parameters = inspect.signature(function).parameters.values()
    groups = {
        parameter.name: (parameter.annotation, inspect.signature(parameter.annotation).parameters)
        for parameter in parameters
        if isinstance(parameter.annotation, type) and dataclasses.is_dataclass(parameter.annotation)
    }
    flat = [parameter for parameter in parameters if parameter.name not in groups]
    flat += [field for _, fields in groups.values() for field in fields.values()]

    def run(**given: Any) -> None:
        values = {n: (list(v) or None) if isinstance(v, tuple) else v for n, v in given.items()}
        for name, (group, fields) in groups.items():
            values[name] = group(**{field: values.pop(field) for field in fields})
        with stopping_quietly():
            function(**values)

    return click.Command(
        function.__name__.rstrip("_"),
        callback=run,
        params=[_click_parameter(parameter) for parameter in flat],
        help=inspect.getdoc(function),
    )


def _click_parameter(parameter: inspect.Parameter) -> click.Parameter:
    annotation, declared = get_args(parameter.annotation)
    if type(None) in get_args(annotation):
        annotation = get_args(annotation)[0]
    is_list = get_origin(annotation) is list
    settings: dict[str, Any] = {"metavar": declared.metavar, "help": declared.help}
    if annotation is bool:
        settings["is_flag"] = True  # Never False, or `--bid -5` would be read as two options.
    else:
        settings["type"] = _TYPES.get(annotation, str)
    settings["required"] = parameter.default is parameter.empty
    if not settings["required"] and parameter.default is not None:
        settings["default"] = parameter.default
    if isinstance(declared, Argument):
        return click.Argument([parameter.name], nargs=-1 if is_list else 1, **settings)
    return click.Option([*declared.names, parameter.name], multiple=is_list, **settings)
