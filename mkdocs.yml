site_name: hdcs
site_description: Honest error bars for high-dimensional regression, in Python and R
site_dir: build/site
use_directory_urls: false
strict: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /files/

theme:
  name: material
  font: false
  palette:
    primary: blue grey
    accent: blue
  features:
    - content.code.copy
    - navigation.footer
    - navigation.tabs
    - search.highlight
    - toc.integrate
extra_css: [site.css]
extra:
  generator: false

hooks:
  - manual/formulas.py
  - manual/gallery.py
  - manual/links.py
  - manual/reference.py

plugins:
  - search:
      separator: '[\s\-,:!=\[\]()"`/]+|\.(?!\d)'
  - mkdocstrings:
      enable_inventory: false
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
            filters: ["!^_"]
            heading_level: 1
            inherited_members: true
            separate_signature: true
            line_length: 80
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

markdown_extensions:
  - admonition
  - attr_list
  - md_in_html
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

nav:
  - Start:
      - index.md
      - choosing.md
      - coming-from.md
      - support.md
      - coverage.md
      - changelog.md
  - Guide:
      - fitting.md
      - formulas.md
      - prediction.md
      - inference.md
      - selection.md
      - means.md
      - discovery.md
      - effects.md
      - causal.md
      - families.md
      - survival.md
      - validation.md
      - rows.md
      - reporting.md
      - genotypes.md
      - large.md
      - additive.md
      - mean-sets.md
      - coefficient-sets.md
      - r.md
  - Vignettes: [] # Filled by manual/gallery.py.
  - Reference: # manual/reference.py adds a page for each public name.
      - api.md
      - glossary.md
      - symbols.md
  - Background:
      - studies.md
      - departures.md
      - agreement.md
      - speed.md
      - data.md
      - architecture.md
