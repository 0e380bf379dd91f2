site_name: stmai-bridge
use_directory_urls: false
exclude_docs: "*.py"
theme:
  name: material
  font: false
  features: [navigation.tabs, navigation.footer, content.code.copy]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      # Anchors are then the same here as on a repository's own pages.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            filters: ["!^_"]
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_signature_annotations: false
            separate_signature: true
            merge_init_into_class: true
            members_order: source
nav:
  - Home: README.md
  - Tutorial:
      - install.md
      - In Python: examples/tutorial.md
      - In R: tutorial-r.md
      - More examples:
          - examples/README.md
          - examples/first_fit.md
          - examples/epidemic.md
          - examples/python_and_r.md
          - examples/published_tables.md
  - Guide:
      - model.md
      - input-files.md
      - fitting.md
      - permutation.md
      - records.md
      - types.md
      - trend.md
      - selection.md
      - uncertainty.md
      - checking.md
      - comparing.md
      - prediction.md
      - simulation.md
      - warnings.md
      - report.md
      - plots.md
      - command-line.md
      - r.md
      - engines.md
      - glossary.md
  - Reference:
      - reference/fitting.md
      - reference/data.md
      - reference/interactions.md
      - reference/trend.md
      - reference/selection.md
      - reference/simulation.md
      - reference/diagnostics.md
      - reference/plots.md
      - reference/report.md
      - reference/engines.md
      - reference/errors.md
      - saved-format.md
  - Methods and validation:
      - methods/pseudo-likelihood.md
      - methods/permutation.md
      - methods/maximum-likelihood.md
      - methods/trend.md
      - methods/selection.md
      - methods/rounding.md
      - methods/records.md
      - methods/types.md
      - methods/simulation.md
      - methods/diagnostics.md
      - methods/forecasts.md
      - methods/report.md
      - volumes.md
      - paper.md
      - methods/paper-to-code.md
      - benchmarks.md
      - architecture.md
      - references.md
