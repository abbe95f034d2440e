from html.parser import HTMLParser

import pytest
from reference import normal

import jlcli
from jlcli.reports.page import page

MARKUP = '<script>alert("&amp;")</script>'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(text)


@pytest.mark.parametrize("place", ["notices", "warnings", "name"])
def test_users_text_stays_text(place):
    report = jlcli.project(normal(0, 20, 100), k=10).report
    if place == "name":
        report["inputs"][0]["name"] = MARKUP
    else:
        report[place] = [f"The column {MARKUP} was left out."]
    parsed = Page(page(report))
    assert "script" not in parsed.tags
    assert any(MARKUP in text for text in parsed.texts)
