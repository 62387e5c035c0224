import functools
import http.server
import threading

import pytest


@pytest.fixture
def served(tmp_path):
    """The URL at which tmp_path is served."""
    pytest.importorskip("aiohttp")  # for fsspec to read it
    pytest.importorskip("requests")

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *args):
            pass

    handler = functools.partial(Handler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Makes tmp_path the working folder."""
    monkeypatch.chdir(tmp_path)
