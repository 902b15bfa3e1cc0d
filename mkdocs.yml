# The manual as a site: mkdocs build --strict. The navigation comes from docs/index.md.
site_name: naim-cosim
use_directory_urls: false # so that the pages also open from a folder
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site_hooks.py]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: readthedocs
  highlightjs: false # it would come from the network
  navigation_depth: 2
extra_css: [site.css]
markdown_extensions:
  - tables
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: # a pydantic model's keys are not in its signature
              warn_unknown_params: false
              warn_missing_types: false
            # Shared parameters are added to the docstrings on import.
            extensions: [docs/site_docstrings.py]
            show_root_heading: true
            show_source: false
            show_bases: false
            show_if_no_docstring: false
            docstring_section_style: list
