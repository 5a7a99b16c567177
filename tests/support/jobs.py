"""Short ways to store a fleet and run a job."""

SMALL_FLEET = """unit,time,event,depot
a,10,failure,north
a,35,failure,north
a,70,failure,north
a,100,end,north
b,40,failure,south
b,90,failure,south
b,120,end,south
c,55,failure,south
c,80,end,south
"""
WAIT = {"Prefer": "wait=300"}


def upload(client, name, events=SMALL_FLEET):
    reply = client.put(f"/v1/fleets/{name}", files={"events": ("events.csv", events)})
    assert reply.is_success, reply.text
    return name


def submit(client, kind, **request):
    """The job, as it was accepted."""
    reply = client.post(f"/v1/{kind}", json=request)
    assert reply.status_code == 202, reply.text
    return reply.json()


def ended(client, job):
    """The job, once it has ended in any way."""
    reply = client.get(f"/v1/{job['kind']}/{job['id']}", headers=WAIT)
    assert reply.status_code == 200, reply.text
    assert reply.json()["status"] not in ("queued", "running")
    return reply.json()


def run(client, kind, expect="succeeded", **request):
    """The job, which must end with the status `expect`."""
    job = ended(client, submit(client, kind, **request))
    assert job["status"] == expect, job["error"]
    return job
