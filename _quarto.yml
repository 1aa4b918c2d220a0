# The order of the book. Paths are relative to nbs/, which links to this file.
# `make docs` reads the sidebar and nothing else. See docs/site.md.
project:
  type: website
  output-dir: _docs

format:
  html:
    toc: true
    toc-depth: 2
    code-copy: true
    html-math-method: mathml

website:
  title: survnb
  description: Who benefits from the treatment?
  search: true
  page-navigation: true
  sidebar:
    collapse-level: 1
    contents:
      - index.ipynb
      - section: Using this book
        contents:
          - guide/01_syllabus.ipynb
          - guide/02_notation.ipynb
      - section: Tutorials
        contents:
          - tutorials/01_first_analysis.ipynb
          - tutorials/02_next_trial.ipynb
          - tutorials/03_genes.ipynb
          - tutorials/04_your_own_file.ipynb
          - tutorials/05_for_r_users.ipynb
          - tutorials/06_the_estimand.ipynb
      - section: Trial data
        contents:
          - data/01_errors.ipynb
          - data/02_outcomes.ipynb
          - data/11_frames.ipynb
          - data/12_ties.ipynb
          - data/32_aliases.ipynb
          - data/03_checks.ipynb
          - data/04_encoding.ipynb
          - data/18_kinds.ipynb
          - data/19_arms.ipynb
          - data/34_endpoint.ipynb
          - data/17_strata.ipynb
          - data/05_trial.ipynb
          - data/06_files.ipynb
          - data/07_columns.ipynb
          - data/08_reading.ipynb
          - data/09_datasets.ipynb
          - data/10_lymphoma.ipynb
      - section: Auditing a trial
        contents:
          - effects/30_audit.ipynb
          - data/11_record.ipynb
          - data/12_balance.ipynb
          - data/13_clusters.ipynb
          - data/14_losses.ipynb
          - data/15_baseline.ipynb
          - data/16_status.ipynb
          - effects/31_cautions.ipynb
          - effects/32_events.ipynb
      - section: Inside the file reader
        contents:
          - data/20_limits.ipynb
          - data/21_text.ipynb
          - data/22_numbers.ipynb
          - data/23_layout.ipynb
          - data/24_workbooks.ipynb
          - data/25_packages.ipynb
          - data/33_r_files.ipynb
          - data/26_rows.ipynb
          - data/27_names.ipynb
          - data/28_gaps.ipynb
          - data/29_dates.ipynb
          - data/30_levels.ipynb
          - data/31_truncation.ipynb
      - section: Foundations
        contents:
          - core/01_results.ipynb
          - core/02_plots.ipynb
          - core/03_parallel.ipynb
          - simulation/01_study.ipynb
          - survival/01_risk_sets.ipynb
          - survival/02_kaplan_meier.ipynb
          - survival/09_incidence.ipynb
          - survival/03_rank_scores.ipynb
          - survival/04_partial_likelihood.ipynb
          - survival/10_concordance.ipynb
          - survival/05_cox.ipynb
          - survival/06_aft.ipynb
          - core/12_multiplicity.ipynb
          - core/13_resampling.ipynb
          - survival/07_buckley_james.ipynb
          - simulation/02_checkpoint.ipynb
          - simulation/03_reproduction.ipynb
          - simulation/04_replay.ipynb
          - simulation/05_dropout.ipynb
          - core/17_widgets.ipynb
          - core/18_kernels.ipynb
          - core/19_writing.ipynb
          - core/29_fitting.ipynb
          - core/30_stopping.ipynb
          - core/31_convergence.ipynb
          - core/32_terms.ipynb
          - core/33_estimator.ipynb
      - section: The size of an effect
        contents:
          - effects/01_influence.ipynb
          - effects/02_effect.ipynb
          - effects/03_scale.ipynb
          - effects/04_means.ipynb
          - effects/05_risks.ipynb
          - effects/06_hazards.ipynb
          - effects/07_rates.ipynb
          - effects/08_grades.ipynb
          - effects/09_horizons.ipynb
          - effects/10_scales.ipynb
          - effects/11_working.ipynb
          - effects/12_overall.ipynb
          - effects/13_baseline.ipynb
          - effects/14_arms.ipynb
          - effects/15_proportional.ipynb
          - effects/16_pictures.ipynb
          - effects/17_words.ipynb
          - effects/18_remarks.ipynb
      - section: Penalised regression
        contents:
          - penalized/01_losses.ipynb
          - penalized/02_penalties.ipynb
          - penalized/03_quadratic.ipynb
          - penalized/04_solver.ipynb
          - penalized/05_design.ipynb
          - penalized/06_path.ipynb
          - penalized/07_folds.ipynb
          - penalized/08_crossval.ipynb
          - penalized/09_regression.ipynb
      - section: Does anyone benefit?
        contents:
          - omnibus/01_looking_everywhere.ipynb
          - modifiers/01_subgroups.ipynb
          - effects/20_adjustment.ipynb
          - effects/21_selection.ipynb
          - effects/19_scores.ipynb
          - omnibus/05_permutation.ipynb
          - effects/22_unequal_dropout.ipynb
          - omnibus/06_bootstrap.ipynb
          - omnibus/07_result.ipynb
          - omnibus/08_omnibus_test.ipynb
          - omnibus/09_error_rates.ipynb
          - omnibus/10_scenarios.ipynb
          - omnibus/11_comparators.ipynb
          - omnibus/12_studies.ipynb
          - omnibus/13_paper.ipynb
      - section: Does the effect differ?
        contents:
          - effects/23_estimates.ipynb
          - effects/24_contrasts.ipynb
          - modifiers/02_heterogeneity_test.ipynb
          - omnibus/23_winners_curse.ipynb
          - omnibus/24_best_subgroup.ipynb
          - omnibus/25_planted.ipynb
          - omnibus/26_size_and_coverage.ipynb
          - omnibus/27_every_scale.ipynb
          - omnibus/28_error_rates_on_every_scale.ipynb
      - section: Who benefits?
        contents:
          - benefit/01_arms.ipynb
          - benefit/02_working_models.ipynb
          - benefit/03_simulation.ipynb
          - benefit/04_augmentation.ipynb
          - benefit/05_estimator.ipynb
          - benefit/06_interaction.ipynb
          - benefit/16_linear_score.ipynb
          - benefit/07_groups.ipynb
          - benefit/08_validation.ipynb
          - benefit/09_screening.ipynb
          - benefit/14_months_gained.ipynb
          - benefit/15_clusters.ipynb
          - benefit/10_full_regression.ipynb
          - benefit/11_splits.ipynb
          - benefit/12_studies.ipynb
          - benefit/13_paper.ipynb
      - section: How much time is gained?
        contents:
          - survival/08_area.ipynb
          - rmst/02_compare.ipynb
          - rmst/03_examples.ipynb
          - rmst/04_weights.ipynb
          - rmst/05_regression.ipynb
          - rmst/12_strata.ipynb
          - rmst/06_lasso.ipynb
          - rmst/07_likelihood.ipynb
          - rmst/08_selection.ipynb
          - rmst/09_predictors.ipynb
          - rmst/13_time_gained.ipynb
          - rmst/10_studies.ipynb
          - rmst/11_paper.ipynb
      - section: Are there hidden groups?
        contents:
          - fusion/01_scenarios.ipynb
          - fusion/02_model.ipynb
          - fusion/03_oracle.ipynb
          - fusion/04_admm.ipynb
          - fusion/05_path.ipynb
          - fusion/06_mixture.ipynb
          - fusion/07_search.ipynb
          - fusion/08_homogeneity.ipynb
          - fusion/09_plots.ipynb
          - fusion/10_estimator.ipynb
          - fusion/14_real_trials.ipynb
          - fusion/11_error_rates.ipynb
          - fusion/12_studies.ipynb
          - fusion/13_paper.ipynb
      - section: Which markers matter?
        contents:
          - decorrelated/01_after_the_lasso.ipynb
          - decorrelated/02_sample.ipynb
          - decorrelated/03_hessian.ipynb
          - decorrelated/04_start.ipynb
          - decorrelated/05_dantzig.ipynb
          - decorrelated/06_projection.ipynb
          - decorrelated/07_skew.ipynb
          - decorrelated/08_tests.ipynb
          - decorrelated/09_curves.ipynb
          - decorrelated/10_pictures.ipynb
          - decorrelated/11_estimator.ipynb
          - decorrelated/19_real_trials.ipynb
          - decorrelated/12_power.ipynb
          - decorrelated/13_lymphoma.ipynb
          - decorrelated/14_interactions.ipynb
          - decorrelated/15_changing_markers.ipynb
          - decorrelated/16_limits.ipynb
          - decorrelated/17_studies.ipynb
          - decorrelated/18_paper.ipynb
      - section: The next trial
        contents:
          - enrichment/01_setting.ipynb
          - enrichment/02_criteria.ipynb
          - enrichment/03_probabilities.ipynb
          - enrichment/04_program.ipynb
          - enrichment/05_decomposition.ipynb
          - enrichment/06_verification.ipynb
          - enrichment/07_rounding.ipynb
          - enrichment/08_plan.ipynb
          - enrichment/09_saving.ipynb
          - enrichment/10_regions.ipynb
          - enrichment/11_design.ipynb
          - enrichment/12_enrichment_design.ipynb
          - enrichment/13_simulation.ipynb
          - enrichment/14_comparators.ipynb
          - enrichment/15_studies.ipynb
          - enrichment/16_paper.ipynb
      - section: Which sites are connected?
        contents:
          - graphs/01_stations.ipynb
          - graphs/02_candidates.ipynb
          - graphs/03_simulation.ipynb
          - graphs/04_subsets.ipynb
          - graphs/05_ising.ipynb
          - graphs/06_dual.ipynb
          - graphs/07_knapsack.ipynb
          - graphs/08_regressions.ipynb
          - graphs/09_tuning.ipynb
          - graphs/10_edges.ipynb
          - graphs/11_base.ipynb
          - graphs/12_estimator.ipynb
          - graphs/13_lasso.ipynb
          - graphs/14_recovery.ipynb
          - graphs/15_ozone.ipynb
          - graphs/16_studies.ipynb
          - graphs/17_paper.ipynb
      - section: The report
        contents:
          - report/01_sections.ipynb
          - report/14_script.ipynb
          - report/02_sequence.ipynb
          - report/03_forest.ipynb
          - report/04_baseline.ipynb
          - report/05_overview.ipynb
          - report/06_omnibus.ipynb
          - report/07_subgroups.ipynb
          - report/08_context.ipynb
          - report/09_audit.ipynb
          - report/10_benefit.ipynb
          - report/11_rmst.ipynb
          - report/12_fusion.ipynb
          - report/13_markers.ipynb
          - report/15_conclusion.ipynb
          - report/16_references.ipynb
          - report/17_code.ipynb
          - report/19_pages.ipynb
          - report/20_analysis.ipynb
          - cli/01_main.ipynb
          - cli/02_flags.ipynb
          - cli/03_source.ipynb
          - cli/04_suggest.ipynb
          - report/25_false_claims.ipynb
          - report/26_dropout.ipynb
          - report/30_design_page.ipynb
          - cli/05_design.ipynb
          - cli/06_studies.ipynb
