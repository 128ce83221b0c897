"""Take the README's screenshot of a report: `python docs/report_picture.py run.html report.png`."""

import io
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1040, "height": 1290})
    page.goto(Path(sys.argv[1]).resolve().as_uri())
    page.fill("#slider", "1")
    page.locator("#slider").blur()
    picture = Image.open(io.BytesIO(page.locator("#iterations").screenshot()))
picture.convert("RGB").quantize(128).save(sys.argv[2], optimize=True)
