site_name: digraphid
site_description: Recover a directed graph from signals that diffused over it
use_directory_urls: false  # so that the site also opens from a folder

# The hooks add each page under its path in the repository, so one link works in both places.
hooks:
  - docs/site/pages.py
  - docs/site/reference.py
watch: [README.md, notebooks, src]

nav:
  - Home: README.md
  - Validate a solver:
      - docs/checking.md
      - docs/checking-reference.md
      - docs/solvers.md
  - Try a model:
      - docs/models.md
      - docs/gallery.md
      - docs/models-reference.md
  - Learn the method:
      - docs/learning.md
      - docs/mathematics.md
  - Get a graph:
      - docs/guide.md
      - docs/guide-reference.md
  - Course:
      - notebooks/README.md  # pages.py adds the notebooks
  - Evidence:
      - docs/measurements.md
      - docs/experiments.md
  - API:
      - docs/interface.md  # reference.py adds the rest
  - Development:
      - docs/contributing.md
      - docs/architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # nothing is fetched from elsewhere
  features: [navigation.tabs, navigation.footer, content.code.copy]
extra_css: [docs/site/style.css]

markdown_extensions:
  - toc:
      permalink: true
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex:  # marks the formulas, which pages.py turns into MathML
      generic: true
      smart_dollar: true
      inline_syntax: [dollar]
      block_syntax: [dollar]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            line_length: 88
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
            docstring_section_style: list
            docstring_options:  # one entry may describe several arguments
              warn_unknown_params: false
              warn_missing_types: false
              returns_multiple_items: false
              returns_named_value: false
