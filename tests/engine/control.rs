//! Error control, for every scheme.

use std::cell::Cell;

use glmstep::drive::{Control, Controller, Integrator};
use glmstep::{
    Cause, Closures, Family, OperatorError, Options, Solution, State, TimeIntegrationScheme, Tolerance,
    Tolerances,
};

use crate::ensure;
use crate::problems::*;

fn first_order(scheme: &TimeIntegrationScheme) -> bool {
    scheme.family() != Family::SecondOrder
}

/// Integrates the scalar y′ = f(t, y) under error control, and holds the result to within a bound on the sum of
/// the local errors.
fn reaches(
    scheme: &TimeIntegrationScheme,
    f: impl Fn(f64, f64) -> f64,
    from: (f64, f64),
    to: (f64, f64),
    control: Control,
) -> Result<Integrator, Failure> {
    let (mut operators, tolerance) = (whole(scheme, |t, y, out| out[0] = f(t, y[0])), tolerance_for(scheme));
    let mut integrator = controlled(scheme, from.0, [from.1], tolerance, control, &mut operators)?;
    integrator.run(to.0, &mut operators)?;
    let solution = integrator.solution();
    let (error, steps) = ((solution.state()[0] - to.1).abs(), solution.steps());
    ensure!(
        solution.time() == to.0 && error <= 100.0 * tolerance * steps as f64,
        "the error is {error:e} after {steps} steps, at {}",
        solution.time()
    );
    Ok(integrator)
}

#[test]
fn the_error_follows_the_tolerance_at_a_cost_that_fits_the_order() {
    for_schemes(all, |scheme| {
        let run = |tolerance| -> Result<_, Failure> {
            let mut operators = duffing::by_newton(scheme);
            let mut integrator =
                controlled(scheme, 0.0, duffing::exact(0.0), tolerance, Control::new(), &mut operators)?;
            integrator.run(3.0, &mut operators)?;
            Ok((
                distance(integrator.solution().state(), &duffing::exact(3.0)),
                integrator.solution().statistics(),
            ))
        };
        let tolerance = tolerance_for(scheme);
        let ((coarse, _), (fine, work)) = (run(1e3 * tolerance)?, run(tolerance)?);
        ensure!(
            fine < coarse / 10.0 && fine < 10.0 * tolerance * work.steps as f64,
            "errors {coarse:e} and {fine:e} after {} steps",
            work.steps
        );
        ensure!(work.rejected * 3 < work.steps + 10, "{} rejections in {} steps", work.rejected, work.steps);
        Ok(())
    });
}

#[test]
fn a_users_rigid_multistep_method_is_controlled_without_restarting_every_step() {
    let scheme = crate::history::rigid_scheme();
    let integrator =
        reaches(&scheme, |t, y| -2.0 * t * y, (0.0, 1.0), (2.0, (-4.0_f64).exp()), Control::new()).unwrap();
    let work = integrator.solution().statistics();
    assert!(work.explicit < 3 * work.steps / 2, "{work:?}");
}

#[test]
fn every_controller_reaches_the_tolerance() {
    for controller in [Controller::I, Controller::Pi, Controller::Predictive, Controller::H211B] {
        let control = Control::new().controller(controller);
        let integrator = reaches(
            &scheme("rk:5dp"),
            |t, y| y * (5.0 * t).cos(),
            (0.0, 1.0),
            (10.0, (50.0_f64.sin() / 5.0).exp()),
            control,
        )
        .unwrap();
        assert!(
            (200..400).contains(&integrator.solution().steps()),
            "{controller:?}: {}",
            integrator.solution().steps()
        );
    }
}

#[test]
fn no_call_leaves_the_interval() {
    let within_step = |scheme: &TimeIntegrationScheme| {
        let tableaux = scheme.phases().iter().map(|phase| phase.tableau());
        let mut abscissae = tableaux.flat_map(|tableau| {
            tableau.parts().into_iter().flat_map(|part| tableau.c(part).unwrap().to_vec())
        });
        let rosenbrock = scheme.rosenbrock().is_none_or(|tableau| {
            tableau.alpha().rows().into_iter().all(|row| (0.0..1.0 + 1e-13).contains(&row.sum()))
        });
        first_order(scheme) && rosenbrock && abscissae.all(|c| (-1e-13..1.0 + 1e-13).contains(&c))
    };
    for_schemes(within_step, |scheme| {
        let strayed = Cell::new(None);
        let f = |t: f64, y: f64| {
            strayed.set(strayed.get().or((!(0.0..=1e-7).contains(&t)).then_some(t)));
            -y / 1000.0
        };
        reaches(scheme, f, (0.0, 1.0), (1e-7, 1.0 - 1e-10), Control::new())?;
        ensure!(strayed.get().is_none(), "a call at {strayed:?}");
        Ok(())
    });
}

#[test]
fn a_rejected_last_step_does_not_end_the_run() {
    // An estimate can only see what its scheme samples, and t⁴⁹ is nothing until the last tenth of the step.
    for scheme in [
        "rk:3bs",
        "rk:5dp",
        "rk:4",
        "bdf::5",
        "RadauIIA(3)",
        "arkimex:4",
        "rosw:rodas4",
        "AdamsMoulton::3",
        "IMEX::2",
        "cn",
    ]
    .map(scheme)
    {
        reaches(&scheme, |t, _| 50.0 * t.powi(49), (0.0, 0.0), (1.0, 1.0), Control::new().step(1.0)).unwrap();
    }
}

#[test]
fn integration_runs_backward() {
    for_schemes(first_order, |scheme| {
        reaches(
            scheme,
            |t, y| -2.0 * t * y,
            (2.0, (-4.0_f64).exp()),
            (0.0, 1.0),
            Control::new().max_step(0.25),
        )
        .map(drop)
    });
}

#[test]
fn a_nan_stage_is_retried() {
    for_schemes(first_order, |scheme| {
        reaches(scheme, |_, y| -y.sqrt(), (0.0, 1.0), (1.9, 0.0025), Control::new().step(1.9)).map(drop)
    });
}

#[test]
fn an_equilibrium_takes_few_steps() {
    for_schemes(first_order, |scheme| {
        let integrator = reaches(scheme, |_, y| 4.0 - y * y, (0.0, 2.0), (1000.0, 2.0), Control::new())?;
        ensure!(integrator.solution().steps() < 100, "{} steps", integrator.solution().steps());
        Ok(())
    });
}

#[test]
fn a_declared_jump_is_read_from_the_right_side() {
    for_schemes(first_order, |scheme| {
        let pulse = |t: f64, _| if (4.0..4.001).contains(&t) { 1000.0 } else { 0.0 };
        for (from, to) in [((0.0, 0.0), (10.0, 1.0)), ((10.0, 1.0), (0.0, 0.0))] {
            reaches(scheme, pulse, from, to, Control::new().stops([4.001, 4.0]))?;
        }
        Ok(())
    });
}

#[test]
fn an_operator_may_ask_for_a_smaller_step() {
    let scheme = scheme("IMEX:dirk:2:2,2");
    let mut operators = duffing::operators(&scheme).implicit_solve(|t, lambda, rhs, y| {
        duffing::solve(t, lambda, rhs, y);
        if lambda > 0.003 { Err(OperatorError::retry("too long")) } else { Ok(()) }
    });
    let mut integrator =
        controlled(&scheme, 0.0, duffing::exact(0.0), 1e-2, Control::new(), &mut operators).unwrap();
    integrator.run(1.0, &mut operators).unwrap();
    assert!(
        integrator.solution().statistics().rejected > 0
            && distance(integrator.solution().state(), &duffing::exact(1.0)) < 1e-3
    );
}

#[test]
fn giving_up_says_why_and_keeps_the_last_good_state() {
    for scheme in ["rk:5dp", "bdf::5", "RadauIIA(3)", "rosw:rodas4"].map(scheme) {
        // y = 1/(1 − t).
        let mut operators = whole(&scheme, |_, y, out| out[0] = y[0] * y[0]);
        let mut integrator =
            controlled(&scheme, 0.0, [1.0], 1e-8, Control::new().min_step(1e-6), &mut operators).unwrap();
        let error = integrator.run(2.0, &mut operators).unwrap_err();
        let (t, y) = (integrator.solution().time(), integrator.solution().state()[0]);
        assert!(
            matches!(error.cause(), Some(Cause::StepTooSmall { .. }))
                && t > 0.999
                && (y * (1.0 - t) - 1.0).abs() < 0.1,
            "{error}: {y}"
        );

        let solution = Solution::new(&scheme, 0.0, [-1.0], &mut operators).unwrap();
        let mut integrator = Integrator::new(solution, Control::new().step(0.1).max_steps(3)).unwrap();
        let error = integrator.run(1.0, &mut operators).unwrap_err();
        assert!(
            matches!(error.cause(), Some(Cause::Budget { steps: 3 })) && integrator.solution().steps() == 3,
            "{error}"
        );
    }
}

#[test]
fn tolerances_apply_per_variable_and_per_unknown() {
    // The second variable is tiny and quick, so only its own tolerance makes the steps resolve it.
    let error = |absolute: Tolerance| {
        let mut operators =
            Closures::new().explicit(|t, _, out| out.copy_from_slice(&[1.0, 1.0, 1e-9 * (20.0 * t).cos()]));
        let (state, options) = (
            State::from_variables([&[0.0, 0.0][..], &[0.0]]),
            Options::new().tolerances(Tolerances::new(1e-8, absolute)),
        );
        let solution =
            Solution::with_options(&scheme("rk:5dp"), 0.0, state, options, &mut operators).unwrap();
        let mut integrator = Integrator::new(solution, Control::new()).unwrap();
        integrator.run(3.0, &mut operators).unwrap();
        (integrator.solution().state()[2] / (5e-11 * 60.0_f64.sin()) - 1.0).abs()
    };
    assert!(error(1e-8.into()) > 1e-2);
    assert!(
        error(Tolerance::PerVariable(vec![1e-8, 1e-18])) < 1e-5
            && error(Tolerance::PerUnknown(vec![1e-8, 1e-8, 1e-18])) < 1e-5
    );
}

#[test]
fn radaus_estimate_does_not_hold_back_a_stiff_problem() {
    // Prothero and Robinson's problem, from the solver's own solve and by Newton.
    let (scheme, stiffness) = (scheme("RadauIIA(3)"), 1e8);
    let solve = move |t: f64, lambda: f64, rhs: &[f64], y: &mut [f64]| {
        y[0] = (rhs[0] + lambda * (stiffness * t.sin() + t.cos())) / (1.0 + lambda * stiffness)
    };
    for mut operators in [
        Closures::new().implicit_solve(solve),
        whole(&scheme, move |t, y, out| out[0] = stiffness * (t.sin() - y[0]) + t.cos()),
    ] {
        let mut integrator = controlled(&scheme, 0.0, [0.0], 1e-8, Control::new(), &mut operators).unwrap();
        integrator.run(10.0, &mut operators).unwrap();
        let solution = integrator.solution();
        assert!(
            (solution.state()[0] - 10.0_f64.sin()).abs() < 1e-7 && solution.steps() < 40,
            "{:?}",
            solution.statistics()
        );
    }
}

#[test]
fn the_order_of_eimex_and_bdf_follows_the_tolerance() {
    for (adapting, lowest) in [("eimex::6", "eimex::2"), ("bdf::5", "bdf::2")] {
        let calls = |name: &str| {
            let scheme = scheme(name);
            let mut operators = duffing::by_newton(&scheme);
            let mut integrator =
                controlled(&scheme, 0.0, duffing::exact(0.0), 1e-9, Control::new(), &mut operators).unwrap();
            integrator.run(2.0, &mut operators).unwrap();
            integrator.solution().statistics().implicit_solve
        };
        assert!(
            calls(adapting) * 10 < calls(lowest),
            "{adapting}: {} and {}",
            calls(adapting),
            calls(lowest)
        );
    }
}

#[test]
fn explicit_pairs_reject_few_steps_in_sharp_turns_and_at_their_stability_limit() {
    type Term = fn(f64, &[f64], &mut [f64]);
    let orbit: Term = |_, y, out| {
        let pull = -y[0].hypot(y[1]).powi(-3);
        out.copy_from_slice(&[y[2], y[3], pull * y[0], pull * y[1]]);
    };
    let relaxation: Term = |t, y, out| out[0] = -200.0 * (y[0] - (0.1 * t).cos());
    let cases = [(orbit, &[0.1, 0.0, 0.0, 4.358][..], 1e-8), (relaxation, &[0.0][..], 1e-4)];
    for name in ["rk:5dp", "rk:5ts", "rk:6vr", "rk:7vr", "rk:8vr"] {
        for (f, start, tolerance) in cases {
            let mut operators = Closures::new().explicit(f);
            let options = Options::new().tolerances(Tolerances::new(tolerance, tolerance));
            let solution =
                Solution::with_options(&scheme(name), 0.0, start, options, &mut operators).unwrap();
            let mut integrator = Integrator::new(solution, Control::new()).unwrap();
            integrator.run(20.0, &mut operators).unwrap();
            let work = integrator.solution().statistics();
            println!("{name}: {} steps, {} rejected", work.steps, work.rejected);
            assert!(10 * work.rejected < work.steps, "{name} on {} unknowns", start.len());
        }
    }
}

#[test]
fn schemes_of_variable_order_follow_the_controller_that_is_named() {
    for name in ["bdf::5", "eimex::6"] {
        for tolerance in [1e-4, 1e-6, 1e-8, 1e-10] {
            let run = |controller| {
                let (scheme, control) = (scheme(name), Control::new().controller(controller));
                let mut operators = duffing::operators(&scheme);
                let mut integrator =
                    controlled(&scheme, 0.0, duffing::exact(0.0), tolerance, control, &mut operators)
                        .unwrap();
                integrator.run(3.0, &mut operators).unwrap();
                let error = distance(integrator.solution().state(), &duffing::exact(3.0));
                assert!(error < 100.0 * tolerance, "{name}, {controller:?}: {error:e} at {tolerance:e}");
                (error, integrator.solution().steps())
            };
            let runs = [Controller::I, Controller::Pi, Controller::Predictive, Controller::H211B].map(run);
            let usual = run(Controller::Automatic).1;
            assert!(runs.windows(2).all(|pair| pair[0].0 != pair[1].0), "{name}: {runs:?}");
            assert!(runs.iter().all(|run| run.1 < 2 * usual), "{name}: {runs:?} steps for {usual}");
            // A filter of this gain needs hundreds of steps to leave a short first step behind.
            assert!(run(Controller::Filter { beta: [0.002, 0.0, 0.0], alpha: [0.0; 2] }).1 > usual);
        }
    }
}

#[test]
fn fixed_steps_carry_no_error_over_from_a_short_controlled_step() {
    let mut operators = Closures::new()
        .explicit(|_, y, out| out[0] = y[0] * y[0])
        .implicit(|_, y, out| out[0] = -2.0 * y[0])
        .implicit_solve(|_, lambda, z, y| y[0] = z[0] / (1.0 + 2.0 * lambda));
    let lobatto = scheme("LobattoIIIA(3)");
    let mut integrator = controlled(&lobatto, 0.0, [1.0], 1e-3, Control::new(), &mut operators).unwrap();
    integrator.run(1e-5, &mut operators).unwrap();
    let mut solution = integrator.into_solution();
    (0..10).for_each(|_| solution.step(0.1, &mut operators).unwrap());
    assert!((solution.state()[0] - 2.0 / (1.0 + (2.0 * solution.time()).exp())).abs() < 1e-6);
}

#[test]
fn fixed_steps_after_controlled_ones_are_a_new_solutions_even_across_checkpoints() {
    for name in ["BDFImplicit::3", "bdf::4", "LobattoIIIA(3)"] {
        let scheme = scheme(name);
        let mut operators = whole(&scheme, |t, y, out| out[0] = t.cos() - y[0].powi(3));
        let start = |t, y: f64, operators: &mut Closures| {
            controlled(&scheme, t, [y], 1e-3, Control::new(), operators).unwrap()
        };
        let mut integrator = start(0.0, 0.5, &mut operators);
        integrator.run(0.3, &mut operators).unwrap();
        let mut solution = integrator.into_solution();
        let mut new = start(0.3, solution.state()[0], &mut operators).into_solution();
        for _ in 0..8 {
            let mut saved = Vec::new();
            solution.checkpoint(&mut saved, &[]).unwrap();
            let blank = start(0.0, 0.0, &mut operators).into_solution();
            let mut restored = blank.restore(&mut &saved[..], &mut operators).unwrap().0;
            for solution in [&mut solution, &mut restored, &mut new] {
                solution.step(0.05, &mut operators).unwrap();
            }
            assert_eq!(restored.state(), solution.state(), "{name}");
            assert!(distance(new.state(), solution.state()) < 1e-10, "{name}");
        }
    }
}
