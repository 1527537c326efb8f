site_name: agentnet
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site
use_directory_urls: false  # so that site/index.html opens with no server

# `make docs` is strict, so each of these warnings fails it.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            allow_inspection: false
            extensions: [.ci/declared_docs.py]
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_labels: false
            show_signature_annotations: true
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]

nav:
  - index.md
  - tutorial.md
  - Writing problems:
      - modelling.md
      - data.md
      - formats.md
      - own-model.md
      - other-formats.md
  - Solving them:
      - commands.md
      - private-parts.md
      - secure.md
      - agreements.md
      - page.md
      - python.md
      - api.md
      - performance.md
  - Running a cluster:
      - deploy.md
      - security.md
      - faults.md
  - Algorithms:
      - algorithms.md
      - algorithms/private.md
      - algorithms/offers.md
      - algorithms/moves.md
      - algorithms/mixed.md
      - algorithms/prices.md
      - algorithms/engine.md
      - algorithms/eps.md
      - algorithms/dcop.md
      - algorithms/abt.md
      - algorithms/aas.md
      - algorithms/components.md
      - algorithms/filters.md
  - Research:
      - experiments.md
      - traces.md
      - extending.md
  - Internals:
      - architecture.md
      - protocol.md
