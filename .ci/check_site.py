"""Open each page of the built manual from disk in Chromium, on a desktop and a phone.

It fails on a broken link, anchor or image, on a page that scrolls sideways, on mathematics that is
not typeset, on any request that is not for a file, and if search or the tutorial shows nothing.
"""

import shutil
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit

from playwright.sync_api import Page, Request, sync_playwright

WIDTHS = (1300, 360)
FAULTS_OF_A_PAGE = r"""() => {
  const frames = [...document.querySelectorAll('html, .content')];  // the second on a phone
  const prose = document.querySelector('article').cloneNode(true);
  prose.querySelectorAll('code, pre, style').forEach(element => element.remove());
  return [
    ...(frames.some(x => x.scrollWidth > x.clientWidth) ? ['it scrolls sideways'] : []),
    ...[...document.images].filter(x => !x.naturalWidth).map(x => `broken image ${x.src}`),
    ...(prose.textContent.match(/\$.{0,30}|\\[a-zA-Z]+/g) ?? []).map(x => `raw LaTeX: ${x}`),
  ];
}"""
# A browser that ignored MathML would set the two on one line.
FRACTION_IS_STACKED = """fraction => {
  const [above, below] = [...fraction.children].map(part => part.getBoundingClientRect());
  return above.height > 0 && above.bottom <= below.top;
}"""


def watch_requests(page: Page, faults: list[str]) -> None:
    def note(request: Request) -> None:
        faults.append(f"{page.url} asks for {request.url}")

    page.on("requestfailed", note)  # as any to the network does, since the browser is offline
    page.on("pageerror", lambda error: faults.append(f"{page.url}: {error}"))


def faults_of_pages(page: Page, files: list[Path]) -> list[str]:
    faults = []
    anchors = {}
    links = set()
    for file in files:
        page.goto(file.as_uri())
        for width in WIDTHS:
            page.set_viewport_size({"width": width, "height": 800})
            faults += [f"{file.name} at {width} px: {x}" for x in page.evaluate(FAULTS_OF_A_PAGE)]
        anchors[file] = page.eval_on_selector_all("[id]", "all => all.map(x => x.id)")
        links.update(page.eval_on_selector_all("a[href]", "all => all.map(x => x.href)"))
    for link in map(urlsplit, sorted(links)):
        if link.scheme == "file":
            target = Path(unquote(link.path))
            has_anchor = not link.fragment or unquote(link.fragment) in anchors.get(target, ())
            if not (target.is_file() and has_anchor):
                faults.append(f"broken link to {link.geturl()}")
    return faults


def faults_of_features(page: Page, site: Path) -> list[str]:
    faults = []
    page.set_viewport_size({"width": WIDTHS[0], "height": 800})
    page.goto((site / "docs/noise.html").as_uri())
    if not page.locator("div.math mfrac").first.evaluate(FRACTION_IS_STACKED):
        faults.append("a fraction is not typeset")

    page.goto((site / "docs/tutorial.html").as_uri())
    if not (
        page.locator(".cell_output img").count() and page.locator(".cell_output table").count()
    ):
        faults.append("the tutorial lacks its figures or tables")

    page.goto((site / "index.html").as_uri())
    page.fill("input[name=q]", "Satterthwaite")
    page.press("input[name=q]", "Enter")
    page.wait_for_selector("#search-results a[href*='noise.html']")  # or it raises an error
    return faults


def main(site: Path) -> None:
    files = sorted(site.rglob("*.html"))
    faults: list[str] = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(offline=True)
        watch_requests(page, faults)
        faults += faults_of_pages(page, files)
        faults += faults_of_features(page, site)
    print(*faults, f"{len(files)} pages, {len(faults)} faults.", sep="\n")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
