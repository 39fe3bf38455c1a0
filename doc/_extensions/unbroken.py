"""Keep a number such as 1e-4 or 25 ms, or a hyphenated name, on one line."""

import re

from docutils import nodes

UNBROKEN = re.compile(
    r"((?:[<>] )?-?\d[\d,.]*(?:e[-+]?\d+| (?:m?s|[kMG]i?B|x [\d,]+)\b)|\w+(?:-\w+)+)"
)


def mark(app, doctree, docname):
    for text in list(doctree.findall(nodes.Text)):
        if isinstance(text.parent, nodes.paragraph) and UNBROKEN.search(text):
            pieces = [
                nodes.inline(text=piece, classes=["unbroken"]) if k % 2 else nodes.Text(piece)
                for k, piece in enumerate(UNBROKEN.split(text))
            ]
            # `replace` would compare texts, and so might find an equal one first.
            siblings = text.parent
            position = next(k for k, child in enumerate(siblings.children) if child is text)
            siblings[position : position + 1] = pieces


def setup(app):
    app.connect("doctree-resolved", mark)
    return {"parallel_read_safe": True}
