"""What programs can depend on, as flat lines that two releases can be compared by."""

import inspect
from importlib import import_module
from importlib.metadata import entry_points
from typing import get_args

import typer
from pydantic import BaseModel

import gridclear


def describe(openapi):
    """A later release must keep every `offered` line, and add no `required` line under one of them."""
    lines = [*_routes(openapi), *_flags(), *_python_names()]
    return {
        "offered": sorted({line for line, _ in lines}),
        "required": sorted({line for line, required in lines if required}),
    }


def _routes(openapi):
    schemas = openapi["components"]["schemas"]
    for path, methods in openapi["paths"].items():
        for method, operation in methods.items():
            route = f"{method.upper()} {path}"
            yield route, False
            for parameter in operation.get("parameters", []):
                name = f"{route} > {parameter['in']} {parameter['name']}"
                yield name, parameter["required"]
                yield from _fields(name, parameter["schema"], schemas)
            if body := operation.get("requestBody"):
                yield f"{route} > body", body.get("required", False)
                for content in body["content"].values():
                    yield from _fields(f"{route} > body", content["schema"], schemas)
            for status, answer in operation["responses"].items():
                for media_type, content in answer.get("content", {}).items() if status < "3" else ():
                    name = f"{route} > {status} {media_type}"
                    yield name, False
                    yield from (
                        (line, False) for line, _ in _fields(name, content.get("schema", {}), schemas)
                    )


def _fields(at, schema, schemas, seen=()):
    if reference := schema.get("$ref"):
        if reference not in seen:
            yield from _fields(at, schemas[reference.rpartition("/")[2]], schemas, (*seen, reference))
        return
    for value in schema.get("enum", [schema["const"]] if "const" in schema else []):
        yield f"{at} = {value}", False
    # The branches of a union of offers differ in what they require.
    if kind := schema.get("properties", {}).get("kind", {}).get("const"):
        at = f"{at} ({kind})"
        yield at, False
    for name, inner in schema.get("properties", {}).items():
        yield f"{at} > {name}", name in schema.get("required", ())
        yield from _fields(f"{at} > {name}", inner, schemas, seen)
    for inner in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        yield from _fields(at, inner, schemas, seen)
    for inner in (schema.get("items"), schema.get("additionalProperties")):
        if isinstance(inner, dict):
            yield from _fields(at, inner, schemas, seen)


def _flags():
    (script,) = entry_points(group="console_scripts", name="gridclear")
    for name, command in typer.main.get_command(import_module(script.module).cli).commands.items():
        yield f"gridclear {name}", False
        position = 0
        for parameter in command.params:
            spellings = parameter.opts + parameter.secondary_opts
            if parameter.param_type_name == "argument":
                position += 1
                spellings = [f"argument {position}"]
            for spelling in spellings:
                yield f"gridclear {name} > {spelling}", parameter.required
                for choice in _choices(parameter.type_descriptor.annotation):
                    yield f"gridclear {name} > {spelling} = {choice}", False
    settings = import_module(script.module.replace("cli.main", "settings")).Settings
    yield from ((f"GRIDCLEAR_{name.upper()}", False) for name in settings.model_fields)


def _choices(annotation):
    for argument in get_args(annotation):
        yield from [argument] if isinstance(argument, str) else _choices(argument)


def _python_names():
    for name in gridclear.__all__:
        value, at = getattr(gridclear, name), f"gridclear.{name}"
        yield at, False
        if inspect.isfunction(value):
            yield from _arguments(at, value)
            continue
        if issubclass(value, BaseModel):
            yield from ((f"{at} > {field}", one.is_required()) for field, one in value.model_fields.items())
        for member, inner in vars(value).items():
            if member == "__init__" or not member.startswith(("_", "model_")):
                yield f"{at}.{member}", False
                if inspect.isfunction(inner):
                    yield from _arguments(f"{at}.{member}", inner)


def _arguments(at, function):
    for position, one in enumerate(inspect.signature(function).parameters.values()):
        required = one.default is one.empty and one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)
        yield f"{at} > {one.name}", required
        if one.kind is one.POSITIONAL_OR_KEYWORD:
            yield f"{at} > {one.name} = argument {position}", False
