//! `solve_ivp`, on nonlinear problems that depend on time.

use glmstep::{
    Cause, Error, Family, Ivp, OperatorError, TimeIntegrationScheme, Tolerances, Trajectory, solve_ivp,
};

use crate::ensure;
use crate::problems::{for_schemes, general, scheme};

fn coupled(t: f64, y: &[f64], out: &mut [f64]) {
    out.copy_from_slice(&[-2.0 * t * y[0] * y[0], (1.0 + t * t) * t.cos() * y[0] * y[1]]);
}

fn exact(t: f64) -> [f64; 2] {
    [1.0 / (1.0 + t * t), t.sin().exp()]
}

/// Its solution from y(0) = 1 is 1 + sin(t)/2.
fn stiff(t: f64, y: &[f64], out: &mut [f64]) {
    out[0] = -1e8 * (y[0].powi(3) - (1.0 + 0.5 * t.sin()).powi(3)) + 0.5 * t.cos();
}

fn tolerances(tolerance: f64) -> Tolerances {
    Tolerances::new(tolerance, tolerance)
}

fn largest_error(trajectory: &Trajectory) -> f64 {
    let errors = trajectory.times().iter().zip(trajectory.states());
    errors.map(|(&t, y)| (y[0] - exact(t)[0]).hypot(y[1] - exact(t)[1])).max_by(f64::total_cmp).unwrap()
}

fn runs_on_f_alone(scheme: &TimeIntegrationScheme) -> bool {
    general(scheme) && !matches!(scheme.family(), Family::Imex | Family::Fractional) && scheme.order() > 0
}

#[test]
fn the_error_follows_the_tolerance_in_both_directions() {
    for tolerance in (3..=12).map(|digits| 0.1_f64.powi(digits)) {
        for (start, end) in [(0.0, 4.0), (0.5, -3.0)] {
            let mut calls = 0;
            let counted = |t: f64, y: &[f64], out: &mut [f64]| {
                calls += 1;
                coupled(t, y, out);
            };
            let trajectory = solve_ivp(counted, (start, end), exact(start), tolerances(tolerance)).unwrap();
            let error = largest_error(&trajectory);
            assert!(error < 30.0 * tolerance, "{error:e} at {tolerance:e}");
            let times = trajectory.times();
            assert_eq!((times[0], times[times.len() - 1]), (start, end));
            assert!(times.windows(2).all(|pair| (pair[1] - pair[0]) * (end - start) > 0.0));
            assert_eq!(trajectory.statistics().steps as usize, times.len() - 1);
            assert_eq!(trajectory.statistics().explicit, calls);
            let array = trajectory.to_array();
            assert_eq!(array.dim(), (times.len(), 2));
            assert!(array.iter().eq(trajectory.states().flatten()));
        }
    }
}

#[test]
fn every_scheme_that_needs_only_f_converges_at_the_output_times() {
    for_schemes(runs_on_f_alone, |scheme| {
        for tolerance in [1e-4, 1e-7] {
            let ivp =
                Ivp::new(tolerances(tolerance)).scheme(scheme.clone()).outputs([1.3, 0.0, 2.0, 0.4, 1.3]);
            let forward = ivp.solve(coupled, (0.0, 2.0), exact(0.0))?;
            let backward = ivp.solve(coupled, (2.0, 0.0), exact(2.0))?;
            ensure!(forward.times() == [0.0, 0.4, 1.3, 2.0], "{:?}", forward.times());
            ensure!(backward.times() == [2.0, 1.3, 0.4, 0.0], "{:?}", backward.times());
            for trajectory in [forward, backward] {
                // Each step may add an error of the tolerance, which the problem amplifies up to 25 times.
                let bound = 25.0 * tolerance * trajectory.statistics().steps as f64;
                let error = largest_error(&trajectory);
                ensure!(error < bound, "{error:e} at {tolerance:e}, above {bound:e}");
            }
        }
        Ok(())
    });
}

#[test]
fn every_other_scheme_is_refused_by_name() {
    for scheme in TimeIntegrationScheme::catalogue().into_iter().filter(|scheme| !runs_on_f_alone(scheme)) {
        let name = scheme.to_string();
        let failure =
            Ivp::new(tolerances(1e-6)).scheme(scheme).solve(coupled, (0.0, 1.0), exact(0.0)).unwrap_err();
        assert!(matches!(&failure.error, Error::Unsupported { scheme, .. } if *scheme == name), "{failure}");
    }
}

#[test]
fn a_stiff_problem_ends_in_advice_that_works() {
    let failure = solve_ivp(stiff, (0.0, 10.0), [1.0], tolerances(1e-6)).unwrap_err();
    assert!(matches!(failure.error.cause(), Some(Cause::Budget { steps: 100_000 })), "{failure}");
    assert!(format!("{failure:?}").contains("stiff") && format!("{failure:?}").len() < 400);
    assert!(failure.to_string().contains("`RadauIIA(3)` or `bdf::5`"));
    for name in ["RadauIIA(3)", "bdf::5", "rosw:rodas4", "SDIRK::4"] {
        let ivp = Ivp::new(tolerances(1e-6)).scheme(scheme(name));
        let trajectory = ivp.solve(stiff, (0.0, 10.0), [1.0]).unwrap();
        // A low stage order costs `SDIRK::4` many steps here.
        let steps = trajectory.statistics().steps;
        assert!(steps < if name == "SDIRK::4" { 5000 } else { 500 }, "{name} takes {steps} steps");
        for (t, y) in trajectory.times().iter().zip(trajectory.states()) {
            assert!((y[0] - 1.0 - 0.5 * t.sin()).abs() < 1e-5, "{name} at {t}");
        }
    }
}

#[test]
fn a_failure_keeps_the_trajectory_so_far() {
    let failing = |t: f64, y: &[f64], out: &mut [f64]| {
        coupled(t, y, out);
        if t > 1.0 { Err(OperatorError::fatal("off the table")) } else { Ok(()) }
    };
    let failure = solve_ivp(failing, (0.0, 2.0), exact(0.0), tolerances(1e-9)).unwrap_err();
    assert!(failure.to_string().ends_with("off the table"), "{failure}");
    assert!(std::error::Error::source(&failure).is_some());
    assert!((0.8..=1.0).contains(failure.trajectory.times().last().unwrap()));
    assert_eq!(failure.trajectory.statistics().steps as usize, failure.trajectory.times().len() - 1);
    assert!(largest_error(&failure.trajectory) < 1e-8);

    let ivp = Ivp::new(tolerances(1e-9)).outputs([0.5, 1.5]);
    let blow_up = ivp.solve(|_t, y, out| out[0] = y[0] * y[0], (0.0, 2.0), [1.0]).unwrap_err();
    assert!(matches!(blow_up.error.cause(), Some(Cause::StepTooSmall { .. })), "{blow_up}");
    assert_eq!(blow_up.trajectory.times(), [0.5]);
}

#[test]
fn an_empty_span_gives_the_initial_state() {
    for ivp in [Ivp::new(tolerances(1e-6)), Ivp::new(tolerances(1e-6)).outputs([1.0])] {
        let trajectory = ivp.solve(coupled, (1.0, 1.0), exact(1.0)).unwrap();
        assert_eq!(trajectory.times(), [1.0]);
        assert_eq!(largest_error(&trajectory), 0.0);
    }
    let end = 1.0_f64.next_up();
    assert_eq!(solve_ivp(coupled, (1.0, end), exact(1.0), tolerances(1e-6)).unwrap().times(), [1.0, end]);
}

#[test]
fn the_default_scheme_makes_no_matrix() {
    let y0 = vec![1.0; 100_000];
    assert!(solve_ivp(|_t, y, out| out.copy_from_slice(y), (0.0, 0.1), y0, tolerances(1e-3)).is_ok());
}

#[test]
fn bad_input_is_refused() {
    let ivp = || Ivp::new(tolerances(1e-6));
    let failures = [
        ivp().solve(coupled, (f64::NAN, 1.0), exact(0.0)),
        ivp().solve(coupled, (0.0, f64::INFINITY), exact(0.0)),
        ivp().solve(coupled, (0.0, 1.0), [1.0, f64::NAN]),
        ivp().outputs([1.5]).solve(coupled, (0.0, 1.0), exact(0.0)),
        ivp().outputs([-0.5]).solve(coupled, (1.0, 0.0), exact(1.0)),
        ivp().outputs([f64::NAN]).solve(coupled, (0.0, 1.0), exact(0.0)),
        Ivp::new(tolerances(-1.0)).solve(coupled, (0.0, 1.0), exact(0.0)),
    ];
    for failure in failures.map(Result::unwrap_err) {
        assert!(matches!(failure.error, Error::Invalid { .. }), "{failure}");
    }
}

#[test]
fn the_end_of_a_span_at_a_large_time_is_integrated_or_refused() {
    for (start, width, must_succeed) in [
        (1.7e9, 1e-3, true),
        (1.7e9, 1e-4, true),
        (1.7e9, 1e-6, false),
        (1e14, 1.0, false),
        (1.0, 1e-15, false),
    ] {
        for (sign, tolerance) in [(1.0, 1e-9), (-1.0, 1e-9), (1.0, 1e-3), (1.0, 1e-6)] {
            let end: f64 = start + sign * width;
            let label = format!("{start} to {end}, tolerance {tolerance}");
            match solve_ivp(
                |_, y, out| out[0] = -sign * y[0] / width,
                (start, end),
                [1.0],
                tolerances(tolerance),
            ) {
                Ok(trajectory) => {
                    let error = trajectory.states().last().unwrap()[0] - (-(end - start).abs() / width).exp();
                    assert!(error.abs() < 10.0 * tolerance, "{label}: {error:e}");
                }
                Err(failure) => {
                    let refused = matches!(failure.error.cause(), Some(Cause::StepTooSmall { .. }));
                    assert!(
                        refused && !must_succeed && failure.to_string().contains("origin"),
                        "{label}: {failure}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_nan_or_the_hosts_retry_is_not_blamed_on_stiffness() {
    let nan = solve_ivp(|_, _, out| out[0] = f64::NAN, (0.0, 1.0), [1.0], tolerances(1e-6));
    let retry =
        solve_ivp(|_, _, _| Err(glmstep::OperatorError::retry("no")), (0.0, 1.0), [1.0], tolerances(1e-6));
    for failure in [nan.unwrap_err(), retry.unwrap_err()] {
        assert!(!failure.to_string().contains("stiff"), "{failure}");
    }
}
