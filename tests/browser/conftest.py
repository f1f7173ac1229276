import pytest
from playwright.sync_api import sync_playwright

from tests.browser.driver import Visitor, app, launch


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture
def visit(browser):
    """Gives a new visitor, with a browser profile of their own."""
    contexts = []

    def new(width=1366, height=768, **options):
        contexts.append(browser.new_context(viewport={"width": width, "height": height}, **options))
        return Visitor(contexts[-1].new_page())

    yield new
    for context in contexts:
        context.close()


@pytest.fixture(scope="module")
def address():
    with app("--keep", 5) as (address, _):
        yield address
