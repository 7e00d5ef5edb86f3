# `make docs` builds the manual into site/. Open site/index.html: it needs no server and no network.
site_name: raymap
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: |
  theme/hooks.py
  __pycache__/
not_in_nav: /project/
hooks: [docs/theme/hooks.py]

theme:
  name: material
  font: false
  icon:
    logo: material/radio-tower
  palette:
    primary: blue grey
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight, toc.follow]
extra_css: [theme/tables.css]
extra:
  generator: false
  polyfills: [theme/iframe-worker.js]

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # anchors as on GitHub

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: ["docs/theme/hooks.py:FenceDoctests"]
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true

nav:
  - index.md
  - Guides:
      - guides/map-my-town.md
      - guides/plan-small-cells.md
      - guides/check-a-drive-test.md
      - guides/simulate-vehicles.md
  - Maps: [coverage.md, street-model.md, live-map.md, notebooks.md, cities.md]
  - Your data: [inputs.md, surface-models.md, operator-files.md, antennas.md, download-and-export.md]
  - Networks: [networks.md, planning.md, tuning.md, calibration.md]
  - Channels: [paths.md, drive.md, vehicles.md, fading.md]
  - Reference: [reference.md, api.md, scene-file.md, conventions.md, project/CHANGELOG.md]
  - Background: [physics.md, path-loss.md, accuracy.md, performance.md]
  - For maintainers:
      - project/CONTRIBUTING.md
      - maintainers/architecture.md
      - maintainers/algorithms.md
      - maintainers/releases.md
