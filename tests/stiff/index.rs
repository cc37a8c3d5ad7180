//! Indices that are found and not declared, the schemes that take them, and initial states that would not stand.

use glmstep::drive::{Control, Integrator};
use glmstep::{
    Closures, Error, Family, LinearSolver, Mass, Operators, Options, Result, Solution, Structure,
    TimeIntegrationScheme, Tolerances,
};

use crate::problem::Jacobian;
use crate::{andrews, car_axis, pendulum};

const DENSE: LinearSolver = LinearSolver::Direct(Structure::Dense);

fn run(scheme: &str, y: &[f64], end: f64, options: Options, host: &mut impl Operators) -> Result<Vec<f64>> {
    let solution = Solution::with_options(&scheme.parse().unwrap(), 0.0, y, options, host)?;
    let mut integrator = Integrator::new(solution, Control::new().max_steps(100_000))?;
    integrator.run(end, host)?;
    Ok(integrator.solution().state().to_vec())
}

fn tolerances(relative: f64, absolute: f64) -> Options {
    Options::new().tolerances(Tolerances::new(relative, absolute))
}

#[test]
fn the_indices_that_are_found_are_the_published_ones() {
    for problem in [pendulum::index_2(), pendulum::index_3(), car_axis::problem(), andrews::problem()] {
        let mut host = problem.host(Jacobian::Differences);
        let found = run("RadauIIA(3)", &problem.initial, problem.end, tolerances(1e-5, 1e-5), &mut host);
        let declared = problem.solve("RadauIIA(3)", 1e-5, Jacobian::Differences);
        assert_eq!(found.unwrap(), declared.unwrap(), "{}", problem.name);
    }
}

#[test]
fn a_scheme_converges_on_the_pendulum_or_refuses_its_index() {
    let mut faults = Vec::new();
    for (index, problem) in [(2, pendulum::index_2()), (3, pendulum::index_3())] {
        let mut taken = Vec::new();
        for scheme in TimeIntegrationScheme::catalogue() {
            if !matches!(
                scheme.family(),
                Family::DiagonallyImplicit | Family::FullyImplicit | Family::Rosenbrock
            ) {
                continue;
            }
            let name = scheme.name().to_string();
            let errors = |state: Vec<f64>| [1, 2, 3].map(|index| problem.error(&state, index));
            let coarse = match problem.solve_fixed(&name, 150) {
                Err(Error::Unsupported { scheme, .. }) if scheme == name => continue,
                coarse => coarse.map(errors),
            };
            let fine = problem.solve_fixed(&name, 600).map(errors);
            // On changing steps the multiplier of a second-order scheme has only the first order.
            let controlled = problem.solve(&name, 1e-7, Jacobian::Analytic).map(errors);
            let largest = |errors: &[f64; 3]| errors.iter().copied().fold(0.0, f64::max);
            let is_sound = matches!((&coarse, &fine, &controlled), (Ok(coarse), Ok(fine), Ok(controlled))
                if largest(fine) <= 0.4 * largest(coarse) + 1e-8 && largest(controlled) < 0.05);
            if !is_sound {
                faults.push(format!("index {index}, {name}: {coarse:?} {fine:?} {controlled:?}"));
            }
            taken.push(name);
        }
        println!("index {index}: {taken:?}");
        assert!(
            ["RadauIIA::5", "bdf::5", "LobattoIIIC::4"].iter().all(|name| taken.contains(&name.to_string()))
        );
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    for name in ["cn", "DIRK::2", "GaussLegendre(2)", "RODAS5P", "rk:4"] {
        let error = pendulum::index_3().solve_fixed(name, 1).unwrap_err();
        assert!(error.to_string().contains("index 3"), "{error}");
    }
}

/// A capacitor and a resistor across the source v = offset + sin 3t, in the time t × `unit`. The current has index 2.
/// If `mixed`, the unknowns are v + i and v − i, so that the null space of M is no unit vector.
fn capacitor(unit: f64, offset: f64, mixed: bool) -> Closures<'static> {
    let unmix =
        move |y: &[f64]| if mixed { [0.5 * (y[0] + y[1]), 0.5 * (y[0] - y[1])] } else { [y[0], y[1]] };
    Closures::new()
        .mass(move |_, x, out| out.copy_from_slice(&[0.5 * unit * unmix(x)[0], 0.0]))
        .implicit(move |t: f64, y, out| {
            let [v, i] = unmix(y);
            out.copy_from_slice(&[i - v, v - offset - (3.0 * t / unit).sin()]);
        })
        .mass_kind(Mass::Constant)
        .linear_solver(DENSE)
}

#[test]
fn an_algebraic_unknown_of_index_2_is_controlled_in_any_unit_of_time() {
    for scheme in ["RadauIIA(3)", "LobattoIIIC(3)", "bdf::5", "DIRK:ES6:4"] {
        for (offset, mixed) in [(0.0, false), (5.0, false), (0.0, true)] {
            for unit in [1e-6, 1.0, 1e3] {
                let mut host = capacitor(unit, offset, mixed);
                let case = format!("{scheme}, {offset}, {mixed}, {unit:e}");
                let y = run(scheme, &[offset, 0.0], 10.0 * unit, tolerances(1e-6, 1e-9), &mut host);
                let y = y.unwrap_or_else(|error| panic!("{case}: {error}"));
                let current = if mixed { 0.5 * (y[0] - y[1]) } else { y[1] };
                let error = current - (1.5 * 30.0_f64.cos() + offset + 30.0_f64.sin());
                assert!(error.abs() < 1e-3 * (1.0 + offset), "{case}: {error:e}");
            }
        }
    }
}

#[test]
fn estimates_from_euler_steps_see_an_algebraic_unknown_of_index_2() {
    for scheme in ["arkimex:1bee-implicit", "glee:BE1"] {
        let y =
            run(scheme, &[0.0, 0.0], 10.0, tolerances(1e-6, 1e-9), &mut capacitor(1.0, 0.0, false)).unwrap();
        // The scheme has the first order, so its error is about the square root of the tolerance.
        assert!((y[1] - 1.5 * 30.0_f64.cos() - 30.0_f64.sin()).abs() < 1e-2, "{scheme}: {y:?}");
    }
}

#[test]
fn an_index_above_3_and_bad_declarations_are_refused() {
    let mut chain = Closures::new()
        .residual(|t: f64, y, ydot, out| {
            out.copy_from_slice(&[y[0] - t.sin(), ydot[0] - y[1], ydot[1] - y[2], ydot[2] - y[3]]);
        })
        .linear_solver(DENSE);
    let mut start =
        |options| run("RadauIIA(3)", &[0.0, 1.0, 0.0, -1.0], 1.0, options, &mut chain).unwrap_err();
    let error = start(tolerances(1e-6, 1e-6));
    assert!(matches!(error, Error::Unsupported { .. }) && error.to_string().contains("index 4"), "{error}");
    for indices in [vec![1, 2, 3], vec![1, 2, 3, 4], vec![0, 1, 2, 3]] {
        assert!(matches!(start(Options::new().unknown_indices(indices)), Error::Invalid { .. }));
    }
}

#[test]
fn a_mass_matrix_that_is_singular_only_at_the_initial_state_is_refused() {
    for power in [1, 2] {
        let mut host = Closures::new()
            .residual(move |_, r: &[f64], rate, out| out[0] = 2.0 * r[0].powi(power) * rate[0] - 1.0)
            .linear_solver(DENSE);
        let error = run("bdf::5", &[0.0], 1.0, tolerances(1e-6, 1e-9), &mut host).unwrap_err();
        assert!(matches!(error, Error::Invalid { what: "initial state", .. }), "{error}");
    }
}
