site_name: galga_sklearn
site_description: Look-up tables and emulator training sets that meet a tolerance
theme: readthedocs
nav:
  - index.md
  - inputs-outputs.md
  - programs.md
  - choosing.md
  - converged.md
  - using.md
  - long-runs.md
  - run-file.md
  - interpolator.md
  - comparing.md
  - command-line.md
  - export.md
  - method.md
  - benchmarks.md
  - api.md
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
