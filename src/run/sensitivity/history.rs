//! The steps of a run, so that another can take shorter ones everywhere, and how far its variables moved.

use crate::Solution;

/// The shortest step, as a fraction of the time: far enough above round-off to change it.
const MIN_RELATIVE_STEP: f64 = 1e-12;
/// No step counts as longer than the span over this, since a few huge steps and their halves can miss the same pulse.
const MIN_STEPS: usize = 512;

pub struct StepHistory {
    times: Vec<f64>,
    pub initial: Vec<f64>,
    /// For each variable, the greatest |y(t) − y(t₀)|.
    pub excursions: Vec<f64>,
}

impl StepHistory {
    pub fn new(solution: &Solution) -> Self {
        let initial = solution.state().to_vec();
        Self { times: vec![solution.time()], excursions: vec![0.0; initial.len()], initial }
    }

    pub fn push(&mut self, solution: &Solution) {
        if self.times.last() != Some(&solution.time()) {
            self.times.push(solution.time());
        }
        for ((excursion, initial), y) in self.excursions.iter_mut().zip(&self.initial).zip(solution.state()) {
            *excursion = excursion.max((y - initial).abs());
        }
    }

    /// About the number of steps under the [`step_limit`](Self::step_limit) with a fraction of 1.
    pub fn steps(&self) -> usize {
        self.times.len().max(MIN_STEPS)
    }

    /// As a function of time, a fraction of the step that covered it.
    pub fn step_limit(&self, fraction: f64) -> impl Fn(f64) -> f64 + '_ {
        let times = &self.times;
        let span = times[times.len() - 1] - times[0];
        let max_step = span.abs() / MIN_STEPS as f64;
        move |t| {
            let next = times.partition_point(|time| (t - time) * span.signum() >= 0.0).max(1);
            let step = times.get(next).map_or(f64::INFINITY, |time| (time - times[next - 1]).abs());
            (fraction * step.min(max_step)).max(MIN_RELATIVE_STEP * t.abs()).max(f64::MIN_POSITIVE)
        }
    }
}
