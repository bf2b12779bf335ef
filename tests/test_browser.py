"""The report in a real browser, with no network."""

import json
import re
import shutil
import subprocess

import pytest
from outlines import HALF, outline_case, save

import hoist_fenicsx as hoist

BROWSER = shutil.which("chromium") or shutil.which("google-chrome")
FRAMES = """<!DOCTYPE html>
<iframe src="out/report.html" width="1400" height="900"></iframe>
<iframe src="out/report.html" width="360" height="700"></iframe>
<script>
onload = () => document.body.textContent = JSON.stringify(Array.from(window, frame => {
  const page = frame.document, room = page.documentElement.clientWidth;
  return {
    overflow: page.documentElement.scrollWidth - room,
    pictures: page.images.length,
    unseen: [...page.images].filter(i => !i.naturalWidth || i.width < 150 || i.width > room).length,
    fetched: frame.performance.getEntriesByType("resource").length,
    verdict: page.querySelector(".verdict strong").innerText,
  };
}));
</script>
"""


@pytest.mark.slow
@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_the_report_fits_a_wide_and_a_narrow_screen_and_fetches_nothing(tmp_path):
    tables = outline_case(save(tmp_path, HALF * 3 + (10, 5)), axisymmetric=True)
    tables["flow"]["altitude"] = 30_000
    hoist.sweep(tables | {"sweep": {"flow.mach": [3, 4]}}, out=tmp_path / "out")
    flags = "--headless", "--no-sandbox", "--allow-file-access-from-files", "--dump-dom"
    offline = "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"
    page = save(tmp_path, FRAMES, "frames.html")
    command = BROWSER, *flags, *offline, f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    report = (tmp_path / "out" / "report.html").read_text()
    assert not re.search(r'(src|href)="(?!data:)|url\(|@import', report)
    good = {"overflow": 0, "unseen": 0, "fetched": 0, "verdict": "Converged."}
    good["pictures"] = report.count("<img")
    assert good["pictures"] > 8
    assert json.loads(re.search(r"<body>(.*)</body>", shown)[1]) == [good, good]
