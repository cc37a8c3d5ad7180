//! Reports against closed forms; monitors, restarts and errors.

use std::ops::ControlFlow;

use glmstep::run::{Monitor, Position, Report, Result, Run, RunError, Sample, SampleKind, Snapshot, Study};
use tempfile::TempDir;

use crate::decay;

#[track_caller]
fn near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found:e} is not within {tolerance:e} of {expected:e}");
}

fn y(report: &Report) -> f64 {
    *report.variables.get("y").unwrap()
}

/// A monitor that interrupts at its `last` call.
fn interrupt_at(last: u64) -> impl Monitor {
    let mut calls = 0;
    move |_: Position| {
        calls += 1;
        if calls < last { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

#[test]
fn overrides_give_the_closed_form_of_backward_euler() {
    let report =
        decay("").scheme("BackwardEuler").parameter("k", 3).parameter("TimeStep", "1/8").execute().unwrap();
    let expected = (1.0_f64 + 3.0 / 8.0).powi(-8);
    near(y(&report), expected, 1e-14);
    near(report.errors.get("y").unwrap().l2, expected - (-3.0_f64).exp(), 1e-14);
    assert_eq!((report.time, report.steps, report.calls.get("implicit_solve")), (1.0, 8, Some(&8)));
    assert!(!report.adaptive && report.events.is_none() && report.field.is_none());
    let by_property = decay("").property("TimeIntegrationMethod", "ForwardEuler").execute().unwrap();
    near(y(&by_property), 0.98_f64.powi(100), 1e-14);
}

#[test]
fn tolerances_events_and_output_times() {
    let extra = "<EVENTS><EVENT WHEN='y-0.25' STOP='true'/></EVENTS><OUTPUTTIMES>0.5</OUTPUTTIMES>";
    let report = decay(extra).scheme("rk:5dp").tolerances(1e-10, 1e-12).execute().unwrap();
    assert!(report.adaptive);
    near(report.time, 2.0_f64.ln(), 1e-8);
    assert_eq!(report.events.unwrap()[0].time, report.time);
    near(*report.outputs[0].variables.get("y").unwrap(), (-1.0_f64).exp(), 1e-8);
}

#[test]
fn sensitivities_by_tangent_and_adjoint() {
    for run in [decay(""), decay("").scheme("rk:5dp").tolerances(1e-9, 1e-12)] {
        for adjoint in [false, true] {
            let report = run.clone().sensitivity("k").sensitivity(" k").adjoint(adjoint).execute().unwrap();
            let row = report.sensitivities.get("y").unwrap();
            assert_eq!(row.iter().len(), 1);
            near(*row.get("k").unwrap(), -(-2.0_f64).exp(), 1e-7);
        }
    }
}

#[test]
fn a_pde_gives_its_field() {
    let folder = TempDir::new().unwrap();
    let table = folder.path().join("u.csv");
    let run = Run::new(["xml-examples/pde/fisher-front-1d.xml"]).parameter("FinTime", 1).output(&table);
    let report = run.execute().unwrap();
    assert!(report.variables.is_empty() && report.errors.get("u").unwrap().linf < 1e-3);
    let text = std::fs::read_to_string(table).unwrap();
    let written: Vec<f64> =
        text.lines().skip(1).map(|row| row.split_once(',').unwrap().1.parse().unwrap()).collect();
    assert_eq!(report.field.unwrap().variables[0].1, written);
}

#[test]
fn an_interrupted_run_restarts_exactly() {
    let folder = TempDir::new().unwrap();
    let [saved, whole, parts] = ["saved", "whole.csv", "parts.csv"].map(|name| folder.path().join(name));
    let run = decay("").scheme("AdamsBashforth::3");
    let unbroken = run.clone().output(&whole).execute().unwrap();
    let run = run.output(&parts).checkpoint(&saved);
    let error = run.execute_with(&mut interrupt_at(50)).unwrap_err();
    assert!(matches!(&error, RunError::Interrupted(text) if text.contains("t = 0.5;")), "{error}");
    assert!(!error.is_bad_input());
    assert_eq!(run.restart(&saved).execute().unwrap().variables, unbroken.variables);
    assert_eq!(std::fs::read(parts).unwrap(), std::fs::read(whole).unwrap());
}

#[test]
fn a_study_and_a_run_with_sensitivities_can_be_interrupted() {
    let run = decay("").scheme("rk:5dp").tolerances(1e-6, 1e-9).sensitivity("k");
    assert!(matches!(run.execute_with(&mut interrupt_at(2)), Err(RunError::Interrupted(_))));
    assert!(matches!(
        Study::new(decay("")).execute_with(&mut interrupt_at(300)),
        Err(RunError::Interrupted(_))
    ));
}

#[test]
fn a_monitor_sees_every_state_also_of_a_run_that_fails() {
    #[derive(Default)]
    struct Trajectory(Vec<(f64, f64)>, Option<(f64, bool)>);

    impl Monitor for Trajectory {
        fn sample(&mut self, sample: &Sample) {
            assert_eq!(sample.kind, SampleKind::Step);
            self.0.push((sample.time, sample.state[0]));
        }

        fn finish(&mut self, end: &Snapshot, complete: bool) -> Result<()> {
            self.1 = Some((end.solution.time(), complete));
            Ok(())
        }
    }

    for (steps, complete) in [(100, true), (25, false)] {
        let mut trajectory = Trajectory::default();
        let result = decay("").parameter("MaxSteps", steps).execute_with(&mut trajectory);
        assert_eq!(
            matches!(result, Err(error @ RunError::Integration(_)) if !error.is_bad_input()),
            !complete
        );
        assert_eq!((trajectory.0.len(), trajectory.1), (steps + 1, Some((steps as f64 / 100.0, complete))));
        for (t, y) in trajectory.0 {
            near(y, (-2.0 * t).exp(), 1e-8);
        }
    }
}

#[test]
fn a_study_measures_the_closed_form_error() {
    let exact = (-2.0_f64).exp();
    for fine_run in [false, true] {
        let results =
            Study::new(decay("").scheme("ForwardEuler")).levels(2).fine_run(fine_run).execute().unwrap();
        assert_eq!(results.schemes[0].reference.is_some(), fine_run);
        let finer = results.schemes[0].runs[1].result.as_ref().unwrap();
        near(finer.error, exact - 0.99_f64.powi(200), if fine_run { 1e-6 } else { 1e-14 });
        near(finer.order.unwrap(), 1.0, 0.01);
    }
}

#[test]
fn bad_input_is_a_typed_error() {
    let error = |run: Run| {
        let error = run.execute().unwrap_err();
        assert!(error.is_bad_input(), "{error}");
        error
    };
    assert!(matches!(error(Run::default()), RunError::Session(_)));
    assert!(matches!(error(Run::new(["absent.xml"])), RunError::Session(_)));
    assert!(matches!(error(decay("").scheme("Eulr")), RunError::Scheme(_)));
    for (relative, absolute) in [(f64::NAN, 1e-6), (1e-6, -1.0), (f64::INFINITY, 0.0)] {
        error(decay("").scheme("rk:5dp").tolerances(relative, absolute));
    }
    let differentiated = decay("").sensitivity("k");
    for run in
        [decay("").output("y.txt"), differentiated.clone().restart("saved"), differentiated.memory(0.0)]
    {
        assert!(matches!(error(run), RunError::Input(_)));
    }
    for levels in [0, u32::MAX] {
        assert!(Study::new(decay("")).levels(levels).execute().unwrap_err().is_bad_input());
    }
}

#[test]
fn parameters_bound_a_variable() {
    let bounded =
        |name: &str, value: f64| decay("").scheme("rk:5dp").tolerances(1e-6, 1e-6).parameter(name, value);
    assert_eq!(y(&bounded("LowerBound_y", 0.5).execute().unwrap()), 0.5);
    for (run, words) in [
        (bounded("UpperBound_y", 0.5), "initial state"),
        (bounded("LowerBound_z", 0.0), "`z`"),
        (bounded("LowerBound_y", 2.0).parameter("UpperBound_y", 1), "must be below"),
        (bounded("LowerBound_y", 0.0).sensitivity("k"), "bounds"),
        (decay("").parameter("LowerBound_y", 0.5), "leave its bounds"),
    ] {
        let error = run.execute().unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}
