"""A page as its reader sees it: its text, its tables' rows and its charts."""

import html
import json
import re
from html.parser import HTMLParser


def text_of(markup):
    return " ".join(html.unescape(re.sub(r"(?s)<script.*?</script>|<[^>]*>", " ", markup)).split())


def rows_of(page):
    rows = re.findall(r"(?s)<tr\b.*?</tr>", page.text)
    return [[text_of(cell) for cell in re.findall(r"(?s)<t[hd]\b.*?</t[hd]>", row)] for row in rows]


def charts_of(page):
    found = re.findall(r'(?s)<script type="application/json">(.*?)</script>', page.text)
    return [json.loads(figure) for figure in found]


def series_of(page):
    return {trace["name"]: trace["y"] for chart in charts_of(page) for trace in chart["data"]}


class _Form(HTMLParser):
    def __init__(self, button):
        super().__init__()
        self.button, self.fields, self.open = button, {}, (None, {})

    def handle_starttag(self, tag, attrs):
        given = dict(attrs)
        if tag == "input" and "name" in given and (given.get("type") != "checkbox" or "checked" in given):
            self.fields[given["name"]] = given.get("value", "on" if "checked" in given else "")
        elif tag == "select":
            self.select = given["name"]
        self.open = tag, given

    def handle_data(self, text):
        (tag, given), self.open = self.open, (None, {})
        if tag == "option" and ("selected" in given or self.select not in self.fields):
            self.fields[self.select] = given.get("value", text)
        elif tag == "textarea":
            self.fields[given["name"]] = text
        elif tag == "button" and text == self.button and "name" in given:
            self.fields[given["name"]] = given["value"]

    def handle_endtag(self, _):
        self.open = None, {}


def form_of(page, button):
    """What a browser sends when the first button with this text is pressed."""
    form = _Form(button)
    form.feed(next(one for one in re.findall(r"(?s)<form\b.*?</form>", page.text) if f">{button}<" in one))
    return form.fields
