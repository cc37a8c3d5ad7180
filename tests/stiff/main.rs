//! Differential-algebraic problems of index 1 to 3, with published solutions.
//!
//! Equations and reference values are those of F. Mazzia and C. Magherini, "Test Set for Initial Value Problem Solvers",
//! release 2.4, University of Bari (2008), as the R package deTestSet gives them. The problems are described in E. Hairer
//! and G. Wanner, "Solving Ordinary Differential Equations II", chapters VI and VII.

mod andrews;
mod car_axis;
mod index;
mod pendulum;
mod problem;
mod transistor;

use problem::{Jacobian, Problem};

#[test]
fn the_analytic_jacobians_agree_with_differences() {
    for problem in [transistor::problem(), pendulum::index_2(), pendulum::index_3()] {
        let mut host = problem.host(Jacobian::Analytic);
        let wrong = glmstep::check_jacobian(&mut host, problem.end, &problem.reference).unwrap();
        assert!(wrong.is_empty(), "{}: {wrong:?}", problem.name);
    }
}

#[test]
fn small_fixed_steps_reach_the_reference_values() {
    for problem in [pendulum::index_2(), transistor::problem()] {
        let state = problem.solve_fixed("RadauIIA(3)", 4000);
        let state = state.unwrap_or_else(|error| panic!("{}: {error}", problem.name));
        let errors = [1, 2].map(|index| problem.error(&state, index));
        assert!(errors[0] < 1e-7 && errors[1] < 1e-5, "{}: {errors:?}", problem.name);
    }
}

/// No run may abort, or end more than 100 tolerances or a tenth of its size from the reference.
fn amplify(scheme: &str) {
    let problem = transistor::problem();
    let mut faults = Vec::new();
    for &jacobian in problem.jacobians() {
        let (mut aborts, mut nonsense) = (Vec::new(), Vec::new());
        for tolerance in (0..=300).map(|k| 10_f64.powf(-2.0 - f64::from(k) / 150.0)) {
            match problem.solve(scheme, tolerance, jacobian).map(|state| problem.error(&state, 1)) {
                Ok(error) if error <= (100.0 * tolerance).min(0.1) => {}
                Ok(error) => nonsense.push(format!("at {tolerance:e} the error is {error:.1e}")),
                Err(error) => aborts.push(format!("at {tolerance:e} {error}")),
            }
        }
        if !(aborts.is_empty() && nonsense.is_empty()) {
            let first: Vec<_> = aborts.first().into_iter().chain(nonsense.first()).collect();
            faults.push(format!(
                "{jacobian:?}: {} abort, {} nonsense; {first:?}",
                aborts.len(),
                nonsense.len()
            ));
        }
    }
    assert!(faults.is_empty(), "{scheme}, of 301 runs:\n{}", faults.join("\n"));
}

#[test]
fn three_radau_stages_solve_the_amplifier_at_every_loose_tolerance() {
    amplify("RadauIIA(3)");
}

#[test]
fn five_radau_stages_solve_the_amplifier_at_every_loose_tolerance() {
    amplify("RadauIIA(5)");
}

#[test]
fn bdf_solves_the_amplifier_at_every_loose_tolerance() {
    amplify("bdf::5");
}

/// Radau IIA must finish at each tolerance from 1e-3 to 1e-9, with errors that fall.
///
/// Velocities and multipliers are controlled only after scaling by powers of the step, and converge at a lower order
/// (Hairer and Wanner, VII.4), so the errors are not proportional to the tolerance.
fn converge(problem: &Problem) {
    for scheme in ["RadauIIA(3)", "RadauIIA(5)"] {
        for &jacobian in problem.jacobians() {
            let case = format!("{}, {scheme}, {jacobian:?}", problem.name);
            let errors_at = |digits: i32| {
                let tolerance = 10_f64.powi(-digits);
                let state = problem.solve(scheme, tolerance, jacobian);
                let state = state.unwrap_or_else(|error| panic!("{case}, at {tolerance:e}: {error}"));
                let errors = [1, 2, 3].map(|index| problem.error(&state, index));
                println!("{case}, at {tolerance:e}: errors by index {errors:?}");
                assert!(
                    errors[0] <= 10.0 * tolerance.powf(2.0 / 3.0),
                    "{case}, at {tolerance:e}: {errors:?}"
                );
                errors
            };
            let errors: Vec<[f64; 3]> = (3..=9).map(errors_at).collect();
            for index in [0, 1, 2] {
                // The larger of two neighbours, since one error may be small by chance.
                let loose = errors[0][index].max(errors[1][index]);
                let tight = errors[5][index].max(errors[6][index]);
                assert!(tight <= 0.1 * loose, "{case}, index {}: from {loose:e} to {tight:e}", index + 1);
            }
        }
    }
}

#[test]
fn radau_solves_the_pendulum_of_index_2() {
    converge(&pendulum::index_2());
}

#[test]
fn radau_solves_the_pendulum_of_index_3() {
    converge(&pendulum::index_3());
}

#[test]
fn radau_solves_the_car_axis() {
    converge(&car_axis::problem());
}

#[test]
fn radau_solves_the_squeezer() {
    converge(&andrews::problem());
}
