//! Events that error control of the state alone would miss: periodic ones, and those beside a NaN, a jump or the start.

use std::f64::consts::{PI, TAU};

use glmstep::drive::{Action, Control, Direction, Hooks, Integrator, Progress, Warning};
use glmstep::{Closures, Mass, Solution, TimeIntegrationScheme};

use crate::ensure;
use crate::problems::*;

/// Events that keep the warnings.
struct Events<G, H> {
    directions: Vec<Direction>,
    indicators: G,
    handler: H,
    warnings: Vec<Warning>,
}

fn events<G: FnMut(f64, &[f64], usize) -> f64, H: FnMut(usize, &mut [f64]) -> Action>(
    directions: &[Direction],
    indicators: G,
    handler: H,
) -> Events<G, H> {
    Events { directions: directions.to_vec(), indicators, handler, warnings: Vec::new() }
}

impl<O, G: FnMut(f64, &[f64], usize) -> f64, H: FnMut(usize, &mut [f64]) -> Action> Hooks<O>
    for Events<G, H>
{
    fn events(&self) -> &[Direction] {
        &self.directions
    }

    fn indicators(&mut self, _: &mut O, t: f64, y: &[f64], out: &mut [f64]) {
        out.iter_mut().enumerate().for_each(|(index, out)| *out = (self.indicators)(t, y, index));
    }

    fn handle(&mut self, _: &mut O, index: usize, _: f64, y: &mut [f64]) -> Action {
        (self.handler)(index, y)
    }

    fn warn(&mut self, warning: &Warning) {
        self.warnings.push(warning.clone());
    }
}

fn times(integrator: &Integrator) -> Vec<f64> {
    integrator.events().iter().map(|event| event.time).collect()
}

/// A wave of period 1, a direction, and the phase at which it then fires.
type Wave = (fn(f64) -> f64, Direction, f64);

const WAVES: [Wave; 8] = [
    (|x| (TAU * x).sin(), Direction::Rising, 0.0),
    (|x| (TAU * x).cos() - (0.02 * TAU).cos(), Direction::Falling, 0.02),
    (|x| x.fract() - 0.5, Direction::Falling, 0.0),
    (|x| x.fract() - 0.5, Direction::Rising, 0.5),
    (|x| x.fract() - 0.9999, Direction::Rising, 0.9999),
    (|x| x.fract() - 1e-5, Direction::Falling, 0.0),
    (|x| (x.fract() - 0.5).abs() - 0.01, Direction::Falling, 0.49),
    (|x| (TAU * x).sin().signum(), Direction::Falling, 0.5),
];

/// Runs beside a state that barely changes, from the `phase` for so many periods.
fn count_periods(
    scheme: &TimeIntegrationScheme,
    (wave, direction, due): Wave,
    (period, phase, periods): (f64, f64, usize),
    action: Action,
) -> Result<(), Failure> {
    let end = period * periods as f64;
    let mut operators = whole(scheme, move |_, y, out| out[0] = -1e-3 * y[0] * y[0] / end);
    // The first step is the whole run.
    let mut integrator = controlled(scheme, 0.0, [1.0], 1e-4, Control::new().step(end), &mut operators)?;
    let mut hooks = events(&[direction], |t, _, _| wave(t / period + phase), |_, _| action);
    integrator.run_with(end, &mut operators, &mut hooks)?;
    let expected: Vec<f64> =
        (0..periods).map(|k| (k as f64 + (due - phase).rem_euclid(1.0)) * period).collect();
    let found = times(&integrator);
    ensure!(
        found.len() == periods && distance(&found, &expected) < 1e-9 * end,
        "{} of {periods} events at {due}, period {period}, phase {phase}, {action:?}",
        found.len()
    );
    Ok(())
}

#[test]
fn a_periodic_indicator_fires_in_every_period_with_every_scheme() {
    for_schemes(general, |scheme| {
        for action in [Action::Continue, Action::Restart] {
            count_periods(scheme, WAVES[0], (0.7, 0.25, 12), action)?;
            count_periods(scheme, WAVES[2], (12.0, 0.1, 12), action)?;
        }
        Ok(())
    });
}

#[test]
fn any_period_and_phase_is_followed_over_thousands_of_periods() {
    let mut noise = noise();
    for wave in WAVES {
        for round in 0..40 {
            let scheme = scheme(["rk:5dp", "bdf::5"][round % 2]);
            let period = if round < 8 { 1.0 } else { 10.0_f64.powf(4.0 * noise()) };
            let periods = if round < 4 { 4096 } else { 60 + round };
            let action = [Action::Continue, Action::Restart][round / 2 % 2];
            count_periods(&scheme, wave, (period, 0.5 + 0.49 * noise(), periods), action).unwrap();
        }
    }
}

#[test]
fn an_indicator_of_noise_costs_a_bounded_effort() {
    let scheme = scheme("rk:5dp");
    let mut operators = whole(&scheme, |_, y, out| out[0] = -y[0]);
    let mut integrator = controlled(&scheme, 0.0, [1.0], 1e-6, Control::new(), &mut operators).unwrap();
    let (mut noise, mut calls) = (noise(), 0);
    let indicator = |_: f64, _: &[f64], _| {
        calls += 1;
        assert!(calls < 200_000);
        1.01 + noise()
    };
    let mut hooks = events(&[Direction::Both], indicator, |_, _| Action::Continue);
    integrator.run_with(5.0, &mut operators, &mut hooks).unwrap();
}

#[test]
fn an_indicator_may_be_nan_beyond_its_zero() {
    for_schemes(general, |scheme| {
        let mut operators = whole(scheme, |_, _, out| out[0] = -0.1);
        let logarithm: fn(f64) -> f64 = |c| 4.0 + c.ln();
        let due = 10.0 * (1.0 - (-4.0_f64).exp());
        let fixed =
            Integrator::new(Solution::new(scheme, 0.0, [1.0], &mut operators)?, Control::new().step(0.7))?;
        let mut start = || controlled(scheme, 0.0, [1.0], 1e-6, Control::new(), &mut operators);
        for (mut integrator, indicator, due) in
            [(fixed, logarithm, due), (start()?, logarithm, due), (start()?, f64::sqrt, 10.0)]
        {
            let mut hooks = events(&[Direction::Falling], |_, y, _| indicator(y[0]), |_, _| Action::Stop);
            let progress = integrator.run_with(30.0, &mut operators, &mut hooks)?;
            let t = integrator.solution().time();
            ensure!(progress == Progress::Stopped && (t - due).abs() < 1e-5, "{progress:?} at {t} for {due}");
        }
        Ok(())
    });
}

#[test]
fn a_tank_that_empties_fires_and_is_refilled() {
    for_schemes(
        // The stages of `glee` carry its global error, and so meet the NaN before the solution does.
        |scheme| general(scheme) && scheme.order() > 1 && scheme.name().method != "glee",
        |scheme| {
            // Torricelli's law, h = (1 − 0.4t)².
            let mut operators = whole(scheme, |_, y, out| out[0] = -0.8 * y[0].sqrt());
            let mut integrator = controlled(scheme, 0.0, [1.0], 1e-8, Control::new(), &mut operators)?;
            let refill = |_, y: &mut [f64]| {
                y[0] = 1.0;
                Action::Continue
            };
            integrator.run_with(
                6.0,
                &mut operators,
                &mut events(&[Direction::Falling], |_, y, _| y[0], refill),
            )?;
            let found = times(&integrator);
            ensure!(found.len() == 2 && distance(&found, &[2.5, 5.0]) < 1e-2, "{found:?}");
            Ok(())
        },
    );
}

#[test]
fn a_stiff_state_that_is_off_its_slow_motion_crosses_once() {
    for_schemes(
        |scheme| damps_stiffness(scheme) && scheme.order() > 1,
        |scheme| {
            for (rate, tolerance) in [(1e6, 1e-6), (1e9, 1e-4)] {
                // y = 2 + sin 10t.
                let mut operators = whole(scheme, move |t, y, out| {
                    out[0] = -rate * (y[0] - 2.0 - (10.0 * t).sin()) + 10.0 * (10.0 * t).cos();
                });
                let mut integrator =
                    controlled(scheme, 0.0, [2.0], tolerance, Control::new(), &mut operators)?;
                let mut hooks = events(&[Direction::Rising], |_, y, _| y[0] - 2.9, |_, _| Action::Restart);
                integrator.run_with(2.2, &mut operators, &mut hooks)?;
                let expected = [0.0, 2.0, 4.0, 6.0].map(|k| (0.9_f64.asin() + k * PI) / 10.0);
                let found = times(&integrator);
                ensure!(found.len() == 4 && distance(&found, &expected) < 1e-2, "{rate:e}: {found:?}");
            }
            Ok(())
        },
    );
}

#[test]
fn a_ball_that_breaks_the_floor_after_high_bounces_does_not_pile_up() {
    let scheme = scheme("rk:5dp");
    let mut operators = whole(&scheme, |_, y, out| out.copy_from_slice(&[y[1], -2.0]));
    let mut integrator = controlled(&scheme, 0.0, [1.0, 0.0], 1e-8, Control::new(), &mut operators).unwrap();
    let mut factors = [-1.0, -1.0, 1.0].into_iter();
    let bounce = |_, y: &mut [f64]| {
        y[1] *= factors.next().unwrap();
        Action::Restart
    };
    integrator
        .run_with(6.0, &mut operators, &mut events(&[Direction::Falling], |_, y, _| y[0], bounce))
        .unwrap();
    assert!(distance(integrator.solution().state(), &[-3.0, -4.0]) < 1e-9);
}

#[test]
fn an_event_that_is_due_at_the_start_warns_or_fires() {
    for_schemes(general, |scheme| {
        let mut operators = whole(scheme, |_, y, out| out[0] = -y[0] * y[0]);
        for (rule, initial) in [(None, 1.0), (Some(false), 1.0), (Some(true), 2.0)] {
            let control =
                rule.into_iter().fold(Control::new(), |control, fires| control.fire_at_start(0, fires));
            let fixed = Integrator::new(
                Solution::new(scheme, 0.0, [1.0], &mut operators)?,
                control.clone().step(0.01),
            )?;
            for mut integrator in [fixed, controlled(scheme, 0.0, [1.0], 1e-5, control, &mut operators)?] {
                let dose = |_, y: &mut [f64]| {
                    y[0] += 1.0;
                    Action::Continue
                };
                // The second leaves zero against its direction, and so is not due.
                let mut hooks = events(&[Direction::Rising, Direction::Falling], |t, _, _| t, dose);
                integrator.run_with(1.0, &mut operators, &mut hooks)?;
                let y = integrator.solution().state()[0];
                ensure!((y - initial / (1.0 + initial)).abs() < 1e-2, "{rule:?}: y = {y}");
                let expected = [Warning::EventAtStart { event: 0, time: 0.0 }];
                ensure!(hooks.warnings == expected[..usize::from(rule.is_none())], "{:?}", hooks.warnings);
            }
        }
        Ok(())
    });
}

#[test]
fn a_crossing_by_another_event_or_a_stop_warns_or_fires() {
    for scheme in ["bdf::5", "RadauIIA(3)", "RODAS5P"].map(scheme) {
        for (rule, by_stop) in
            [(None, false), (None, true), (Some(true), false), (Some(true), true), (Some(false), true)]
        {
            // A battery, whose voltage z = 3 + q − load falls below 3.2 when the load rises or the charge q is halved.
            let residual = move |t: f64, y: &[f64], rate: &[f64], out: &mut [f64]| {
                let load = if by_stop && t > 1.0 { 1.2 } else { 0.5 };
                out.copy_from_slice(&[rate[0] + 0.01 * y[0], y[1] - (3.0 + y[0] - load)]);
            };
            let mut operators =
                Closures::new().residual(residual).mass_kind(Mass::Constant).linear_solver(DENSE);
            let control = Control::new().stops(by_stop.then_some(1.0));
            let control = rule.into_iter().fold(control, |control, fires| control.fire_on_jump(1, fires));
            let mut integrator = controlled(&scheme, 0.0, [1.0, 3.5], 1e-6, control, &mut operators).unwrap();
            let indicators =
                |t: f64, y: &[f64], index: usize| [if by_stop { -1.0 } else { t - 1.0 }, y[1] - 3.2][index];
            let handler = |index: usize, y: &mut [f64]| {
                y[0] *= [0.5, 1.0][index];
                [Action::Continue, Action::Stop][index]
            };
            let mut hooks = events(&[Direction::Rising, Direction::Falling], indicators, handler);
            integrator.run_with(5.0, &mut operators, &mut hooks).unwrap();
            let end = if rule == Some(true) { 1.0 } else { 5.0 };
            assert!((integrator.solution().time() - end).abs() < 1e-12, "{rule:?} {by_stop}");
            let warned = matches!(hooks.warnings[..], [Warning::EventJumpedOver { event: 1, .. }]);
            assert!(if rule.is_none() { warned } else { hooks.warnings.is_empty() }, "{:?}", hooks.warnings);
        }
    }
}

#[test]
fn a_checkpoint_after_any_call_goes_on_bit_for_bit() {
    for scheme in ["rk:5dp", "bdf::5"].map(scheme) {
        let run = |pauses: bool| {
            let mut operators = whole(&scheme, |_, y, out| out[0] = -0.8 * y[0].sqrt());
            let start = |operators: &mut Closures| {
                let control = Control::new().fire_at_start(0, true).fire_on_jump(2, true);
                controlled(&scheme, 0.0, [1.0], 1e-6, control, operators).unwrap()
            };
            let indicators = |t: f64, y: &[f64], index: usize| [(5.0 * t).sin(), y[0], y[0] - 0.5][index];
            let handler = |index: usize, y: &mut [f64]| {
                y[0] += [0.0, 1.0, 0.0][index];
                Action::Continue
            };
            let mut hooks =
                events(&[Direction::Rising, Direction::Falling, Direction::Rising], indicators, handler);
            let mut integrator = start(&mut operators);
            while integrator.step(4.0, &mut operators, &mut hooks).unwrap() == Progress::Running {
                if pauses {
                    let mut bytes = Vec::new();
                    integrator.checkpoint(&mut bytes, &[]).unwrap();
                    integrator = start(&mut operators).restore(&mut &bytes[..], &mut operators).unwrap().0;
                }
            }
            (integrator.events().to_vec(), integrator.solution().state().to_vec())
        };
        let unbroken = run(false);
        assert_eq!(unbroken.0.iter().map(|event| event.index).collect::<Vec<_>>(), [0, 0, 1, 2, 0, 0]);
        assert_eq!(run(true), unbroken);
    }
}

#[test]
fn pulses_between_flat_stretches_fire_in_every_period() {
    let pulses: [fn(f64) -> f64; 5] = [
        |t| f64::from(t.fract() > 0.7) - 0.5,
        |t| (TAU * t).sin().max(0.0) - 0.5,
        |t| (5.0 * (TAU * t).sin()).exp() - 50.0,
        |t| (PI * t).sin().powi(8) - 0.5,
        |t| 1.0 / (1.1 + (TAU * t).cos()) - 5.0,
    ];
    for name in ["rk:5ts", "bdf::5", "RadauIIA(3)"] {
        for (k, pulse) in pulses.into_iter().enumerate() {
            for action in [Action::Continue, Action::Restart] {
                let scheme = scheme(name);
                let mut operators = whole(&scheme, |_, y, out| out[0] = -1e-3 * y[0]);
                let mut hooks = events(&[Direction::Rising], |t, _, _| pulse(t), |_, _| action);
                let mut integrator =
                    controlled(&scheme, 0.0, [1.0], 1e-6, Control::new(), &mut operators).unwrap();
                integrator.run_with(50.0, &mut operators, &mut hooks).unwrap();
                assert_eq!(integrator.events().len(), 50, "{name}, pulse {k}, {action:?}");
            }
        }
    }
}

#[test]
fn a_restart_at_index_2_does_not_fire_its_event_again() {
    // x′ = z and x = sin t, so z = cos t rises through 1/2 at 5π/3 and every 2π after.
    for name in ["RadauIIA(3)", "bdf::5"] {
        for tolerance in [1e-3, 1e-6, 1e-8] {
            let mut operators = Closures::new()
                .linear_solver(DENSE)
                .mass_kind(Mass::Constant)
                .residual(|t, y, ydot, out| out.copy_from_slice(&[ydot[0] - y[1], y[0] - t.sin()]));
            let mut hooks = events(&[Direction::Rising], |_, y, _| y[1] - 0.5, |_, _| Action::Restart);
            let mut integrator =
                controlled(&scheme(name), 0.0, [0.0, 1.0], tolerance, Control::new(), &mut operators)
                    .unwrap();
            integrator.run_with(20.0, &mut operators, &mut hooks).unwrap();
            let expected = [5.0, 11.0, 17.0].map(|thirds| thirds * PI / 3.0);
            assert!(
                distance(&times(&integrator), &expected) < 3.0 * tolerance.sqrt(),
                "{name} at {tolerance:e}"
            );
        }
    }
}
