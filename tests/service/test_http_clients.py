"""Bodies as real clients send them: after an offer of HTTP/2, in chunks, and after `Expect: 100-continue`."""

import http.client
import json
import os
import shutil
import socket
import subprocess
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.services.operations import EXAMPLES
from tests.service.live import serving, timeless

ROUTE = "/v1/cds/price"
# Padded past what a server reads at once, so that flow control comes into it.
BODY = json.dumps(EXAMPLES["cds/price"]).encode()
LONG_BODY = BODY + b" " * 2**21
JAVA = """
import java.net.URI;
import java.net.http.*;
import java.nio.file.*;

public class Post {
    public static void main(String[] given) throws Exception {
        byte[] body = Files.readAllBytes(Path.of(given[1]));
        var whole = HttpRequest.BodyPublishers.ofByteArray(body);
        var chunked = HttpRequest.BodyPublishers.ofInputStream(() -> new java.io.ByteArrayInputStream(body));
        HttpClient client = HttpClient.newHttpClient();
        for (var publisher : java.util.List.of(whole, chunked))
            for (boolean waits : new boolean[] {false, true}) {
                var request = HttpRequest.newBuilder(URI.create(given[0])).expectContinue(waits).POST(publisher);
                System.out.println(client.send(request.build(), HttpResponse.BodyHandlers.ofString()).body());
            }
    }
}
"""


@pytest.fixture(scope="module")
def client(fast):
    with serving(fast) as client:
        client.expected = timeless(client.post(ROUTE, content=BODY).json())
        yield client


def answers_of(program, *arguments):
    if not shutil.which(program) and not os.environ.get("REQUIRE_CLIENTS"):
        pytest.skip(f"no {program}")
    printed = subprocess.run([program, *arguments], capture_output=True, check=True, timeout=120, text=True).stdout
    return [timeless(json.loads(line)) for line in printed.splitlines()]


@pytest.mark.parametrize("body", [BODY, LONG_BODY], ids=["short", "long"])
@pytest.mark.parametrize("header", ["Accept: */*", "Transfer-Encoding: chunked", "Expect: 100-continue"])
@pytest.mark.parametrize("version", ["--http1.1", "--http2"])
def test_curl(client, tmp_path, version, header, body):
    (file := tmp_path / "body.json").write_bytes(body)
    url = f"http://127.0.0.1:{client.port}{ROUTE}"
    options = "-sS", "--noproxy", "*", "--expect100-timeout", "200", "-w", r"\n", version, "-H", header
    assert answers_of("curl", *options, "--data-binary", f"@{file}", url, url) == [client.expected] * 2


@pytest.mark.slow
def test_javas_standard_client(client, tmp_path):
    (source := tmp_path / "Post.java").write_text(JAVA)
    (file := tmp_path / "body.json").write_bytes(LONG_BODY)
    assert answers_of("java", source, f"http://127.0.0.1:{client.port}{ROUTE}", file) == [client.expected] * 4


def offer(protocol, connection="Upgrade, HTTP2-Settings"):
    head = f"POST {ROUTE} HTTP/1.1\r\nHost: x\r\nConnection: {connection}\r\nUpgrade: {protocol}\r\n"
    return f"{head}Content-Length: {len(BODY)}\r\n\r\n".encode() + BODY


@given(cuts=st.lists(st.integers(0, 3 * len(offer("h2c"))), max_size=3))
def test_offers_that_follow_one_another_are_answered_wherever_their_bytes_are_cut(client, cuts):
    sent = offer("h2c") + offer("websocket") + offer("h2c", "Upgrade, close")
    with socket.create_connection(("127.0.0.1", client.port), 30) as connection, connection.makefile("rb") as replies:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for start, end in zip([0, *sorted(cuts)], [*sorted(cuts), None], strict=True):
            connection.sendall(sent[start:end])
            time.sleep(0.001)
        for _ in range(3):
            assert replies.readline() == b"HTTP/1.1 200 OK\r\n"
            length = int(http.client.parse_headers(replies)["content-length"])
            assert timeless(json.loads(replies.read(length))) == client.expected
        assert replies.read() == b""
