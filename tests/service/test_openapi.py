import json
import re

import jsonschema
import pytest

from fleetcast_service.analyses.catalog import kinds
from scripts import openapi
from tests.support.fuzzing import fuzz


@pytest.fixture(scope="module")
def generated():
    return openapi.generate()


def test_the_stored_document_is_current(generated):
    assert openapi.DOCUMENT.read_text(encoding="utf-8") == generated, "Run `make openapi`."


def test_every_reference_resolves_and_every_reply_is_typed(generated):
    document = json.loads(generated)
    referred = set(re.findall(r'"#/components/schemas/([^"]+)"', generated))
    assert referred <= set(document["components"]["schemas"])
    assert not [name for name in referred if "fleetcast" in name], "two classes share a name"
    for path, operations in document["paths"].items():
        for operation in operations.values():
            for status, reply in operation["responses"].items():
                typed = [content.get("schema") for content in reply.get("content", {}).values()]
                assert status in ("204", "304") or (typed and all(typed)), (path, status)


@pytest.mark.parametrize("kind", kinds().values(), ids=lambda kind: kind.name)
def test_each_kind_has_examples_that_are_valid(kind):
    schema = kind.request.model_json_schema()
    assert schema["examples"]
    for example in schema["examples"]:
        jsonschema.validate(example, schema)
        kind.request.model_validate(example)


def test_the_docs_page_needs_nothing_from_elsewhere(api):
    links = re.findall(r'(?:src|href)="([^"]+)"', api.get("/docs").text)
    assert len(links) >= 2
    for link in links:
        assert link.startswith("/") and api.get(link).status_code == 200


def test_schemathesis_finds_no_server_error_and_no_reply_outside_the_schema():
    done, bugs = fuzz(examples=4, phases="examples,fuzzing")
    assert done.returncode == 0, done.stdout + done.stderr
    assert bugs == []
