"""Read a page, and fill in its forms, as a browser would."""

from urllib.parse import urlencode

from bs4 import BeautifulSoup


def parsed(reply):
    return BeautifulSoup(reply.text, "html.parser")


def text_of(element):
    return " ".join(element.get_text(" ").split())


def fields_of(form):
    """The names and values that sending the form unchanged would give."""
    for field in form.select("input[name], select[name]"):
        if field.name == "select":
            option = field.select_one("option[selected]") or field.option
            yield field["name"], option.get("value", option.text)
        elif field.get("type") != "checkbox" or field.has_attr("checked"):
            yield field["name"], field.get("value", "on" if field.has_attr("checked") else "")


def submit(get, form, **typed):
    fields = [(name, value) for name, value in fields_of(form) if name not in typed]
    query = urlencode([*fields, *typed.items()])
    return get(f"{form['action'].partition('#')[0]}?{query}", follow_redirects=True)
