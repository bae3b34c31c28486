"""MkDocs hooks that make the API reference from each public module's ``__all__``."""

import inspect

from mkdocs.structure.files import File, InclusionLevel

import digraphid as dg

INDEX = "docs/interface.md"


def heading(name, thing):
    """The page for one of the package's own names."""
    if not inspect.isclass(thing):
        return "Constraints" if name == "adjacency" else "Functions"
    if issubclass(thing, Exception):
        return "Errors"
    if issubclass(thing, dg.Constraint):
        return "Constraints"
    if thing.__module__.startswith("digraphid.model"):
        return "Problems and penalties"
    return "Data and results"


def public_names():
    """For each page's title, its objects by their dotted names."""
    own, parts = {}, {}
    for name in dg.__all__:
        thing = getattr(dg, name)
        if inspect.ismodule(thing):
            members = {f"digraphid.{name}.{key}": getattr(thing, key) for key in thing.__all__}
            parts[f"dg.{name}"] = members
        else:
            own.setdefault(heading(name, thing), {})[f"digraphid.{name}"] = thing
    return dict(sorted(own.items())) | parts


PAGES = public_names()


def uri(title):
    return f"api/{title.removeprefix('dg.').lower().replace(' ', '-')}.md"


def entry(name, thing):
    # A constraint's methods are shown once, under Constraint.
    inherits = inspect.isclass(thing) and not issubclass(thing, dg.Constraint)
    return f"::: {name}\n    options:\n      inherited_members: {inherits}"


def summary(thing):
    paragraph = " ".join(inspect.getdoc(thing).split("\n\n")[0].split())
    return paragraph.split(". ")[0].rstrip(".")


def on_config(config):
    (api,) = (section["API"] for section in config.nav if "API" in section)
    api += map(uri, PAGES)


def on_files(files, config):
    for title, members in PAGES.items():
        text = "\n\n".join([f"# {title}", *(entry(*member) for member in members.items())])
        files.append(
            File.generated(config, uri(title), content=text, inclusion=InclusionLevel.INCLUDED)
        )


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri == INDEX:
        for title, members in PAGES.items():
            markdown += f"\n\n## {title}\n"
            for name, thing in members.items():
                markdown += f"\n- [`{name.rpartition('.')[2]}`][{name}]: {summary(thing)}"
    return markdown
