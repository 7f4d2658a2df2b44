# Material for MkDocs ends in May 2027. Its successor, Zensical 0.1.6, builds this site and its API
# reference, but runs no hooks. So the links to files outside docs would be dead, and its strict
# mode notices only those to Markdown files. Nor does it notice a page that the nav leaves out.
site_name: discovery-env
site_description: Optimal discovery with probabilistic expert advice, as a Gymnasium environment
site_dir: build/site
use_directory_urls: false  # so that the site also opens from a folder
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /source/
hooks:
  - scripts/site_links.py

theme:
  name: material
  font: false  # the pages fetch nothing from other hosts
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    primary: teal
extra_css: [style.css]

markdown_extensions:
  - md_in_html
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            docstring_section_style: list
            docstring_options: { returns_multiple_items: false, returns_named_value: false }

nav:
  - Home: index.md
  - install.md
  - Tutorial: tutorial.md
  - The environment:
      - Rules and options: environment.md
      - traits.md
      - costs.md
  - The built-in problems:
      - ids/paper.md
      - ids/bayes.md
      - ids/counts.md
      - ids/traits.md
      - ids/sets.md
      - ids/travel.md
      - ids/grid.md
      - ids/random.md
  - Agents and training:
      - agents.md
      - training.md
      - meta-rl.md
      - jax.md
      - libraries.md
  - Model cards:
      - specialist.md
      - learned.md
      - ppo.md
      - adaptive.md
  - The benchmark:
      - benchmark.md
      - priors.md
      - leaderboards.md
      - paper.md
  - Real searches:
      - tables.md
      - advice.md
      - search.md
      - grid.md
  - Reference:
      - glossary.md
      - reference/commands.md
      - reference/discovery_env.md
      - reference/agents.md
      - formats.md
      - speed.md
  - The project:
      - source/CHANGELOG.md
      - source/CONTRIBUTING.md
      - architecture.md
