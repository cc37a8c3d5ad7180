//! Bounds and declared indices, where only one rank has an unknown that they matter to.

use glmstep::drive::{Control, Integrator};
use glmstep::{Closures, LinearSolver, Mass, Options, Solution, Tolerances};

use crate::world::on_ranks;

fn solve(scheme: &str, y: &[f64], options: Options, end: f64, operators: Closures) -> Vec<f64> {
    let mut operators = operators.linear_solver(LinearSolver::Gmres { restart: 5 });
    let options = options.tolerances(Tolerances::new(1e-6, 1e-6));
    let solution = Solution::with_options(&scheme.parse().unwrap(), 0.0, y, options, &mut operators).unwrap();
    let mut integrator = Integrator::new(solution, Control::new().max_steps(5000)).unwrap();
    integrator.run(end, &mut operators).unwrap();
    integrator.solution().state().to_vec()
}

#[test]
fn the_ranks_stay_in_step_while_one_holds_an_unknown() {
    for scheme in ["rk:5dp", "RadauIIA(3)", "bdf::5", "RODAS5P"] {
        let ends = on_ranks(scheme, &[1, 1], |rank| {
            let operators = Closures::new()
                .implicit(|t: f64, _, out| out[0] = t.cos())
                .all_reduce(|values| rank.all_reduce(values));
            let options = Options::new().upper_bounds([0.5, f64::INFINITY][rank.index]);
            solve(scheme, &[0.0], options, 3.0, operators)[0]
        });
        let errors = [ends[0] - (3.0_f64.sin() - 0.5), ends[1] - 3.0_f64.sin()];
        assert!(errors.iter().all(|error| error.abs() < 1e-4), "{scheme}: {errors:?}");
    }
}

#[test]
fn an_index_that_one_rank_declares_counts_on_all() {
    // v′ = i on both. The first rank has v = sin t, and the second i = cos t.
    let ends = on_ranks("declared indices", &[2, 2], |rank| {
        let operators = Closures::new()
            .mass(|_, x, out| out.copy_from_slice(&[x[0], 0.0]))
            .mass_kind(Mass::Singular)
            .implicit(|t: f64, y, out| {
                out.copy_from_slice(&[y[1], [y[0] - t.sin(), y[1] - t.cos()][rank.index]])
            })
            .shifted_solve(|_, _, lambda, rhs, x| {
                let given = -rhs[1] / lambda;
                let solutions = [[given, (given - rhs[0]) / lambda], [rhs[0] + lambda * given, given]];
                x.copy_from_slice(&solutions[rank.index]);
            })
            .all_reduce(|values| rank.all_reduce(values));
        let options = Options::new().unknown_indices(vec![1, [2, 1][rank.index]]);
        solve("bdf::5", &[0.0, 1.0], options, 3.0, operators)
    });
    for y in ends {
        assert!((y[0] - 3.0_f64.sin()).abs() < 1e-4 && (y[1] - 3.0_f64.cos()).abs() < 1e-3, "{y:?}");
    }
}
