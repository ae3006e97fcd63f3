"""The public names, arguments and flags. `python -m tests.released.surface` lists them."""

import dataclasses
import inspect

import typer

import renewal
import simulate
import validation
import validation.strategies
from validation.cli.entry import app


def arguments(name, function):
    """A positional argument is listed with its place, which callers rely on too."""
    return [
        f"{name}({each.name}{f' at {place}' * (each.kind == each.POSITIONAL_OR_KEYWORD)})"
        for place, each in enumerate(inspect.signature(function).parameters.values())
        if not each.name.startswith("_")
    ]


def members(name, kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    own = [m for m in {*dir(kind), *fields} if m[0] != "_" and not hasattr(BaseException, m)]
    found = [f"{name}.{member}" for member in own]
    for member in own:
        if inspect.isroutine(method := getattr(kind, member, None)) and callable(method):
            found += arguments(f"{name}.{member}", method)
    return found


def surface():
    found = []
    for module in (renewal, simulate, validation, validation.strategies):
        for short in module.__all__:
            name, item = f"{module.__name__}.{short}", getattr(module, short)
            found += [name, *(members if inspect.isclass(item) else arguments)(name, item)]
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for each in command.params for flag in each.opts if flag.startswith("--")]
        found += [f"motorswitch {name} {flag}" for flag in flags]
    return sorted(found)


if __name__ == "__main__":
    print("\n".join(surface()))
