//! How much error a problem explains, from its equations along the exact solution. No solver takes part.
//!
//! Error control allows about one tolerance for each time scale of the solution. Those errors then grow or decay at the
//! rate μ(s), the logarithmic maximum norm of the Jacobian. Their sum A follows A′ = μ A + ρ from A(0) = 1, where ρ counts
//! the periods of the fastest differential unknown, the stops, and the events that restart the run. κ is the largest A.

use std::f64::consts::TAU;

use super::problem::{Problem, Unknown};

/// The intervals of the midpoint rule: several for the fastest change of stiffness.
const INTERVALS: u32 = 200;

#[derive(Debug, serde::Serialize)]
pub struct Conditioning {
    /// κ, which is at least 1.
    pub number: f64,
    /// The integral of the fastest rate of decay: about the number of steps that stability costs an explicit scheme.
    pub stiffness: f64,
    /// The same without the terms that an exponential scheme takes exactly.
    pub nonlinear_stiffness: f64,
}

impl Conditioning {
    pub fn of(problem: &Problem) -> Self {
        let differential = || problem.unknowns.iter().filter(|unknown| !unknown.algebraic);
        let periods = differential().map(|unknown| unknown.path.frequency / TAU).fold(0.0, f64::max);
        let restarts =
            problem.event.as_ref().filter(|_| problem.event_jumps()).map_or(0, |event| event.count);
        let time_scales = periods + (problem.stops.len() + restarts) as f64;
        let ds = 1.0 / f64::from(INTERVALS);
        let mut result = Self { number: 1.0, stiffness: 0.0, nonlinear_stiffness: 0.0 };
        let mut sum = 1.0;
        for s in (0..INTERVALS).map(|k| (f64::from(k) + 0.5) * ds) {
            let (mut growth, mut fastest, mut nonlinear) = (f64::NEG_INFINITY, 0.0_f64, 0.0_f64);
            for unknown in differential() {
                let decay = decay(problem, unknown, s);
                growth = growth.max(unknown.neighbour.1.abs() - decay * (1.0 - unknown.leader.1.abs()));
                fastest = fastest.max(decay);
                if unknown.linear_decay().is_none() {
                    nonlinear = nonlinear.max(decay);
                }
            }
            sum = sum * (growth * ds).exp() + time_scales * ds;
            result.number = result.number.max(sum);
            result.stiffness += fastest * ds;
            result.nonlinear_stiffness += nonlinear * ds;
        }
        // The change from x to the host's unknowns may magnify an error too.
        result.number *= 1.0 + differential().map(|unknown| unknown.floating.abs()).fold(0.0, f64::max);
        result
    }
}

/// k φ′ on the exact solution.
fn decay(problem: &Problem, unknown: &Unknown, s: f64) -> f64 {
    let fired =
        problem.event.as_ref().map_or(0, |event| (0..event.count).take_while(|&k| event.due(k) < s).count());
    let exact = |unknown| problem.exact(unknown, problem.time(s), fired).0;
    let (leader, weight) = unknown.leader;
    let v = exact(unknown) - weight * exact(&problem.unknowns[leader]);
    unknown.stiffness.at(s) * unknown.law.response(v, 0.0).1
}
