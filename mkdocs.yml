site_name: psjax
site_description: A JAX likelihood engine for compound lifetime distributions
exclude_docs: "*.py"
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 3
            members_order: source
            docstring_options:
              warn_missing_types: false
nav:
  - index.md
  - Models:
      - models.md
      - properties.md
      - cure-and-threshold.md
      - systems.md
      - definitions.md
  - Data analysis:
      - files.md
      - fitting.md
      - covariates.md
      - trials.md
      - inference.md
      - comparing.md
      - decisions.md
      - posteriors.md
      - plots.md
      - saving.md
  - Research:
      - studies.md
      - papers.md
  - Reference:
      - command-line.md
      - api.md
      - performance.md
      - architecture.md
