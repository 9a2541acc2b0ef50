"""A page as its reader sees it: its text, its tables' rows and its charts."""

import html
import json
import re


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
