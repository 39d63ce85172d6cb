site_name: oedg-fenicsx
site_description: Shock capturing for FEniCSx
theme:
  font: false
markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
extra_javascript:
  - https://cdn.jsdelivr.net/npm/mathjax@3/es5/tex-mml-chtml.js
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            members_order: source
            merge_init_into_class: true
            separate_signature: false
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            heading_level: 3
nav:
  - index.md
  - installing.md
  - Guides:
      - choosing.md
      - filter.md
      - laws.md
      - gas.md
      - viscous.md
      - steady.md
      - floods.md
      - data.md
      - meshes.md
      - boundaries.md
      - output.md
  - Results:
      - demos.md
      - gallery.md
      - validation.md
      - performance.md
  - Reference:
      - method.md
      - api.md
      - checkpoints.md
      - architecture.md
      - changelog.md
