//! Nektar++'s own names give its own results on the engine. There is a test for each habit that its solvers rely on.

use crate::case::{Case, Mode};

/// Nektar++ prints six digits, and has ten in some of its coefficients.
const SAME: f64 = 1e-4;

/// Runs the `scheme` natively and on the engine, on one rank and on two.
#[track_caller]
fn is_replaced(case: &Case, scheme: &str) {
    for ranks in [1, 2] {
        let case = case.clone().scheme(scheme).ranks(ranks);
        let replaced = case.run(Mode::Replace);
        replaced.agrees_with(&case.run(Mode::Native), SAME);
        assert_eq!(replaced.said(&format!("took over {scheme}")).len(), 1, "{}", replaced.text);
    }
}

/// The solver takes the time modulo its step, which jumps with round-off. So the steps are powers of two.
fn sub_stepping() -> Case {
    let case =
        Case::new("bounded-vortex").steps(8, 0.0625).edit("\"Galerkin\"", "\"Mixed_CG_Discontinuous\"");
    case.property("Extrapolation", "SubStepping").set("MinSubSteps", 4.0)
}

#[test]
#[ignore = "needs Nektar++"]
fn explicit_schemes_are_replaced() {
    for scheme in ["RungeKutta::4", "RungeKutta:SSP:3", "AdamsBashforth::2"] {
        is_replaced(&Case::new("inflow").steps(40, 0.04), scheme);
    }
    is_replaced(&Case::new("density-wave").set("FinTime", 0.1), "RungeKutta::4");
}

#[test]
#[ignore = "needs Nektar++"]
fn an_operator_may_point_its_result_at_an_array_of_its_own() {
    is_replaced(&Case::new("excitation"), "IMEX::2");
}

#[test]
#[ignore = "needs Nektar++"]
fn sub_stepping_overwrites_the_history() {
    is_replaced(&sub_stepping(), "BDFImplicit::2");
}

#[test]
#[ignore = "needs Nektar++"]
fn sub_stepping_of_first_order_replaces_the_state() {
    is_replaced(&sub_stepping(), "Euler:Backward:1");
}

#[test]
#[ignore = "needs Nektar++"]
fn the_explicit_term_is_evaluated_before_the_boundary_data_move() {
    // The upwind flux reads the boundary data, and the solver moves them between steps.
    let vortex = Case::new("bounded-vortex").steps(10, 0.1);
    for scheme in ["IMEX::1", "IMEX::2"] {
        is_replaced(&vortex, scheme);
    }
    assert_eq!(vortex.scheme("IMEX::1").run(Mode::Replace).count("right-hand sides"), 11);
}

#[test]
#[ignore = "needs Nektar++"]
fn an_imex_scheme_projects_neither_the_start_nor_a_result_at_the_time_of_its_last_stage() {
    let stabilised = Case::new("drifting-wave").property("GJPStabilisation", "SemiImplicit");
    for scheme in ["IMEX::1", "IMEX::3"] {
        is_replaced(&stabilised, scheme);
        assert_eq!(stabilised.clone().scheme(scheme).run(Mode::Replace).count("projections"), 0);
    }
    // Its last stage lies before the end of the step.
    is_replaced(&Case::new("drifting-wave"), "IMEX:dirk:3:2,3");
}

#[test]
#[ignore = "needs Nektar++"]
fn an_esdirk_scheme_evaluates_its_first_stage() {
    let case = Case::new("cooling")
        .steps(10, 0.01)
        .edit("\"Continuous\"", "\"DisContinuous\"")
        .edit(r#"NUMMODES="8""#, r#"NUMMODES="4""#);
    for scheme in ["DIRK:ES5:3", "DIRK:ES6:4"] {
        is_replaced(&case, scheme);
        assert_eq!(case.clone().scheme(scheme).run(Mode::Replace).count("right-hand sides"), 10);
    }
}

#[test]
#[ignore = "needs Nektar++"]
fn the_start_up_repeats_calls_that_the_solver_counts() {
    is_replaced(&Case::new("bounded-vortex").steps(10, 0.1), "IMEX::3");
}

#[test]
#[ignore = "needs Nektar++"]
fn a_program_may_make_its_scheme_itself_or_never_use_it() {
    let case = Case::new("cooling").steps(10, 0.5).scheme("DIRK::3");
    for solver in ["DiffusionSolver", "DiffusionSolverTimeInt"] {
        let case = case.clone().solver(solver);
        case.run(Mode::Replace).agrees_with(&case.run(Mode::Native), SAME);
    }
}

#[test]
#[ignore = "needs Nektar++"]
fn built_in_names_are_left_alone_unless_asked_and_a_dropped_term_is_warned_of() {
    let case = Case::new("drifting-wave").scheme("DIRK::2");
    assert!(case.run(Mode::Plugin).said("").is_empty());
    let replaced = case.run(Mode::Replace);
    replaced.agrees_with(&case.run(Mode::Native), SAME);
    assert_eq!(replaced.said("drops the terms").len(), 1);
}

/// Two slices of time, each on a rank of its own.
fn parallel_in_time(case: Case, driver: &str, fine: &str, coarse: &str) -> Case {
    let levels =
        format!(r#"<TIMELEVEL VALUE="0">{fine}</TIMELEVEL><TIMELEVEL VALUE="1">{coarse}</TIMELEVEL>"#);
    let case = case.block(&levels).property("Driver", driver);
    case.set("PITIterMax", 2.0).ranks(2).arguments(&["--npt", "2"])
}

#[test]
#[ignore = "needs Nektar++"]
fn parareal_runs_on_the_engine() {
    let case = Case::new("cooling").steps(4, 0.4);
    let coarse = "<METHOD>Euler</METHOD><VARIANT>Backward</VARIANT><ORDER>1</ORDER>";
    let printed =
        parallel_in_time(case.clone(), "Parareal", "<METHOD>RadauIIA(2)</METHOD>", coarse).run(Mode::Replace);
    assert_eq!(printed.said("took over").len(), 2, "{}", printed.text);
    // After as many iterations as slices it has the result of the fine scheme.
    let serial = case.scheme("RadauIIA(2)").run(Mode::Plugin).error();
    let last = *printed.errors().last().unwrap();
    assert!((last / serial - 1.0).abs() < 1e-2, "{last}, not {serial}");
}

#[test]
#[ignore = "needs Nektar++"]
fn pfasst_keeps_its_own_class_and_refuses_any_other() {
    let inflow = Case::new("inflow").steps(4, 0.004);
    let sdc = "<METHOD>ExplicitSDC</METHOD><VARIANT>GaussRadauLegendre</VARIANT><ORDER>3</ORDER>\
               <FREEPARAMETERS>1 2</FREEPARAMETERS>";
    let case = parallel_in_time(inflow.clone(), "PFASST", sdc, sdc);
    let replaced = case.run(Mode::Replace);
    replaced.agrees_with(&case.run(Mode::Native), SAME);
    assert_eq!(replaced.said("stays with Nektar++").len(), 1);
    let refused =
        parallel_in_time(inflow.clone(), "PFASST", "<METHOD>RadauIIA(2)</METHOD>", sdc).run(Mode::Plugin);
    assert!(!refused.has_succeeded && !refused.said("PFASST cannot run RadauIIA::3").is_empty());
}
