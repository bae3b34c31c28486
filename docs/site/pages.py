"""MkDocs hooks that build the site from the repository's own Markdown and stored notebooks."""

import base64
import html
import json
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).resolve().parents[2]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))  # the solutions stay off the site

LINK = re.compile(r"\]\(([^)\s#:]+)[)#]")
NOTEBOOK_LINK = re.compile(r"(\]\([^)\s:]+)\.ipynb\)")
MATH_FENCE = re.compile(r"^```math\n(.*?)^```$", re.M | re.S)
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
TABLE_STYLE = re.compile(r'<style.*?</style>| border="1" class="dataframe"', re.S)


def uri(path):
    return path.relative_to(ROOT).as_posix()


def on_config(config):
    (course,) = (section["Course"] for section in config.nav if "Course" in section)
    course += [uri(path.with_suffix(".md")) for path in NOTEBOOKS]


def on_files(files, config):
    def add(name, **source):
        file = File.generated(config, name, inclusion=InclusionLevel.INCLUDED, **source)
        if files.get_file_from_path(name) is None:
            files.append(file)

    for file in [file for file in files if file.src_dir == config.docs_dir]:
        files.remove(file)
    for path in NOTEBOOKS:
        pictures = {}
        add(uri(path.with_suffix(".md")), content=notebook_page(path, pictures))
        for name, picture in pictures.items():
            add(f"notebooks/{name}", content=picture)

    pages = [ROOT / "README.md", ROOT / "notebooks/README.md", *ROOT.glob("docs/*.md")]
    linked = [
        (page.parent / link).resolve()
        for page in pages
        for link in LINK.findall(page.read_text("utf-8"))
    ]
    for path in [*pages, *NOTEBOOKS, *linked, ROOT / "docs/site/style.css"]:
        if path.is_file():  # MkDocs reports the links that lead nowhere
            add(uri(path), abs_src_path=str(path))


def notebook_page(path, pictures):
    """A notebook and its stored outputs as Markdown. Its ``pictures`` are filled in, by name."""
    blocks = []
    for cell in json.loads(path.read_text("utf-8"))["cells"]:
        source = "".join(cell["source"])
        blocks.append(source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```")
        for output in cell.get("outputs", ()):
            data = output.get("data") or {"text/plain": output["text"]}
            data = {kind: "".join(lines) for kind, lines in data.items()}
            if "image/png" in data:
                name = f"{path.stem}-{len(pictures) + 1}.png"
                pictures[name] = base64.b64decode(data["image/png"])
                blocks.append(f"![The figure that the code above draws]({name})")
            elif 'class="dataframe"' in data.get("text/html", ""):
                blocks.append(TABLE_STYLE.sub("", data["text/html"]))
            else:
                blocks.append(f'<pre class="output">{html.escape(data["text/plain"])}</pre>')
    blocks.append(f'<p><a href="{path.name}" download>Download this notebook</a></p>')
    return "\n\n".join(blocks)


def on_page_markdown(markdown, **_):
    return MATH_FENCE.sub(r"$$\n\1$$", NOTEBOOK_LINK.sub(r"\1.md)", markdown))


def on_page_content(content, page, **_):
    """Turn LaTeX into MathML, which browsers draw with no script."""

    def mathml(match):
        tag, latex = match[1], html.unescape(match[2])
        latex = re.sub(r"\\[lr]Vert", r"\\|", latex)  # or one bar of each pair would stretch
        latex = latex.replace(r"\log", r"\operatorname{log}")  # for the space after it
        if tag == "div":
            latex = latex.replace(r"\min_", r"\min\limits_")
        formula = convert(latex, display="block" if tag == "div" else "inline")
        if unknown := re.search(r"\\[a-zA-Z]+", formula):
            raise PluginError(f"{page.file.src_uri}: {unknown[0]} has no MathML, in {latex}")
        return f'<{tag} class="formula">{formula}</{tag}>'

    return FORMULA.sub(mathml, content)
