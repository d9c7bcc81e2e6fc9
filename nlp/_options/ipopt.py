"""Ipopt's other options, which are checked as it checks them and then have no effect.

A name that an `OptionGroup` declares is honoured instead.
"""

from nlp._options.declaration import Option

#: Settings of Ipopt's linear solvers, whose names depend on how it was built, and of its restoration phase.
PREFIXES = (
    "ma27_",
    "ma28_",
    "ma57_",
    "ma77_",
    "ma86_",
    "ma97_",
    "mumps_",
    "pardiso_",
    "pardisomkl_",
    "spral_",
    "wsmp_",
    "resto.",
)

_NAMES_BY_KIND = (
    (
        Option(0.0, "", above=0),
        "s_max acceptable_dual_inf_tol acceptable_constr_viol_tol acceptable_compl_inf_tol "
        "nlp_scaling_max_gradient bound_push slack_bound_push bound_mult_init_val warm_start_bound_push "
        "warm_start_slack_bound_push warm_start_mult_bound_push mu_max_fact mu_max mu_min "
        "filter_max_margin adaptive_mu_monotone_init_factor mu_init barrier_tol_factor sigma_max "
        "theta_max_fact theta_min_fact delta kappa_soc corrector_compl_avrg_red_fact nu_init nu_inc "
        "kappa_sigma recalc_y_feas_tol residual_ratio_max residual_ratio_singular "
        "residual_improvement_factor max_hessian_perturbation first_hessian_perturbation "
        "expect_infeasible_problem_ytol resto_penalty_parameter limited_memory_init_val "
        "limited_memory_init_val_max limited_memory_init_val_min",
    ),
    (
        Option(0.0, "", at_least=0),
        "acceptable_obj_change_tol mu_target kappa_d bound_relax_factor nlp_scaling_obj_target_gradient "
        "nlp_scaling_constr_target_gradient nlp_scaling_min_value constr_mult_init_max sigma_min "
        "alpha_for_y_tol tiny_step_tol tiny_step_y_tol slack_move neg_curv_test_tol "
        "min_hessian_perturbation jacobian_regularization_value jacobian_regularization_exponent "
        "expect_infeasible_problem_ctol soft_resto_pderror_reduction_factor resto_proximity_weight "
        "bound_mult_reset_threshold constr_mult_reset_threshold resto_failure_feasibility_threshold",
    ),
    (
        Option(False, ""),
        "print_timing_statistics print_advanced_options print_info_string dependency_detection_with_rhs "
        "honor_original_bounds check_derivatives_for_naninf grad_f_constant jac_d_constant "
        "hessian_constant least_square_init_primal least_square_init_duals warm_start_same_structure "
        "warm_start_entire_iterate replace_bounds skip_finalize_solution_call timing_statistics "
        "adaptive_mu_restore_previous_iterate mu_allow_fast_monotone_decrease accept_every_trial_step "
        "skip_corr_if_neg_curv skip_corr_in_monotone_mode recalc_y linear_scaling_on_demand "
        "mehrotra_algorithm fast_step_computation neg_curv_test_reg perturb_always_cd "
        "expect_infeasible_problem start_with_resto evaluate_orig_obj_at_resto_trial "
        "limited_memory_special_for_resto",
    ),
    (Option("", "", choices=("text", "latex", "doxygen")), "print_options_mode"),
    (Option("", "", choices=("internal", "original")), "inf_pr_output"),
    (
        Option(
            "", "", choices=("make_parameter", "make_parameter_nodual", "make_constraint", "relax_bounds")
        ),
        "fixed_variable_treatment",
    ),
    (Option("", ""), "dependency_detector linear_solver linear_system_scaling hsllib pardisolib"),
    (
        Option(0, "", at_least=0),
        "num_linear_variables adaptive_mu_kkterror_red_iters quality_function_max_section_steps "
        "watchdog_shortened_iter_trigger max_soc max_filter_resets min_refinement_steps "
        "max_refinement_steps max_soft_resto_iters max_resto_iter",
    ),
    (
        Option(0.0, "", above=0, at_most=0.5),
        "bound_frac slack_bound_frac warm_start_bound_frac warm_start_slack_bound_frac eta_phi",
    ),
    (Option("", "", choices=("constant", "mu-based")), "bound_mult_init_method"),
    (Option(0.0, ""), "warm_start_mult_init_max warm_start_target_mu"),
    (
        Option("", "", choices=("kkt-error", "obj-constr-filter", "never-monotone-mode")),
        "adaptive_mu_globalization",
    ),
    (
        Option(0.0, "", above=0, at_most=1),
        "adaptive_mu_kkterror_red_fact filter_margin_fact mu_linear_decrease_factor tau_min "
        "alpha_red_factor gamma_phi gamma_theta alpha_min_frac rho perturb_dec_fact",
    ),
    (
        Option("", "", choices=("1-norm", "2-norm-squared", "max-norm", "2-norm")),
        "adaptive_mu_kkt_norm_type quality_function_norm_type",
    ),
    (Option("", "", choices=("monotone", "adaptive")), "mu_strategy"),
    (Option("", "", choices=("probing", "loqo", "quality-function")), "mu_oracle"),
    (Option("", "", choices=("probing", "loqo", "quality-function", "average_compl")), "fixed_mu_oracle"),
    (Option(0.0, "", above=1, at_most=2), "mu_superlinear_decrease_power"),
    (
        Option("", "", choices=("none", "log", "reciprocal", "cubed-reciprocal")),
        "quality_function_centrality",
    ),
    (Option("", "", choices=("none", "cubic")), "quality_function_balancing_term"),
    (
        Option(0.0, "", at_least=0, at_most=1),
        "quality_function_section_sigma_tol quality_function_section_qf_tol required_infeasibility_reduction",
    ),
    (Option("", "", choices=("filter", "cg-penalty", "penalty")), "line_search_method"),
    (Option(0, "", at_least=-1), "accept_after_max_steps"),
    (
        Option(
            "",
            "",
            choices=(
                "primal",
                "bound-mult",
                "min",
                "max",
                "full",
                "min-dual-infeas",
                "safer-min-dual-infeas",
                "primal-and-full",
                "dual-and-full",
                "acceptor",
            ),
        ),
        "alpha_for_y",
    ),
    (Option(0, "", at_least=1), "watchdog_trial_iter_max filter_reset_trigger limited_memory_max_skipping"),
    (Option(0.0, "", above=1), "s_phi s_theta obj_max_inc perturb_inc_fact_first perturb_inc_fact"),
    (Option("", "", choices=("none", "affine", "primal-dual")), "corrector_type"),
    (Option(0, "", at_least=0, at_most=1), "soc_method"),
    (Option("", "", choices=("1-norm", "2-norm", "max-norm")), "constraint_violation_norm_type"),
    (Option("", "", choices=("sherman-morrison", "extended")), "limited_memory_aug_solver"),
    (
        Option("", "", choices=("scalar1", "scalar2", "scalar3", "scalar4", "constant")),
        "limited_memory_initialization",
    ),
    (Option("", "", choices=("nonlinear-variables", "all-variables")), "hessian_approximation_space"),
)

WITHOUT_EFFECT = {name: kind for kind, names in _NAMES_BY_KIND for name in names.split()}
