"""The public interface as a set of facts. ``python -m tests.released`` prints those of this checkout."""

import contextlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import click

import symdesign as sd
from symdesign.cli.commands import symdesign
from symdesign.cli.running import run

HERE = Path(__file__).parent
LINE = ["1", "t", "--kernel", "ou(1)", "--interval", "1", "2"]
# Under these keys stand the user's own names and points.
FREE_KEYS = ("atoms", "kernel_parameters")
# A release required these arguments. They have since got a default, which breaks no call.
ONCE_REQUIRED = {("table", "kernels")}


def results():
    """One result of each class."""
    model = sd.Model([1, "t"], kernel="ou(1)", interval=(1, 2))
    derivation, verification = sd.derive(model), sd.verify(model, p=[1, "t"])
    return [
        model,
        derivation,
        derivation.blue,
        sd.table("t", ["ou(k)", ("1", "t")]),
        verification,
        verification.checks["p"],
        sd.optimize(model, 4),
        sd.estimate(model, [1, 1.2, 1.7, 2], [3, 1, 4, 1]),
        sd.doob(model, "brownian"),
    ]


def signature_facts(name, function):
    """An argument may be added, but only behind the others and with a default. One may gain a default."""
    parameters = inspect.signature(function).parameters.values()
    enough = [x.name for x in parameters if x.default is x.empty]
    yield f"{name} requires ({', '.join(enough)})"
    for x in parameters:
        if (name, x.name) in ONCE_REQUIRED:
            enough.append(x.name)
            yield f"{name} requires ({', '.join(enough)})"
            yield f"{name} takes {x.name}"
    for place, x in enumerate(parameters):
        default = "" if x.default is x.empty else f"={x.default!r}"
        yield f"{name} takes {x.name}{default}"
        if x.kind is x.POSITIONAL_OR_KEYWORD:
            yield f"{name} takes {x.name} in place {place}"


def python_facts():
    for prefix, module in (("", sd), ("kernels.", sd.kernels)):
        for name in module.__all__:
            item = getattr(module, name)
            yield f"{prefix}{name} is public"
            if inspect.isclass(item) and issubclass(item, Exception):
                yield from (f"{name} is a {base.__name__}" for base in item.__mro__[1:-3])
            elif inspect.isclass(item) or inspect.isfunction(item):
                yield from signature_facts(prefix + name, item)
    for result in (*results(), sd.kernels.ou(1)):
        kind = type(result)
        for name in (name for name in dir(result) if not name.startswith("_")):
            yield f"{kind.__name__} has {name}"
            if inspect.isroutine(member := getattr(result, name)):
                yield from signature_facts(f"{kind.__name__}.{name}", member)
    yield from ["__version__ is text"] if isinstance(sd.__version__, str) else []


def flag_facts():
    for verb, command in {"": symdesign, **symdesign.commands}.items():
        lead = f"symdesign {verb}".strip()
        parameters = command.get_params(click.Context(command, **symdesign.context_settings))
        yield f"{lead} requires ({', '.join(x.opts[0] for x in parameters if x.required)})"
        for x in parameters:
            count = "no" if getattr(x, "is_flag", False) else "many" if x.multiple or x.nargs < 0 else x.nargs
            for flag in x.opts:
                yield f"{lead} {flag} takes {count} value(s)"
                yield from (f"{lead} {flag} accepts {choice}" for choice in getattr(x.type, "choices", ()))


def key_facts(path, data):
    if isinstance(data, dict) and not path.endswith(FREE_KEYS):
        for key, item in data.items():
            yield f"JSON {path}.{key}"
            yield from key_facts(f"{path}.{key}", item)
    for item in data if isinstance(data, list) else ():
        yield from key_facts(f"{path}[]", item)


def as_json(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()):
        run([*map(str, arguments), "--format", "json"])
    return json.loads(out.getvalue())


def json_facts():
    for result in results():
        yield from key_facts(type(result).__name__, result.to_dict())
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "data.csv")
        data.write_text("t,y\n1,2\n1.2,3.5\n1.5,3.9\n2,6\n")
        for verb, *arguments in (
            ("derive", *LINE),
            ("verify", *LINE),
            ("verify", *LINE, "--P-a=[1,1]", "--P-b=[1,1]", "--p=[1,1]", "--f-tilde=[1,1]"),
            ("verify", "t", "--kernel", "ou(k)", "--D-star", 1),
            ("table", "t", "--kernel", "ou(1)"),
            ("table", HERE / "format1.toml"),
            ("discretize", *LINE, "-n", 4),
            ("evaluate", *LINE, "--points", 1, 1.5, 2),
            ("optimize", *LINE, "-n", 3),
            ("estimate", data, *LINE),
            ("doob", *LINE, "--to", "brownian"),
            ("reproduce",),
        ):
            yield from key_facts(verb, as_json(verb, *arguments))


def facts():
    return {*python_facts(), *flag_facts(), *json_facts()}
