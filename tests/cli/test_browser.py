"""The site and the sliders in headless Chromium. EPI_CHROMIUM names it if it is not on the PATH."""

import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest

from epi_helpers.cli import running, site

pytestmark = pytest.mark.slow
NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))


@pytest.fixture
def page():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := os.environ.get("EPI_CHROMIUM") or shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        # No name resolves, so nothing but loopback can be reached.
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = driver.chromium.launch(executable_path=chromium, args=[offline])
        opened = browser.new_page()
        opened.set_default_timeout(120_000)
        yield opened
        browser.close()


def test_the_site_needs_no_network_and_fits_a_phone(page, tmp_path):
    for path in NOTEBOOKS:
        running.write(running.read(path), tmp_path / "notebooks" / path.name)
    site.publish(tmp_path, NOTEBOOKS)
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.set_viewport_size({"width": 375, "height": 700})
    for file in sorted(tmp_path.glob("*.html")):
        page.goto(file.as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, file.name
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.locator("svg.math").count() or file.stem == "index"
        links = page.eval_on_selector_all("a", "links => links.map(a => a.getAttribute('href'))")
        local = {link.partition("#")[0] for link in links if not link.startswith("http")}
        assert all((tmp_path / link).exists() for link in local), file.name
    assert all(url.startswith(("file:", "data:")) for url in asked)
    page.goto((tmp_path / "index.html").as_uri())
    assert page.locator(".cards img").count() == len(NOTEBOOKS)


@pytest.mark.parametrize("width", [375, 1366])
def test_the_contents_stay_in_view_and_code_and_appendices_fold(page, tmp_path, width):
    germany = NOTEBOOKS[4]
    running.write(running.read(germany), tmp_path / "notebooks" / germany.name)
    site.publish(tmp_path, [germany])
    page.set_viewport_size({"width": width, "height": 700})
    for file in ("docs/reference.html", "docs/interface.html", "solutions/04_germany.html"):
        page.goto((tmp_path / file).as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= width, file

    page.goto((tmp_path / "04_germany.html").as_uri())
    page.click("#fold-code")
    assert page.locator(".highlight:visible").count() == 0
    assert (
        page.locator(".appendix img:visible").count() == 0 < page.locator(".appendix img").count()
    )
    page.evaluate("scrollTo(0, 9000)")
    assert 0 <= page.locator(".toc").bounding_box()["y"] < 100

    page.goto((tmp_path / "claims.html").as_uri())
    page.fill("#filter", "SIRU")
    page.locator(".claims tr:visible a").first.click()
    page.wait_for_selector(".appendix[open]")
    assert 0 <= page.locator(":target").bounding_box()["y"] < 200


SLIDERS = """import epi_helpers as epi
sir = epi.Model(flows={"S -> I": "beta * S * I", "I -> R": "I / 10"})
epi.sliders(sir, {"beta": 0.3}, {"S": 1, "I": 0.001}, 100, {"beta": (0.1, 1)})"""


def test_lab_opens_the_start_notebook_and_a_slider_redraws(page, tmp_path):
    for folder in ("notebooks", "data"):
        (tmp_path / folder).mkdir()
    (tmp_path / "data/sources.toml").write_text('host = ""\n[files]')
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(SLIDERS)])
    notebook.metadata["kernelspec"] = {"name": "python3", "display_name": "Python 3"}
    running.write(notebook, tmp_path / "notebooks/00_start_here.ipynb")
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    env = {k: v for k, v in os.environ.items() if k not in ("EPI_BATCH", "PYTEST_CURRENT_TEST")}
    env |= {f"JUPYTER_{name}_DIR": str(tmp_path / name) for name in ("CONFIG", "DATA", "RUNTIME")}
    options = ["--no-browser", "--ip=127.0.0.1", f"--port={port}", "--IdentityProvider.token=test"]
    options += ["--allow-root", "--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    command = [sys.executable, "-m", "epi_helpers", "lab", *options]
    lab = subprocess.Popen(command, cwd=tmp_path / "data", env=env)
    try:
        while lab.poll() is None:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.2)
        page.goto(f"http://127.0.0.1:{port}/?token=test")
        page.wait_for_selector("#jp-main-statusbar >> text=/Idle/")
        page.click(".jp-CodeCell .cm-content")
        for _ in range(60):  # a key press is lost while the kernel is still connecting
            if page.inner_text(".jp-InputPrompt").strip() != "[ ]:":
                break
            page.keyboard.press("Control+Enter")
            page.wait_for_timeout(1000)
        before = page.wait_for_selector("img.widget-image[src]").get_attribute("src")
        page.locator(".noUi-handle").press("End")
        page.wait_for_selector(f"img.widget-image:not([src='{before}'])")
        assert float(page.inner_text(".widget-readout")) == 1
    finally:
        lab.terminate()
        lab.wait()
