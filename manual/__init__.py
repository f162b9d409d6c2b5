"""The hooks with which MkDocs builds the manual: see mkdocs.yml, and run ``make docs``."""
