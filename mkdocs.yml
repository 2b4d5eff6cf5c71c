site_name: flwr-coma
site_description: Conformal online model aggregation for Flower
site_dir: build/manual
use_directory_urls: false  # so that the pages also open from the disk
exclude_docs: hooks/
strict: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the site loads nothing from another host
  palette: {primary: blue grey, accent: blue}
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra: {generator: false}
extra_css: [manual.css]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

hooks:
  - docs/hooks/reference.py
  - docs/hooks/outside.py

plugins:
  - search: {separator: '[\s\-_.,:/()\[\]"`]+'}
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/hooks/examples.py]
            heading_level: 3
            show_source: false
            show_bases: false
            show_labels: false
            show_attribute_values: false
            show_root_toc_entry: false
            show_if_no_docstring: true
            show_signature_annotations: true
            separate_signature: true
            line_length: 90
            merge_init_into_class: true
            inherited_members: true
            members_order: [__all__, source]
            docstring_section_style: list
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            filters:
              - "!^_"
              - "!^(bounds_of|earlier|following|forget|ledger|amend|forget_cases|keeps_cases|series)$"
              - "!^(case_values|quoting)$"

nav:
  - Start here:
      - index.md
      - tutorial.md
  - Guides:
      - simulation.md
      - merging.md
      - hubs.md
      - reports.md
      - files.md
      - models.md
      - federation.md
      - site.md
      - gateway.md
      - operating.md
      - python.md
      - flower.md
  - Concepts:
      - concepts.md
      - blend.md
      - robust.md
      - quantiles.md
      - runtimes.md
      - privacy.md
  - Reference:
      - commands.md
      - settings.md
      - api.md
      - outputs.md
      - rules.md
      - file-rules.md
      - model-rules.md
      - service.md
      - state.md
      - erasure.md
      - logs.md
      - protocol.md
      - paper.md
      - performance.md
      - architecture.md
