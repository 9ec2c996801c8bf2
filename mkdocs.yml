site_name: sleep-fusion
site_dir: build/site
copyright: Research software, not a medical device.
strict: true
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site_hooks.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions: [pymdownx.superfences, toc: {permalink: true}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            preload_modules: [importers]
            inherited_members: true
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - Tutorials: [first-night.md, first-paper.md]
  - How to:
      - camera.md
      - worklist.md
      - review.md
      - clocks.md
      - periods.md
      - usage.md
      - manifest.md
      - export.md
      - video-export.md
      - sharing.md
      - cohort.md
      - fitting.md
      - notebooks.md
      - plug-ins.md
      - live.md
  - Methods: [validation.md, alignment.md, scoring.md, video.md, snoring.md, comparison.md, statistics.md]
  - Reference: [glossary.md, findings.md, formats.md, timestamps.md, folders.md, study.md, api.md, development.md]
