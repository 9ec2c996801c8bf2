import json

import pytest

from tests.fusion.review.making import serving


@pytest.fixture(scope="module")
def client(original):
    with serving(original / "night.h5") as client:
        yield client


@pytest.mark.parametrize("path", ["/", "/api/study", "/other/api/study", "/toke/", "/tokens/"])
def test_nothing_is_served_without_the_token(client, path):
    response = client.send(path)
    assert response.status == 403
    assert b"Open the address" in response.content


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "127.0.0.1:1"},
        {"Origin": "http://other.example"},
        {"Origin": "null"},
    ],
)
def test_a_foreign_host_or_origin_can_neither_read_nor_write(client, headers):
    assert client.send(f"{client.root}api/study", **headers).status == 403
    edit = {"name": "mine", "based_on": "camera", "revision": 0, "action": "delete", "index": 0}
    body = json.dumps(edit | {"study": client.json("study")["revision"]})
    assert client.send(f"{client.root}api/edit", body, **headers).status == 403
    assert client.scoring() is None


def test_the_page_may_call_itself_localhost(client):
    host = f"localhost:{client.port}"
    assert client.send(client.root, Host=host, Origin=f"http://{host}").status == 200


@pytest.mark.parametrize("name", ["night.h5", "camera.mp4", "../routes.py", "..%2Froutes.py"])
def test_no_file_is_served_by_its_name(client, name):
    assert client.send(client.root + name).status == 404


def test_the_browser_is_told_to_store_nothing_and_to_load_from_nowhere_else(client):
    for response in (client.send(client.root), client.get("frame", source="camera")):
        assert response.status == 200
        assert response.headers["Cache-Control"] == "no-store"
        assert response.headers["Content-Security-Policy"].startswith("default-src 'self';")


@pytest.mark.parametrize(
    ("route", "query", "cause"),
    [
        ("columns", {"keys": "9.0"}, "no signal '9.0'"),
        ("columns", {"keys": "0.0", "width": 10**6}, "width is not usable"),
        ("frame", {"source": "camera", "from_s": "nan"}, "from_s is not usable"),
        ("frame", {"source": "door"}, "door"),
        ("results", {"scoring": "nobody"}, "nobody"),
    ],
)
def test_a_bad_request_gets_its_reason(client, route, query, cause):
    response = client.get(route, **query)
    assert response.status == 400
    assert cause in json.loads(response.content)["error"]
