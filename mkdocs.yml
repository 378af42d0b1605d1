site_name: bayes_mpc
site_dir: build/site
use_directory_urls: false
strict: true
theme:
  name: readthedocs
  highlightjs: false
hooks: [tools/manual_hooks.py]
markdown_extensions: [tables, pymdownx.superfences]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - glossary.md
  - changelog.md
  - How-to:
      - install.md
      - own-problem.md
      - unknown-functions.md
      - continuing.md
      - person.md
      - gallery.md
      - own-hardware.md
      - bags.md
      - study.md
      - rehearsal.md
      - deployment.md
      - dock.md
      - pilot.md
      - errands.md
      - planning.md
      - navigation.md
      - rviz.md
      - troubleshooting.md
  - Reference:
      - python-api.md
      - configuration.md
      - parameters.md
      - mpc-reference.md
      - run-folder.md
      - ros-interface.md
      - nav2.md
  - Explanation:
      - method.md
      - posteriors.md
      - solver.md
      - results.md
      - performance.md
      - architecture.md
