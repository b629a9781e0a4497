"""Options that are given twice. A parser keeps the last one and drops the others without a word."""

from typing import Any

import typer

from fitfert.core.errors import InputError

_JOINS = {"--by": "{},{}", "--where": "({}) and ({})"}


def join_repeats(app: typer.Typer, arguments: list[str]) -> list[str]:
    """The arguments with a repeated `--by` crossed and a repeated `--where` combined. Other repeats are refused."""
    if sum(word.startswith("-") for word in arguments) < 2:
        return arguments
    command: Any = typer.main.get_command(app)
    joined, remaining = [], list(arguments)
    while remaining and remaining[0] in getattr(command, "commands", {}):
        command = command.commands[remaining[0]]
        joined.append(remaining.pop(0))
    single = [x for x in command.params if x.opts[0].startswith("-") and not x.is_flag]
    options = {name: option for option in single for name in option.opts}
    places: dict[str, int] = {}
    while remaining and remaining[0] != "--":
        word = remaining.pop(0)
        name, equals, value = word.partition("=")
        if name not in options or not (equals or remaining):
            joined.append(word)
            continue
        option, value = options[name], value if equals else remaining.pop(0)
        if option.multiple or option.name not in places:
            joined += [name, value]
            places[option.name] = len(joined) - 1
        elif name in _JOINS:
            joined[places[option.name]] = _JOINS[name].format(joined[places[option.name]], value)
        elif joined[places[option.name]] != value:
            raise InputError(f"{name} is given twice, as {joined[places[option.name]]} and as {value}. Give it once.")
    return joined + remaining
