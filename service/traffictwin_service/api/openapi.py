"""The parts of the OpenAPI document that FastAPI cannot work out: bodies read by content, and the registry's models."""

import operator
from collections.abc import Iterable
from functools import reduce
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from traffictwin.export.traces import FORMATS
from traffictwin.models.base import Capability
from traffictwin.models.registry import MODELS, models_with
from traffictwin.stream.settings import Settings
from traffictwin_service.api import problems
from traffictwin_service.api.schemas.chunks import ChunkQuery, JsonArrivals, JsonChunk
from traffictwin_service.api.schemas.common import Problem
from traffictwin_service.api.schemas.traces import JsonTrace

_REFERENCE = "#/components/schemas/{model}"

ModelDocument: Any = reduce(operator.or_, MODELS.values())
_SUMMABLE = models_with("superposition")
SummedDocument: Any = reduce(operator.or_, (MODELS[name] for name in _SUMMABLE))


def _schema(model: type[BaseModel]) -> dict[str, str]:
    return {"$ref": _REFERENCE.format(model=model.__name__)}


def request_body(content: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": content}}


def _one_of(models: Iterable[str]) -> dict[str, Any]:
    return {"oneOf": [_schema(MODELS[name]) for name in models]}


def _example(model: str) -> dict[str, Any]:
    return {"model": model, "parameters": MODELS[model].EXAMPLE}


def _document_body(capability: Capability) -> dict[str, Any]:
    models = models_with(capability)
    return request_body({"application/json": {"schema": _one_of(models), "example": _example(models[0])}})


def _model_options() -> list[dict[str, Any]]:
    options: dict[str, dict[str, Any]] = {}
    for model_name, model in MODELS.items():
        for name, schema in model.OPTIONS.model_json_schema()["properties"].items():
            option = options.setdefault(name, {"name": name, "in": "query", "schema": schema, "description": ""})
            option["description"] += f"For `{model_name}`: {schema.pop('description', '')}\n\n"
            schema.pop("default", None)  # or the page would send it to models that do not take it
    return list(options.values())


BYTES = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
_CSV = {"text/csv": {"schema": {"type": "string"}, "example": "time,value\n2026-03-14T10:00:00Z,1200\n"}}
_SETTINGS = {"kind": "rate", "interval": 60, "unit": "bytes", "labels": {"site": "ams"}}
_CHUNK = {"values": [1200, 980, None, 1500], "times": [1773482400, 1773482460, 1773482520, 1773482580]}
_CHUNKS = {"anyOf": [_schema(JsonChunk), _schema(JsonArrivals)]}

SETTINGS_BODY = request_body({"application/json": {"schema": _schema(Settings), "example": _SETTINGS}})
CHUNK_QUERY = {
    "parameters": [
        {"name": name, "in": "query", "required": False, "description": schema["description"]}
        | {"schema": {key: value for key, value in schema.items() if value is not None}}
        for name, schema in ChunkQuery.model_json_schema()["properties"].items()
        if name != "sum"  # which takes no chunks
    ]
}
CHUNK_BODY = request_body({"application/json": {"schema": _CHUNKS, "example": _CHUNK}} | _CSV | BYTES)
_EXAMPLES = {name: {"value": _example(name)} for name in MODELS}
MODEL_BODY = request_body({"application/json": {"schema": _one_of(MODELS), "examples": _EXAMPLES}})
QUEUE_BODY, COUNTS_BODY, MATRICES_BODY = _document_body("queue"), _document_body("counts"), _document_body("matrices")
_SOURCE = _example(_SUMMABLE[0])
_ONE_SOURCE = _one_of(_SUMMABLE) if len(_SUMMABLE) > 1 else _schema(MODELS[_SUMMABLE[0]])
_SOURCES = {"type": "object", "properties": {"models": {"type": "array", "items": _ONE_SOURCE}}}
SUPERPOSITION_BODY = request_body({"application/json": {"schema": _SOURCES, "example": {"models": [_SOURCE, _SOURCE]}}})
MODEL_OPTIONS = {"parameters": _model_options()}
_PACKETS = {
    FORMATS["ns3"].media_type: {"schema": {"type": "string"}, "example": "1 P 1 1000\n2 P 21 1000\n"},
    FORMATS["mooncake"].media_type: {
        "schema": {"type": "string"},
        "example": '{"timestamp":0,"input_length":1005,"output_length":10}\n',
    },
    FORMATS["locust"].media_type: {"schema": {"type": "string"}},
    FORMATS["k6"].media_type: {"schema": {"type": "string"}},
    FORMATS["pcap"].media_type: BYTES["application/octet-stream"],
}
LIST_REPLY: dict[int | str, dict[str, Any]] = {200: {"content": _CSV}}
TRACE_REPLY: dict[int | str, dict[str, Any]] = {200: {"model": JsonTrace, "content": _CSV | BYTES | _PACKETS}}
_REFUSED = Problem(title="Unprocessable Entity", status=422, detail="components: should be 'auto' or from 1 to 8.")
_UNAVAILABLE = Problem(title="Service Unavailable", status=503, detail="Redis is not available. Try again.")
_TOKENS = {
    "bearer": {"type": "http", "scheme": "bearer", "description": "Needed where the service has tokens."},
    "basic": {"type": "http", "scheme": "basic", "description": "The token as the password, with any name."},
}
PROBLEM_REPLIES: dict[int | str, dict[str, Any]] = {
    status: {
        "description": meaning,
        "content": {problems.MEDIA_TYPE: {"schema": _schema(Problem), "example": example.model_dump()}},
    }
    for status, meaning, example in (("4XX", "Refused; `detail` says why", _REFUSED), (503, "Try again", _UNAVAILABLE))
}


def complete(app: FastAPI) -> None:
    """Add the schemas that only the bodies above refer to. Building the document waits until it is asked for."""
    generate = app.openapi

    def document() -> dict[str, Any]:
        if app.openapi_schema is None:
            named = (Settings, JsonChunk, JsonArrivals, Problem)
            _, schemas = models_json_schema([(model, "validation") for model in named], ref_template=_REFERENCE)
            generate()["components"]["schemas"] |= schemas["$defs"]
            generate()["components"]["securitySchemes"] = _TOKENS
            generate()["security"] = [{}, *({scheme: []} for scheme in _TOKENS)]
        return generate()

    app.openapi = document  # type: ignore[method-assign]
