"""A commented TOML file that shows every option of a settings class."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from experiments.option_docs.declarations import Option, options_of, summary_of, toml_value

_WIDTH = 100


def template(model: type[BaseModel], values: Mapping[str, Any], heading: str) -> str:
    """`values` are written as settings; other options are commented out, at their defaults."""
    return "\n".join([*_comment(heading), *_table(model, values, "")]) + "\n"


def _table(model: type[BaseModel], values: Mapping[str, Any], prefix: str) -> Iterator[str]:
    options = options_of(model)
    for option in options:
        if option.table is None:
            yield ""
            yield from _comment(
                f"{option.help} ({option.allowed})" if option.allowed else option.help
            )
            if option.name in values:
                yield f"{option.name} = {toml_value(values[option.name])}"
            else:
                yield f"# {option.name} = {option.default or '...'}"
    for option in options:
        if option.table is not None:
            yield from _inner_tables(option, option.table, values.get(option.name), prefix)


def _inner_tables(option: Option, model: type[BaseModel], value: Any, prefix: str) -> Iterator[str]:
    name = prefix + option.name
    header = f"[[{name}]]" if option.is_list else f"[{name}]"
    yield from ("", "")
    yield from _comment(option.help or summary_of(model))
    if not value:
        yield f"# {header}"
        for inner in options_of(model):
            yield from _comment(
                f"{inner.name} = {inner.default or '...'}  # {inner.help}", wrap=False
            )
    elif option.is_list:
        for item in value:
            yield header
            yield from (f"{key} = {toml_value(setting)}" for key, setting in item.items())
            yield ""
    else:
        yield header
        yield from _table(model, value, f"{name}.")


def _comment(text: str, wrap: bool = True) -> list[str]:
    return [f"# {line}" for line in (textwrap.wrap(text, _WIDTH - 2) if wrap else [text])]
