site_name: treema-mpi
site_description: Derivative-free global optimization, on a laptop or a cluster
exclude_docs: tools/
use_directory_urls: false # so that the built pages open without a server

theme:
  name: material
  font: false # it would be fetched from another site
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight]
extra_css: [style.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

validation: # with --strict, each is an error
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/first-optimization.md
      - tutorials/calibration.md
      - tutorials/amplifier.md
      - tutorials/slurm.md
  - How-to:
      - install.md
      - choosing.md
      - fitting.md
      - fit-command.md
      - all-optima.md
      - variables.md
      - outputs.md
      - constraints.md
      - noise.md
      - programs.md
      - simulations.md
      - ranks.md
      - cluster.md
      - resuming.md
      - reports.md
      - own-evaluations.md
      - other-tools.md
      - protein.md
      - bench.md
      - upgrading.md
  - Reference:
      - api.md
      - python.md
      - methods.md
      - command-line.md
      - run-files.md
      - program-io.md
      - run-folders.md
      - protein-inputs.md
      - problems.md
      - research.md
      - glossary.md
      - references.md
  - Explanation:
      - search.md
      - special-searches.md
      - parallelism.md
      - folding.md
      - published.md
      - results.md
      - architecture.md
