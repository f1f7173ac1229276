import pytest
from playwright.sync_api import sync_playwright

from tests.browser.driver import Visitor, app, launch

# The lab survives its own faults and the next message hides them, so they are watched for.
WATCH_FOR_FAULTS = """setInterval(() => {
  const text = document.querySelector(".sl-error")?.textContent;
  if (text?.includes("inside spinelab")) reportFault(text);
}, 30);"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture
def visit(browser):
    """Gives a new visitor, with a browser profile of their own."""
    contexts, faults = [], []

    def new(width=1366, height=768, **options):
        contexts.append(browser.new_context(viewport={"width": width, "height": height}, **options))
        contexts[-1].expose_function("reportFault", lambda text: faults.append(text))
        contexts[-1].add_init_script(WATCH_FOR_FAULTS)
        return Visitor(contexts[-1].new_page())

    yield new
    for context in contexts:
        context.close()
    assert not faults


@pytest.fixture(scope="module")
def address():
    with app("--keep", 5) as (address, _):
        yield address
