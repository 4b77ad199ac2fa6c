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
  - Start:
      - tutorial.md
      - Which model: guide.md
      - gallery.md
      - translating.md
      - glossary.md
  - Models:
      - models.md
      - generators.md
      - cure-and-threshold.md
      - flexible.md
      - frailty.md
      - systems.md
      - properties.md
      - definitions.md
  - Data analysis:
      - files.md
      - fitting.md
      - covariates.md
      - background.md
      - trials.md
      - checks.md
      - limits.md
      - inference.md
      - comparing.md
      - decisions.md
      - engineering.md
      - planning.md
      - posteriors.md
      - plots.md
      - saving.md
  - Research:
      - estimators.md
      - studies.md
      - new-family.md
      - papers.md
  - Notebooks:
      - notebooks/fitting.md
      - notebooks/comparing.md
      - notebooks/covariates.md
      - notebooks/failure_modes.md
      - notebooks/posterior.md
      - notebooks/study.md
      - notebooks/new_distribution.md
      - notebooks/own_jax.md
  - Reference:
      - command-line.md
      - api.md
      - search.md
      - compilation.md
      - performance.md
      - architecture.md
