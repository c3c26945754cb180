site_name: Ketwise
strict: true
use_directory_urls: false  # so that the site can be read from its files
hooks: [docs/build_site.py]
exclude_docs: |
  /build_site.py
  __pycache__/
not_in_nav: /examples/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # nothing is fetched from elsewhere
  features: [content.code.copy, navigation.footer, navigation.tabs]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The same anchors as on GitHub.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.typing]  # where the Makefile links the packages
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            extensions: [docs/build_site.py:Tidying]
            filters: ["!^_", "!^model_config$"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

# build_site.py adds the sections "API" and "Commands".
nav:
  - Home: index.md
  - tutorial.md
  - Tasks:
      - gaussian-processes.md
      - kernels.md
      - linear-systems.md
      - perceptron.md
      - neuron.md
      - your-own-algorithm.md
      - circuits.md
      - backends.md
      - devices.md
      - hardware.md
      - writing-an-adapter.md
      - benchmarking.md
      - command-line.md
  - Figures:
      - figures/algorithms.md
      - figures/machines.md
      - figures/papers.md
      - figures/performance.md
  - Reference:
      - reference/algorithms.md
      - reference/circuits.md
      - reference/backends.md
      - reference/adapters.md
      - reference/commands.md
      - reference/formats.md
      - reference/architecture.md
      - changelog.md
