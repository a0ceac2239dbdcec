site_name: galga_sklearn
site_description: Look-up tables and emulator training sets that meet a tolerance
theme: readthedocs
exclude_docs: make_figures.py
nav:
  - index.md
  - gallery.md
  - Guide:
      - existing-runs.md
      - choosing.md
      - inputs-outputs.md
      - curves.md
      - noise.md
      - cheaper.md
      - programs.md
      - long-runs.md
      - converged.md
      - using.md
      - export.md
      - command-line.md
      - interpolator.md
      - comparing.md
  - Reference:
      - api.md
      - reference/sampler.md
      - reference/stopping.md
      - reference/inputs-outputs.md
      - reference/existing-runs.md
      - reference/cheaper.md
      - reference/programs.md
      - reference/command-line.md
      - reference/regressors.md
      - reference/sensitivity.md
      - reference/exports.md
      - reference/gest.md
      - run-file.md
  - Background:
      - method.md
      - benchmarks.md
      - benchmarks-cheaper.md
      - benchmarks-tables.md
      - architecture.md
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
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            heading_level: 3
            inherited_members: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            filters: ["!^_"]
