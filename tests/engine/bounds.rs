//! Bounds on the unknowns.

use glmstep::drive::{Control, Integrator};
use glmstep::{
    Bound, Cause, Closures, Error, Family, LinearSolver, Mass, Options, Solution, TimeIntegrationScheme,
    Tolerances,
};

use crate::ensure;
use crate::problems::*;

const TOLERANCE: f64 = 1e-5;

trait Rates: Fn(f64, &[f64], &mut [f64]) + Copy {}
impl<F: Fn(f64, &[f64], &mut [f64]) + Copy> Rates for F {}

fn options() -> Options {
    Options::new().tolerances(Tolerances::new(TOLERANCE, TOLERANCE)).dense_output()
}

fn start(
    scheme: &TimeIntegrationScheme,
    y: &[f64],
    options: Options,
    operators: &mut Closures,
) -> Result<Integrator, Error> {
    Integrator::new(
        Solution::with_options(scheme, 0.0, y, options, operators)?,
        Control::new().max_steps(20_000),
    )
}

fn first_order(scheme: &TimeIntegrationScheme) -> bool {
    scheme.family() != Family::SecondOrder
}

/// Runs to `end`, and holds the first unknown to its `range` at the end and in the middle of each step.
fn run_within(
    integrator: &mut Integrator,
    end: f64,
    range: std::ops::RangeInclusive<f64>,
    operators: &mut Closures,
) -> Result<Vec<f64>, Failure> {
    let mut y = integrator.solution().state().to_vec();
    while integrator.solution().time() < end {
        let before = integrator.solution().time();
        integrator.step(end, operators, &mut ())?;
        let now = integrator.solution().time();
        for t in [0.5 * (before + now), now] {
            integrator.solution_mut().interpolate(t, &mut y, operators)?;
            ensure!(range.contains(&y[0]), "at t = {t} it is {y:?}");
        }
    }
    Ok(y)
}

#[test]
fn a_tank_that_runs_dry_stays_dry() {
    // y = (1 − t/2)² until t = 2. What flows out is collected.
    let drain = |_: f64, y: &[f64], out: &mut [f64]| out.copy_from_slice(&[-y[0].sqrt(), y[0].sqrt()]);
    for_schemes(first_order, |scheme| {
        let mut operators = whole(scheme, drain);
        let mut integrator = start(scheme, &[1.0, 0.0], options().lower_bounds(0.0), &mut operators)?;
        let y = run_within(&mut integrator, 1e3, 0.0..=1.0, &mut operators)?;
        let steps = integrator.solution().steps();
        ensure!(distance(&y, &[0.0, 1.0]) < 1e-3 && steps < 3000, "{y:?} after {steps} steps");
        Ok(())
    });
}

/// y′ = ±cos t from 0 meets its bound ±1/2 at π/6, and leaves it at π/2. The second unknown is its integral.
fn pressed(sign: f64) -> (impl Rates, Options, [f64; 2]) {
    use std::f64::consts::PI;
    let rates = move |t: f64, y: &[f64], out: &mut [f64]| out.copy_from_slice(&[sign * t.cos(), y[0]]);
    let bound = Bound::PerUnknown(vec![0.5 * sign, f64::INFINITY * sign]);
    let options = if sign > 0.0 { options().upper_bounds(bound) } else { options().lower_bounds(bound) };
    let integral = 1.0 - (PI / 6.0).cos() + PI / 6.0 - 3.0_f64.cos() - 0.5 * (3.0 - PI / 2.0);
    (rates, options, [sign * (3.0_f64.sin() - 0.5), sign * integral])
}

#[test]
fn an_unknown_is_held_on_its_bound_until_its_rate_turns() {
    for_schemes(first_order, |scheme| {
        for sign in [1.0, -1.0] {
            let (rates, options, exact) = pressed(sign);
            let mut operators = whole(scheme, rates);
            let mut integrator = start(scheme, &[0.0, 0.0], options, &mut operators)?;
            let y = run_within(&mut integrator, 3.0, -0.5..=0.5, &mut operators)?;
            let (error, steps) = (distance(&y, &exact), integrator.solution().steps());
            ensure!(error < 3.0 * TOLERANCE * steps as f64 && steps < 3000, "{error:e} after {steps} steps");
        }
        Ok(())
    });
}

#[test]
fn a_stiff_unknown_is_held_with_a_jacobian_and_with_gmres() {
    // The first unknown follows max(0, cos t), and the second is its integral.
    let rates = |t: f64, y: &[f64], out: &mut [f64]| out.copy_from_slice(&[1e6 * (t.cos() - y[0]), y[0]]);
    for name in ["RadauIIA(3)", "bdf::5", "RODAS5P", "arkimex:4-implicit"] {
        for solver in [DENSE, LinearSolver::Gmres { restart: 5 }] {
            let mut operators =
                Closures::new().implicit(rates).linear_solver(solver).jacobian(|_, _, out| {
                    out.add(0, 0, -1e6);
                    out.add(1, 0, 1.0);
                });
            let mut integrator =
                start(&scheme(name), &[1.0, 0.0], options().lower_bounds(0.0), &mut operators).unwrap();
            let y = run_within(&mut integrator, 7.0, 0.0..=1.001, &mut operators);
            let (y, steps) =
                (y.unwrap_or_else(|error| panic!("{name}: {error}")), integrator.solution().steps());
            let error = distance(&y, &[7.0_f64.cos(), 2.0 + 7.0_f64.sin()]);
            assert!(error < 1e-3 && steps < 500, "{name}: {error:e} after {steps} steps");
        }
    }
}

#[test]
fn an_algebraic_unknown_stays_on_its_positive_root() {
    // A titration: H + b − 0.01 = K/H, with b = 0.02 t.
    let residual = |_: f64, y: &[f64], ydot: &[f64], out: &mut [f64]| {
        out.copy_from_slice(&[y[0] + y[1] - 0.01 - 1e-14 / y[0], ydot[1] - 0.02]);
    };
    for name in ["RadauIIA(3)", "bdf::5", "RODAS5P", "arkimex:4-implicit", "GaussLegendre(2)"] {
        let mut operators = Closures::new().residual(residual).mass_kind(Mass::Constant).linear_solver(DENSE);
        let options = options().tolerances(Tolerances::new(1e-6, 1e-16)).lower_bounds(0.0);
        let mut integrator = start(&scheme(name), &[0.01, 0.0], options, &mut operators).unwrap();
        let y = run_within(&mut integrator, 1.0, 0.0..=0.011, &mut operators);
        let y = y.unwrap_or_else(|error| panic!("{name}: {error}"));
        assert!((y[0] - 1e-12).abs() < 1e-15, "{name}: {y:?}");
    }
}

#[test]
fn a_restart_goes_on_bit_for_bit_while_an_unknown_is_held() {
    for scheme in ["RadauIIA(3)", "bdf::5", "rk:5dp"].map(scheme) {
        for pause in [1.0, 1.6] {
            let (rates, options, _) = pressed(1.0);
            let mut operators = whole(&scheme, rates);
            let [mut first, second] =
                [(); 2].map(|()| start(&scheme, &[0.0, 0.0], options.clone(), &mut operators).unwrap());
            first.run(pause, &mut operators).unwrap();
            let mut checkpoint = Vec::new();
            first.checkpoint(&mut checkpoint, &[]).unwrap();
            let mut second = second.restore(&mut &checkpoint[..], &mut operators).unwrap().0;
            first.run(3.0, &mut operators).unwrap();
            second.run(3.0, &mut operators).unwrap();
            assert_eq!(first.solution().state(), second.solution().state(), "{}", scheme.name());
        }
    }
}

#[test]
fn a_fixed_step_that_leaves_the_bounds_fails_and_changes_nothing() {
    for_schemes(first_order, |scheme| {
        let mut operators = whole(scheme, |_, _, out| out[0] = -1.0);
        let options = Options::new().lower_bounds(0.0);
        let mut solution = Solution::with_options(scheme, 0.0, [1.05], options, &mut operators)?;
        let error = (0..20).find_map(|_| solution.step(0.1, &mut operators).err()).ok_or("it goes on")?;
        ensure!(matches!(error.cause(), Some(Cause::OutOfBounds { .. })), "{error}");
        let (t, y) = (solution.time(), solution.state()[0]);
        ensure!(t > 0.85 && (t + y - 1.05).abs() < 1e-9, "it stops at {t} with {y}");
        Ok(())
    });
}

#[test]
fn an_unknown_that_cannot_be_held_fails_at_its_bound_and_does_not_crawl() {
    for scheme in ["RadauIIA(3)", "bdf::5", "rk:5dp"].map(scheme) {
        let mut operators = whole(&scheme, |_, _, out| out[0] = -1.0).mass(|_, x, out| out[0] = 2.0 * x[0]);
        let mut integrator = start(&scheme, &[1.0], options().lower_bounds(0.0), &mut operators).unwrap();
        let error = integrator.run(5.0, &mut operators).unwrap_err();
        assert!(matches!(error.cause(), Some(Cause::DrivenOutOfBounds { unknown: Some(0) })), "{error}");
        assert!((integrator.solution().time() - 2.0).abs() < 1e-4);
    }
}

#[test]
fn bad_bounds_and_states_outside_them_are_refused() {
    let scheme = scheme("rk:5dp");
    let mut operators = whole(&scheme, |_, y, out| out[0] = -y[0]);
    for (options, expected) in [
        (options().lower_bounds(2.0), "initial state"),
        (options().upper_bounds(f64::NAN), "bounds"),
        (options().lower_bounds(1.0).upper_bounds(0.0), "bounds"),
        (options().lower_bounds(Bound::PerVariable(vec![0.0; 2])), "lower bounds"),
    ] {
        let error = Solution::with_options(&scheme, 0.0, [1.0], options, &mut operators).unwrap_err();
        assert!(matches!(error, Error::Invalid { what, .. } if what == expected), "{error}");
    }
    let mut solution =
        Solution::with_options(&scheme, 0.0, [1.0], options().lower_bounds(0.0), &mut operators).unwrap();
    assert!(matches!(solution.reset(0.0, &[-1.0], &mut operators), Err(Error::Invalid { .. })));
    solution.state_mut()[0] = -1.0;
    let error = solution.step(0.1, &mut operators).unwrap_err();
    assert!(matches!(error.cause(), Some(Cause::DrivenOutOfBounds { .. })), "{error}");
}

#[test]
fn a_tank_that_empties_fills_again_in_every_period() {
    // y′ = sin t − 1/2 leaves y = 0 at π/6, and at every 2π after.
    let filled = 0.75_f64.sqrt() - 2.5_f64.cos() - 0.5 * (2.5 - std::f64::consts::FRAC_PI_6);
    for name in ["rk:5ts", "rk:8vr", "bdf::5", "RadauIIA(3)", "SDIRK::4", "arkimex:4"] {
        let scheme = scheme(name);
        let mut operators = whole(&scheme, |t, _, out| out[0] = t.sin() - 0.5);
        let mut integrator = start(&scheme, &[0.0], options().lower_bounds(0.0), &mut operators).unwrap();
        integrator.run(2.5 + 15.0 * std::f64::consts::TAU, &mut operators).unwrap();
        let y = integrator.solution().state()[0];
        assert!((y - filled).abs() < 100.0 * TOLERANCE, "{name}: {y}");
    }
}
