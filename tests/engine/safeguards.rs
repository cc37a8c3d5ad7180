//! Problems on which a small Newton update, or a small error estimate, does not mean a small error.

use glmstep::drive::{Control, Integrator};
use glmstep::{Closures, Family, Mass, Options, Solution, TimeIntegrationScheme, Tolerance, Tolerances};

use crate::ensure;
use crate::problems::*;

const TOLERANCES: [f64; 3] = [1e-3, 1e-5, 1e-7];
const FOR_DAES: [&str; 6] = ["RadauIIA(2)", "RadauIIA(3)", "RadauIIA(5)", "bdf::5", "SDIRK::4", "RODAS5P"];

/// The state at the time `end` of a controlled run from t = 0.
fn solve(
    scheme: &TimeIntegrationScheme,
    mut operators: Closures,
    y: &[f64],
    end: f64,
    tolerance: f64,
) -> Result<Vec<f64>, Failure> {
    let mut integrator = controlled(scheme, 0.0, y, tolerance, Control::new(), &mut operators)?;
    integrator.run(end, &mut operators)?;
    Ok(integrator.solution().state().to_vec())
}

/// The schemes that iterate on their stages. The errors of a lower order would add up beyond the tests' bounds.
fn iterates(scheme: &TimeIntegrationScheme) -> bool {
    implicit(scheme) && scheme.family() != Family::Rosenbrock && scheme.order() > 1
}

#[test]
fn a_jacobian_that_is_far_too_large_is_not_believed() {
    for_schemes(iterates, |scheme| {
        for entry in [-1e4, -1e9, -1e15] {
            let decay =
                || whole(scheme, |_, y, out| out[0] = -y[0]).jacobian(move |_, _, out| out.add(0, 0, entry));
            let controlled = solve(scheme, decay(), &[1.0], 1.0, 1e-7)?[0];
            ensure!((controlled - (-1.0_f64).exp()).abs() < 1e-4, "{entry:e}: {controlled}");
            let mut operators = decay();
            let mut solution = Solution::new(scheme, 0.0, [1.0], &mut operators)?;
            equal(40).try_for_each(|h| solution.step(h, &mut operators))?;
            let fixed = solution.state()[0];
            ensure!((fixed - (-1.0_f64).exp()).abs() < 2e-3, "{entry:e}, fixed steps: {fixed}");
        }
        Ok(())
    });
}

#[test]
fn a_jacobian_from_a_stiff_past_is_not_believed() {
    // y′ = −k (y − sin t) + cos t has y = sin t, while k falls from 1e8 to 1 about t = 1.
    let stiffness = |t: f64| 1.0 + 1e8 / (1.0 + (60.0 * (t - 1.0)).exp());
    for name in FOR_DAES {
        for tolerance in TOLERANCES {
            let scheme = scheme(name);
            let operators = whole(&scheme, |t, y, out| out[0] = -stiffness(t) * (y[0] - t.sin()) + t.cos());
            let y = solve(&scheme, operators, &[0.0], 4.0, tolerance).unwrap()[0];
            assert!((y - 4.0_f64.sin()).abs() < 100.0 * tolerance, "{name} at {tolerance:e}: {y}");
        }
    }
}

#[test]
fn an_infinite_jacobian_beside_finite_rates_is_no_obstacle() {
    // y′ = 1 − √y from 0 reaches y = 1/4 at t = 2 ln 2 − 1.
    let filter = |scheme: &TimeIntegrationScheme| {
        FOR_DAES.iter().any(|name| self::scheme(name).name() == scheme.name())
    };
    for_schemes(filter, |scheme| {
        for tolerance in TOLERANCES {
            let operators = whole(scheme, |_, y, out| out[0] = 1.0 - y[0].sqrt())
                .jacobian(|_, y, out| out.add(0, 0, -0.5 / y[0].sqrt()));
            let y = solve(scheme, operators, &[0.0], 2.0 * 2.0_f64.ln() - 1.0, tolerance)?[0];
            ensure!((y - 0.25).abs() < 100.0 * tolerance, "at {tolerance:e}: {y}");
        }
        Ok(())
    });
}

#[test]
fn a_residual_that_is_cubic_in_the_derivative_is_solved_in_any_units() {
    // With x = y/unit and s = t/period, x′³ + x′ = x³ + x has x = eˢ.
    for name in ["RadauIIA(3)", "bdf::5", "SDIRK::4"] {
        for (unit, period) in [(1.0, 1.0), (1e-7, 1e5), (1e6, 1e-6)] {
            let mut operators = Closures::new().linear_solver(DENSE).residual(|_, y, ydot, out| {
                let (x, slope) = (y[0] / unit, ydot[0] * period / unit);
                out[0] = slope.powi(3) + slope - x.powi(3) - x;
            });
            let x = in_units(name, &mut operators, &[unit], &[1.0], period)[0];
            assert!((x - 1.0_f64.exp()).abs() < 1e-5, "{name}, unit {unit:e}: {x}");
        }
    }
}

/// A run from y = `units` × `x` to the time `end`, with tolerances of 1e-7 in those units. It returns x.
fn in_units(name: &str, operators: &mut Closures, units: &[f64], x: &[f64], end: f64) -> Vec<f64> {
    let absolute = Tolerance::PerUnknown(units.iter().map(|unit| 1e-7 * unit).collect());
    let options = Options::new().tolerances(Tolerances::new(1e-7, absolute));
    let y: Vec<f64> = units.iter().zip(x).map(|(unit, x)| unit * x).collect();
    let solution = Solution::with_options(&scheme(name), 0.0, y, options, operators).unwrap();
    let mut integrator = Integrator::new(solution, Control::new().max_steps(20_000)).unwrap();
    integrator.run(end, operators).unwrap_or_else(|error| panic!("{name} in {units:?}: {error}"));
    integrator.solution().state().iter().zip(units).map(|(y, unit)| y / unit).collect()
}

#[test]
fn the_units_of_a_dae_do_not_change_its_solution() {
    // (a − b)′ = −(a − b)², 0 = b³ + b − 2 (a − b) and c′ = −c have a − b = 1/(1 + t). The second row has the first
    // added, so neither null space of M is a unit vector. At t = 4, b³ + b = 0.4.
    for name in FOR_DAES {
        for (units, rows) in [
            ([1.0; 3], [1.0; 3]),
            ([1e7, 1e-8, 1.0], [1e-9, 1e8, 1.0]),
            ([1e-6, 1e8, 1e-9], [1e9, 1e-7, 1e3]),
        ] {
            let x = move |y: &[f64]| [0, 1, 2].map(|i| y[i] / units[i]);
            let combine = move |own: [f64; 3], out: &mut [f64]| {
                out.copy_from_slice(&[rows[0] * own[0], rows[1] * (own[1] + 0.5 * own[0]), rows[2] * own[2]]);
            };
            let mut operators = Closures::new()
                .mass(|_, y, out| combine([x(y)[0] - x(y)[1], 0.0, x(y)[2]], out))
                .implicit(|_, y, out| {
                    let [a, b, c] = x(y);
                    combine([-(a - b).powi(2), b.powi(3) + b - 2.0 * (a - b), -c], out);
                })
                .mass_kind(Mass::Constant)
                .linear_solver(DENSE);
            let x = in_units(name, &mut operators, &units, &[1.3, 0.3, 1.0], 4.0);
            let misses = [x[0] - x[1] - 0.2, x[1].powi(3) + x[1] - 0.4, x[2] - (-4.0_f64).exp()];
            assert!(misses.iter().all(|miss| miss.abs() < 1e-5), "{name} in {units:?}: {misses:?}");
        }
    }
}

#[test]
fn a_guess_far_up_a_diode_curve_is_corrected() {
    // 0 = exp(z/0.025) − 1 − y and y′ = −y. The guess z = 6 makes the exponential 1e104.
    for name in FOR_DAES {
        for guess in [-3.0, 6.0, 30.0] {
            let operators = Closures::new()
                .residual(|_, y, ydot, out| {
                    out.copy_from_slice(&[ydot[0] + y[0], (y[1] / 0.025).exp_m1() - y[0]])
                })
                .mass_kind(Mass::Constant)
                .linear_solver(DENSE);
            let y = solve(&scheme(name), operators, &[1.0, guess], 1.0, 1e-7)
                .unwrap_or_else(|error| panic!("{name} from {guess}: {error}"));
            assert!((y[1] - 0.025 * (-1.0_f64).exp().ln_1p()).abs() < 1e-6, "{name} from {guess}: {y:?}");
        }
    }
}

#[test]
fn a_multistep_estimate_sees_a_forcing_that_begins_within_its_step() {
    // y′ = max(t − 5, 0)³/100, after five time units in which the step only grows.
    let is_multistep = |scheme: &TimeIntegrationScheme| {
        matches!(scheme.family(), Family::Explicit | Family::Imex)
            && scheme.phases().len() > 1
            && scheme.order() > 1
    };
    for_schemes(is_multistep, |scheme| {
        let mut operators = Closures::new().explicit(|t, _, out| out[0] = (t - 5.0).max(0.0).powi(3) / 100.0);
        if scheme.family() == Family::Imex {
            operators = operators.implicit(|_, _, out| out[0] = 0.0).linear_solver(DENSE);
        }
        let y = solve(scheme, operators, &[0.0], 10.0, 1e-7)?[0];
        ensure!((y - 1.5625).abs() < 1e-3, "{y}");
        Ok(())
    });
}

#[test]
fn no_rosenbrock_step_passes_a_pole() {
    // y′ = y² has y = 1/(1 − t).
    for_schemes(
        |scheme| scheme.family() == Family::Rosenbrock,
        |scheme| {
            for tolerance in [1e-2, 1e-4, 1e-6] {
                let mut operators = whole(scheme, |_, y, out| out[0] = y[0] * y[0]);
                let mut integrator =
                    controlled(scheme, 0.0, [1.0], tolerance, Control::new(), &mut operators)?;
                let passed = integrator.run(2.0, &mut operators).is_ok();
                let t = integrator.solution().time();
                ensure!(!passed && t < 1.2, "at {tolerance:e} it reaches t = {t}");
            }
            Ok(())
        },
    );
}

#[test]
fn steps_resolve_a_fast_algebraic_source() {
    // 0 = z − sin 50t and y′ = max(z, 0)³ gain 4/150 in each period.
    for name in FOR_DAES {
        for tolerance in [1e-5, 1e-7] {
            let operators = Closures::new()
                .residual(|t, y, ydot, out| {
                    out.copy_from_slice(&[ydot[0] - y[1].max(0.0).powi(3), y[1] - (50.0 * t).sin()]);
                })
                .mass_kind(Mass::Constant)
                .linear_solver(DENSE);
            let end = 10.0 * std::f64::consts::TAU / 50.0;
            let y = solve(&scheme(name), operators, &[0.0, 0.0], end, tolerance).unwrap()[0];
            assert!((y - 40.0 / 150.0).abs() < 100.0 * tolerance, "{name} at {tolerance:e}: {y}");
        }
    }
}

#[test]
fn an_algebraic_unknown_jumps_at_a_stop_on_whichever_side_the_stop_belongs() {
    // y′ = −z and 0 = z − y − 2 H(t − 1) have y(2) = (1/e + 2)/e − 2.
    let steps: [fn(f64) -> bool; 2] = [|t| t > 1.0, |t| t >= 1.0];
    for (name, has_jumped) in FOR_DAES.into_iter().flat_map(|name| steps.map(|step| (name, step))) {
        for tolerance in TOLERANCES {
            let mut operators = Closures::new()
                .residual(|t, y, ydot, out| {
                    out.copy_from_slice(&[ydot[0] + y[1], y[1] - y[0] - 2.0 * f64::from(has_jumped(t))]);
                })
                .mass_kind(Mass::Constant)
                .linear_solver(DENSE);
            let control = Control::new().stops([1.0]);
            let mut integrator =
                controlled(&scheme(name), 0.0, [1.0, 1.0], tolerance, control, &mut operators).unwrap();
            integrator.run(2.0, &mut operators).unwrap();
            let (y, decay) = (integrator.solution().state()[0], (-1.0_f64).exp());
            assert!(
                (y - ((decay + 2.0) * decay - 2.0)).abs() < 100.0 * tolerance,
                "{name} at {tolerance:e}: {y}"
            );
        }
    }
}

#[test]
fn a_tolerance_near_the_round_off_of_a_conservation_law_is_not_taken_for_a_stall() {
    // Robertson's kinetics as a DAE. The published value of the first species at t = 40 is 0.7158270687.
    for (name, relative, absolute) in
        [("RadauIIA(5)", 1e-11, 1e-14), ("RODAS5P", 1e-10, 1e-16), ("RODAS5P", 1e-6, 1e-20)]
    {
        let mut operators = Closures::new()
            .residual(|_, y, ydot, out| {
                let reversible = 0.04 * y[0] - 1e4 * y[1] * y[2];
                let sum = y[0] + y[1] + y[2] - 1.0;
                out.copy_from_slice(&[ydot[0] + reversible, ydot[1] - reversible + 3e7 * y[1] * y[1], sum]);
            })
            .shifted_jacobian(|_, y, _, shift, out| {
                for (column, reversible) in [0.04, -1e4 * y[2], -1e4 * y[1]].into_iter().enumerate() {
                    out.add(0, column, reversible);
                    out.add(1, column, -reversible);
                    out.add(2, column, 1.0);
                }
                out.add(0, 0, shift);
                out.add(1, 1, shift + 6e7 * y[1]);
            })
            .mass_kind(Mass::Constant);
        let options = Options::new().tolerances(Tolerances::new(relative, absolute));
        let solution =
            Solution::with_options(&scheme(name), 0.0, [1.0, 0.0, 0.0], options, &mut operators).unwrap();
        let mut integrator = Integrator::new(solution, Control::new().max_steps(3000)).unwrap();
        integrator
            .run(40.0, &mut operators)
            .unwrap_or_else(|error| panic!("{name} at {absolute:e}: {error}"));
        let first = integrator.solution().state()[0];
        assert!((first - 0.7158270687).abs() < 1e-10 + 10.0 * relative, "{name} at {absolute:e}: {first}");
    }
}

#[test]
fn every_estimate_sees_a_forcing_that_begins_near_an_end_of_its_step() {
    // y′ = max(t − onset, 0)³. Until then the step only grows, so the onsets fall all over it.
    for_schemes(
        |scheme| scheme.family() != Family::SecondOrder && scheme.order() > 1,
        |scheme| {
            for onset in (0..24).map(|k| 0.5 + 0.02 * f64::from(k)) {
                let operators = whole(scheme, |t, _, out| out[0] = (t - onset).max(0.0).powi(3));
                let error =
                    solve(scheme, operators, &[1.0], 1.0, 1e-8)?[0] - 1.0 - (1.0 - onset).powi(4) / 4.0;
                ensure!(error.abs() < 2e-6, "onset {onset}: error {error:e}");
            }
            Ok(())
        },
    );
}

#[test]
fn every_estimate_sees_a_jump_that_nobody_declared() {
    // y′ = 1 until y passes a level, and then 3.
    for_schemes(
        |scheme| scheme.family() != Family::SecondOrder,
        |scheme| {
            for level in (0..12).map(|k| 0.3 + 0.053 * f64::from(k)) {
                let operators = whole(scheme, |_, y, out| {
                    out.copy_from_slice(&[1.0, if y[0] > level { 3.0 } else { 1.0 }]);
                });
                let error = solve(scheme, operators, &[0.0, 0.0], 1.0, 1e-7)?[1] - (3.0 - 2.0 * level);
                ensure!(error.abs() < 1e-4, "level {level}: error {error:e}");
            }
            Ok(())
        },
    );
}

#[test]
fn the_error_of_a_scheme_with_no_embedded_method_is_proportional_to_the_tolerance() {
    for name in ["AdamsBashforth::3", "IMEX::3", "BDFImplicit::3", "RungeKutta::4", "DIRK::3"] {
        let in_tolerances = |tolerance: f64| {
            let scheme = scheme(name);
            let y =
                solve(&scheme, duffing::operators(&scheme), &duffing::exact(0.0), 2.0, tolerance).unwrap();
            distance(&y, &duffing::exact(2.0)) / tolerance
        };
        let (loose, tight) = (in_tolerances(1e-5), in_tolerances(1e-9));
        assert!(tight < 2.5 * loose.max(2.0), "{name}: {loose} and {tight} tolerances");
    }
}

#[test]
fn a_first_update_down_the_steep_side_of_a_diode_is_not_taken_for_convergence() {
    // 0 = exp(a (y₁ − sin ωt)) − 1 beside y₀′ = −y₀. A first guess on its steep side is thrown far out on the flat one.
    for name in ["RadauIIA(2)", "RadauIIA(3)", "bdf::5", "RODAS5P"] {
        for (steepness, frequency) in (0..40).map(|k| (15.0 + f64::from(k), 20.0 + 3.0 * f64::from(k))) {
            let operators = Closures::new()
                .implicit(|t, y, out| {
                    out.copy_from_slice(&[-y[0], -(steepness * (y[1] - (frequency * t).sin())).exp_m1()]);
                })
                .mass(|_, x, out| out.copy_from_slice(&[x[0], 0.0]))
                .mass_kind(Mass::Constant)
                .linear_solver(DENSE);
            let y = solve(&scheme(name), operators, &[1.0, 0.0], 1.0, 1e-2).unwrap();
            assert!(
                distance(&y, &[(-1.0_f64).exp(), frequency.sin()]) < 0.1,
                "{name}, a = {steepness}: {y:?}"
            );
        }
    }
}

#[test]
fn an_algebraic_unknown_that_depends_on_a_derivative_starts_consistent() {
    // y₀′ = 3 and y₁ = y₀′².
    let mut operators = Closures::new().linear_solver(DENSE).residual(|_, y, ydot, out| {
        out.copy_from_slice(&[ydot[0] - 3.0, ydot[0].powi(2) - y[1]]);
    });
    let solution = Solution::new(&scheme("RadauIIA(3)"), 0.0, [0.0, 0.0], &mut operators).unwrap();
    assert!(distance(solution.state(), &[0.0, 9.0]) < 1e-9, "{:?}", solution.state());
}

#[test]
fn a_given_first_step_does_not_damp_a_growing_mode() {
    // Logistic growth at the rate 1e5 has long reached 1 at t = 0.05.
    for name in FOR_DAES {
        for tolerance in [1e-2, 1e-3, 1e-5] {
            let scheme = scheme(name);
            let mut operators = whole(&scheme, |_, y, out| out[0] = 1e5 * y[0] * (1.0 - y[0]));
            let control = Control::new().step(0.1);
            let mut integrator =
                controlled(&scheme, 0.0, [0.01], tolerance, control, &mut operators).unwrap();
            integrator.run(0.05, &mut operators).unwrap();
            let y = integrator.solution().state()[0];
            assert!((y - 1.0).abs() < 10.0 * tolerance, "{name} at {tolerance:e}: {y}");
        }
    }
}

#[test]
fn a_flow_reverses_at_a_stop_where_its_residual_is_singular() {
    // y′ |y′| = cos t |cos t| has y = sin t.
    for name in ["RadauIIA(3)", "bdf::5", "SDIRK::4"] {
        for tolerance in TOLERANCES {
            let mut operators = Closures::new()
                .linear_solver(DENSE)
                .residual(|t, _, ydot, out| out[0] = ydot[0] * ydot[0].abs() - t.cos() * t.cos().abs());
            let control = Control::new().stops([0.5, 1.5, 2.5].map(|turns| turns * std::f64::consts::PI));
            let mut integrator =
                controlled(&scheme(name), 0.0, [0.0], tolerance, control, &mut operators).unwrap();
            integrator.run(8.0, &mut operators).unwrap();
            let y = integrator.solution().state()[0];
            assert!((y - 8.0_f64.sin()).abs() < 100.0 * tolerance, "{name} at {tolerance:e}: {y}");
        }
    }
}
