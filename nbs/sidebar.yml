# Written by `make export`.
website:
  sidebar:
    contents:
      - section: Start here
        contents:
          - index.ipynb
          - 00_tutorial.ipynb
      - section: The model
        contents:
          - 10_responses.ipynb
          - 11_sieve.ipynb
          - 12_copula.ipynb
          - 13_model.ipynb
          - 14_families.ipynb
          - 15_simulation.ipynb
          - 16_penalty.ipynb
          - 17_start.ipynb
          - 18_steps.ipynb
          - 19_format.ipynb
      - section: Computation
        contents:
          - 20_vectors.ipynb
          - 21_threads.ipynb
          - 22_density.ipynb
          - 23_sampler.ipynb
          - 24_likelihood.ipynb
          - 25_gradient.ipynb
          - 26_samd.ipynb
          - 27_adam.ipynb
          - 28_solver.ipynb
          - 29_information.ipynb
      - section: Fitting and judging
        contents:
          - 30_estimator.ipynb
          - 31_gapmcdm.ipynb
          - 32_pmcdm.ipynb
          - 33_classical.ipynb
          - 34_parallel.ipynb
          - 35_selection.ipynb
          - 36_identifiability.ipynb
          - 37_diagnostics.ipynb
          - 38_uncertainty.ipynb
          - 39_qvalidation.ipynb
      - section: In and out
        contents:
          - 40_tables.ipynb
          - 41_layouts.ipynb
          - 42_reading.ipynb
          - 43_datasets.ipynb
          - 44_storage.ipynb
          - 45_canvas.ipynb
          - 46_plots.ipynb
          - 47_report.ipynb
          - 48_cli.ipynb
          - 49_api.ipynb
      - section: Studies
        contents:
          - 50_studies.ipynb
          - 51_experiments.ipynb
          - 52_simulation_one.ipynb
          - 53_simulation_two.ipynb
          - 54_ecpe.ipynb
          - 55_promis.ipynb
          - 56_benchmarks.ipynb
      - section: Beyond the paper
        contents:
          - 60_ordinal.ipynb
          - 61_smooth_curves.ipynb
          - 62_interactions.ipynb
      - section: Reference
        contents:
          - 70_reference.ipynb
          - 71_from_r.ipynb
