site_name: psjax
site_description: A JAX likelihood engine for compound lifetime distributions
exclude_docs: |
  *.py
  __pycache__/
theme:
  name: readthedocs
  highlightjs: false
extra_css:
  - site.css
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
hooks:
  - docs/hooks.py
nav:
  - index.md
  - Authors:
      - new-family.md
      - definitions.md
      - properties.md
      - studies.md
      - papers.md
      - notebooks/new_distribution.md
      - notebooks/study.md
  - Engineers:
      - tutorial.md
      - Which model: guide.md
      - decisions.md
      - engineering.md
      - planning.md
      - systems.md
      - notebooks/fitting.md
      - notebooks/comparing.md
      - notebooks/failure_modes.md
  - Statisticians:
      - trials.md
      - translating.md
      - covariates.md
      - flexible.md
      - frailty.md
      - inference.md
      - posteriors.md
      - notebooks/covariates.md
      - notebooks/posterior.md
  - JAX:
      - jax.md
      - notebooks/own_jax.md
      - architecture.md
  - Reference:
      - models.md
      - files.md
      - fitting.md
      - limits.md
      - comparing.md
      - plots.md
      - saving.md
      - command-line.md
      - api.md
      - performance.md
      - glossary.md
