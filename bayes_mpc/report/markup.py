"""Builds HTML in which text stays text: whatever is not `Html` already is escaped."""

import base64
import hashlib
import html
import json
from collections.abc import Iterable
from importlib.resources import files

_VOID = ("img", "input", "meta")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Html(str):
    """Markup that is safe to put in a page as it is."""


def tag(element: str, /, *children: str, **attributes: object) -> Html:
    """`class_` gives `class`, and `aria_label` gives `aria-label`."""
    opening = element + "".join(
        f' {name.rstrip("_").replace("_", "-")}="{html.escape(str(value))}"'
        for name, value in attributes.items()
    )
    return Html(f"<{opening}>" if element in _VOID else f"<{opening}>{join(children)}</{element}>")


def join(children: Iterable[str]) -> Html:
    return Html("".join(c if isinstance(c, Html) else html.escape(c) for c in children))


def section(title: str, *children: str) -> Html:
    return tag("section", tag("h2", title), *children)


def table(head: Iterable[str], rows: Iterable[Iterable[str]]) -> Html:
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    header = tag("tr", *(tag("th", cell) for cell in head))
    return tag("div", tag("table", tag("thead", header), tag("tbody", *body)), class_="scroll")


def tiles(facts: Iterable[tuple[str, str]]) -> Html:
    """Headline figures, each with what it is."""
    cells = (tag("div", tag("strong", value), tag("span", what)) for value, what in facts)
    return tag("div", *cells, class_="tiles")


def settings_list(config: dict[str, object]) -> Html:
    rows = ((name, str(value)) for name, value in config.items())
    return tag("details", tag("summary", "All settings"), table(("key", "value"), rows))


def data_block(identifier: str, data: object) -> Html:
    """JSON for a script to read. With no `<` in it, nothing can end the block early."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return tag("script", Html(text), type="application/json", id=identifier)


def asset(name: str) -> Html:
    return Html((files("bayes_mpc.report") / "assets" / name).read_text(encoding="utf-8"))


def document(title: str, subtitle: str, body: Iterable[str], scripts: Iterable[str] = ()) -> str:
    """A page that may fetch nothing, and may run only these assets. It is all ASCII."""
    code = join(map(asset, scripts))
    digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
    policy = f"{_POLICY}; script-src 'sha256-{digest}'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", asset("page.css")),
    )
    main = tag("main", tag("header", tag("h1", title), tag("p", subtitle)), *body)
    page = tag("html", head, tag("body", main, tag("script", code)), lang="en")
    return f"<!doctype html>\n{page}\n".encode("ascii", "xmlcharrefreplace").decode()
