# tools/site_pages.py spells this out: a pattern stands for the pages that no other line names.
# Quarto renders the sidebar anew for every page, so it lists the two indexes and not all that is in them.
website:
  sidebar:
    style: docked
    search: true
    collapse-level: 2
    contents:
      - text: Home
        href: index.ipynb
      - section: Tutorials
        contents:
          - tutorials/quickstart.ipynb
          - tutorials/hazard_ratios.ipynb
          - tutorials/paper.ipynb
          - tutorials/paired_organs.ipynb
          - tutorials/several_events.ipynb
          - tutorials/priors.ipynb
          - tutorials/checking.ipynb
          - tutorials/clusters.ipynb
          - tutorials/changing_covariates.ipynb
          - tutorials/illness_and_death.ipynb
          - tutorials/cure.ipynb
          - tutorials/imperfect_tests.ipynb
          - tutorials/informative_visits.ipynb
          - tutorials/kidney.ipynb
          - tutorials/compliance.ipynb
          - tutorials/*
      - section: Guides
        contents:
          - guides/choosing.ipynb
          - guides/your_data.ipynb
          - guides/reporting.ipynb
          - guides/coming_from.ipynb
          - guides/methods.ipynb
          - guides/symbols.ipynb
          - guides/validation.ipynb
          - guides/performance.ipynb
          - guides/limits.ipynb
          - guides/*
          - guides/contributing.ipynb
          - guides/new_link.ipynb
          - guides/new_dependence.ipynb
      - section: API reference
        contents:
          - reference/index.ipynb
          - reference/classes/*Model.ipynb
          - reference/classes/*Fit.ipynb
          - source/index.ipynb
