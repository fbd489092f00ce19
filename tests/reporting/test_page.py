import base64
import errno
import os
import re
import shutil
import subprocess
import threading
from html import unescape
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from xml.etree import ElementTree

import matplotlib
import matplotlib.pyplot as plt
import pandas as pd
import pytest

from influmodels._errors import InflumodelsError
from influmodels.models.pca.plots import scree
from influmodels.reporting import plots
from influmodels.reporting.page import Chart, write_page
from influmodels.reporting.summary import Summary, Table

MARKUP = '"><img src=/a.png>'
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


def plain_page(path, charts=()):
    return write_page(path, title="T", subtitle="", findings=[], summaries=[], charts=charts)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    values = pd.Series([3.0, 1.0], [MARKUP, "北京"])
    return write_page(
        tmp_path_factory.mktemp("page") / "report.html",
        title=f"Title {MARKUP}",
        subtitle=f"Subtitle {MARKUP}",
        findings=[f"Finding {MARKUP}"],
        summaries=[Summary(f"Fit {MARKUP}", tables=[Table(values.to_frame("σ²"))])],
        charts=[Chart(f"Caption {MARKUP}", lambda ax: plots.by_row(values, ylabel="y", ax=ax))],
    )


def test_findings_come_first_and_nothing_is_linked(page):
    html = page.read_text(encoding="utf-8")
    parts = ["Subtitle", "Finding &", "Fit &", "σ²", "Caption"]
    assert sorted(parts, key=html.index) == parts
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', html))
    assert not re.search(r"<script|url\(|@import", html)


def test_chart_labels_are_text(page):
    image = re.search(r"base64,([^\"]+)", page.read_text(encoding="utf-8"))[1]
    texts = set(ElementTree.fromstring(base64.b64decode(image)).itertext())
    assert {MARKUP, "北京"} <= texts


def test_matplotlib_is_left_alone_and_its_style_ignored(tmp_path):
    charts = [Chart("c", lambda ax: scree(pd.Series([2.0, 1]), kept=1, ax=ax))]
    usual = plain_page(tmp_path / "a.html", charts).read_bytes()
    with matplotlib.rc_context({"text.color": "white", "font.size": 30}):
        before = plt.get_fignums(), matplotlib.get_backend(), dict(matplotlib.rcParams)
        assert plain_page(tmp_path / "b.html", charts).read_bytes() == usual
        assert (plt.get_fignums(), matplotlib.get_backend(), dict(matplotlib.rcParams)) == before


def test_a_failure_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "report.html"
    path.write_text("old")
    with pytest.raises(ZeroDivisionError):
        plain_page(path, [Chart("c", lambda ax: 1 / 0)])
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InflumodelsError, match="No space left"):
        plain_page(path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX modes and links")
def test_modes_and_links_behave_as_in_an_ordinary_write(tmp_path):
    ordinary, link = tmp_path / "ordinary.html", tmp_path / "link.html"
    ordinary.write_text("old")
    assert plain_page(str(tmp_path / "new.html")).stat().st_mode == ordinary.stat().st_mode
    ordinary.chmod(0o640)
    link.symlink_to(ordinary)
    assert plain_page(link) == link
    assert link.is_symlink()
    assert ordinary.read_text().startswith("<!DOCTYPE")
    assert ordinary.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("absent/r.html", "no folder"),
        ("", "names a folder"),
        ("new/", "names a folder"),
        ("a\0b", "null character"),
        ("x" * 300, "Cannot write"),
    ],
)
def test_bad_paths_are_refused(tmp_path, name, cause):
    with pytest.raises(InflumodelsError, match=cause):
        plain_page(f"{tmp_path}/{name}")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_a_browser_requests_nothing_and_shows_markup_as_text(page, tmp_path):
    requested = []

    class Handler(SimpleHTTPRequestHandler):
        def __init__(self, *args):
            super().__init__(*args, directory=page.parent)

        def log_request(self, *args):
            requested.append(self.path)

    command = [
        CHROMIUM,
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--enable-logging=stderr",
        f"--user-data-dir={tmp_path}",
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
        "--dump-dom",
    ]
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            url = f"http://127.0.0.1:{server.server_port}/{page.name}"
            run = subprocess.run(
                [*command, url], capture_output=True, encoding="utf-8", timeout=120, check=True
            )
        finally:
            server.shutdown()

    assert requested == [f"/{page.name}"]
    # The page's policy would block any other request, and the browser would log that.
    assert "Content Security Policy" not in run.stderr
    body = re.sub(r'alt="[^"]*"', "", run.stdout[run.stdout.index("<body>") :])
    assert body.count("<img") == 1
    assert unescape(re.sub("<[^>]*>", "", body)).count(MARKUP) == 6
