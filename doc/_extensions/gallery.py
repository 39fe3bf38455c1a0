"""Run the notebooks in examples/, and write a page and a card in the gallery for each."""

import base64
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient
from sphinx.util import logging
from traitlets.config import Config

ROOT = Path(__file__).parents[2]
# Any others follow by name.
FIRST = ("quick_start", "switching_from_scikit_learn", "lasso_path")
CARD = """
   .. figure:: {name}.png
      :alt: A plot from the notebook

      :doc:`{topic} <{name}>`

      {question}
"""


def fenced(language, text, option=""):
    return f"````{{code-block}} {language}\n{option}\n{text.rstrip()}\n````"


def write_page(source, page):
    """Write a notebook with its outputs. Its last plot is also its thumbnail."""
    notebook = nbformat.read(source, as_version=4)
    with TemporaryDirectory() as folder:  # for the kernel's sockets, so that it opens no port
        config = Config(KernelManager={"transport": "ipc", "ip": f"{folder}/kernel"})
        NotebookClient(notebook, config=config, timeout=300, coalesce_streams=True).execute()
    parts = []
    for cell in notebook.cells:
        parts.append(fenced("python", cell.source) if cell.cell_type == "code" else cell.source)
        for output in cell.get("outputs", ()):
            data = output.get("data", {})
            if "image/png" in data:
                image = page.with_name(f"{page.stem}-{len(parts)}.png")
                for path in (image, page.with_suffix(".png")):
                    path.write_bytes(base64.b64decode(data["image/png"]))
                parts.append(f"![The plot that the code above draws]({image.name})")
            elif output.get("name") == "stdout":
                parts.append(fenced("text", output.text, ":class: output\n"))
            elif "ConvergenceWarning" in output.get("text", ""):
                logging.getLogger(__name__).warning("%s: %s", source.name, output.text)
    parts.append(f"{{download}}`Download {source.name} </../examples/{source.name}>`")
    page.write_text("\n\n".join(parts) + "\n", "utf-8")


def card_and_entry(page):
    """Both come from the notebook's title, which reads "Topic: question"."""
    title = page.read_text("utf-8").partition("\n")[0].lstrip("# ")
    topic, _, question = title.partition(": ")
    name = f"generated/examples/{page.stem}"
    card = CARD.format(name=name, topic=topic, question=question[:1].upper() + question[1:])
    return card, f"   {topic} <{name}>\n"


def write_gallery(app):
    folder = Path(app.srcdir, "generated", "examples")
    folder.mkdir(parents=True, exist_ok=True)
    code = [path for pattern in ("*.py", "*.so") for path in (ROOT / "appa_learn").rglob(pattern)]
    changed = max(path.stat().st_mtime for path in code)
    pages = []
    for name in dict.fromkeys([*FIRST, *sorted(p.stem for p in ROOT.glob("examples/*.ipynb"))]):
        source, page = ROOT / "examples" / f"{name}.ipynb", folder / f"{name}.md"
        if not page.exists() or page.stat().st_mtime < max(changed, source.stat().st_mtime):
            write_page(source, page)
        pages.append(page)
    cards, entries = map("".join, zip(*map(card_and_entry, pages), strict=True))
    text = f".. container:: gallery\n{cards}\n.. toctree::\n   :hidden:\n\n{entries}"
    (folder / "cards.txt").write_text(text, "utf-8")


def setup(app):
    app.connect("builder-inited", write_gallery)
    return {"parallel_read_safe": True}
