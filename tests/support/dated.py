"""A small dated fleet whose model is known, for tests of planning."""

import pytest

EVENTS = [
    {"unit": "a", "date": "2023-05-01", "event": "leak", "cost": 100},
    {"unit": "b", "date": "2023-08-01", "event": "burst", "cost": 500},
    {"unit": "c", "date": "2023-11-01", "event": "leak", "cost": 120},
    {"unit": "c", "date": "2023-12-01", "event": "service"},
]
UNITS = [
    {"unit": "a", "in_service": "2023-01-01", "depot": "north"},
    {"unit": "b", "in_service": "2023-04-01", "depot": "north"},
    {"unit": "c", "in_service": "2023-07-01", "depot": "south"},
]
ONE_IN_TEN_DAYS = {"family": "nhpp", "trend": "constant", "fixed": {"scale": 10}}

# For slow tests, in which the kind of database plays no part.
on_one_database = pytest.mark.parametrize("new_database_url", ["sqlite"], indirect=True)


def upload_dated(client, name):
    options = {"as_of": "2024-01-17", "roles": {"service": "maintenance"}}
    document = {"events": EVENTS, "units": UNITS, "options": options}
    client.put(f"/v1/fleets/{name}", json=document).raise_for_status()
    return name


def refused_field(client, kind, **request):
    reply = client.post(f"/v1/{kind}", json=request)
    assert reply.status_code == 422, reply.text
    return reply.json()["errors"][0]["field"]
