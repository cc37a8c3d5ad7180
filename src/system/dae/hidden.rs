//! The hidden constraints: what the algebraic equations imply for y′ once they are differentiated.

use super::Constraints;
use crate::error::Outcome;
use crate::linalg::{Difference, axpy};
use crate::operators::Provides;
use crate::system::mass::MassSolver;
use crate::system::{Context, Host, IterationPolicy, Span};
use crate::tableau::Part;

/// Adds the derivatives of the algebraic unknowns to `ydot`, at index 1. If the null space of M changes with time,
/// they enter the differential equations of later stages. They are differences of consistent states along y′.
pub fn add_algebraic_derivatives(
    host: &mut Host,
    mass: &mut MassSolver,
    constraints: &mut Constraints,
    part: Part,
    (t, y): (f64, &[f64]),
    ydot: &mut [f64],
) -> Outcome {
    // Consistent states are accurate to 13 digits.
    let delta = Difference::with_noise(2, 43).in_time(t, host.span.inward_from(t));
    if host.span.h == 0.0 {
        return Ok(());
    }
    let mut work = host.work.take_many(y.len());
    let [direction, moved, consistent] = &mut work;
    let solved_before = constraints.solved_in_attempt;
    direction.copy_from_slice(ydot);
    if part == Part::Implicit && host.equation.has(Provides::EXPLICIT) {
        mass.derivative(host, Part::Whole, t, y, true, direction)?;
    }
    for (multiple, weight) in [(2.0, -0.5), (1.0, 2.0), (0.0, -1.5)] {
        moved.copy_from_slice(y);
        axpy(multiple * delta, direction, moved);
        consistent.copy_from_slice(moved);
        constraints.make_consistent(host, mass, t + multiple * delta, consistent)?;
        axpy(-1.0, moved, consistent);
        axpy(weight / delta, consistent, ydot);
    }
    constraints.solved_in_attempt = solved_before;
    host.work.give(work);
    Ok(())
}

/// This part of y′ for start-up, at index 2. The algebraic unknowns in `y` are only a guess, so the terms cannot be
/// evaluated there. It is instead dY/dλ at λ = 0, from five backward Euler steps Y(λ), which find their own algebraic
/// unknowns. Y(0) is not taken to be `y`, which may miss the constraints a little.
pub fn starting_derivative(cx: &mut Context, part: Part, t: f64, y: &[f64], out: &mut [f64]) -> Outcome {
    // Differences magnify the error of a solve, so these solves go to round-off even under error control.
    let policy = std::mem::replace(&mut cx.host.policy, &IterationPolicy::FIXED_STEP);
    let span = cx.host.span;
    let outcome = differentiate_euler_steps(cx, part, t, y, out);
    cx.host.policy = policy;
    cx.host.span = span;
    cx.solvers.mass.remove_algebraic(out);
    outcome
}

fn differentiate_euler_steps(cx: &mut Context, part: Part, t: f64, y: &[f64], out: &mut [f64]) -> Outcome {
    /// 315 λ ℓ′(0) for the Lagrange polynomials ℓ on five nodes λ, each half the last.
    const WEIGHTS: [f64; 5] = [-30.0, 435.0, -1890.0, 2760.0, -960.0];
    let mut work = cx.host.work.take_many(y.len());
    let [explicit, z, value] = &mut work;
    explicit.fill(0.0);
    if part == Part::Implicit && cx.host.equation.has(Provides::EXPLICIT) {
        cx.stage_derivative(Part::Explicit, t, y, explicit)?;
    }
    out.fill(0.0);
    let mut lambda = cx.host.span.h / 4.0;
    for weight in WEIGHTS {
        lambda /= 2.0;
        // Each counts as a step of its own, so that its factors replace those of the last rather than add to them.
        cx.host.span = Span::new(t, lambda);
        z.copy_from_slice(y);
        axpy(lambda, explicit, z);
        cx.solve(part, t + lambda, lambda, z, value)?;
        axpy(-1.0, z, value);
        axpy(weight / 315.0 / lambda, value, out);
    }
    // First guesses through the wrong algebraic unknowns can lead Newton's method to another root. So the state that
    // they start from takes the algebraic unknowns of the shortest Euler step.
    let recent_states = cx.solvers.stages.predictor_mut().recent_states_mut();
    if let (Some(factors), &[start]) = (cx.solvers.mass.factors(), recent_states.times()) {
        axpy(1.0, z, value);
        axpy(-1.0, recent_states.value(0), value);
        factors.kernel().component(value, z);
        axpy(1.0, recent_states.value(0), z);
        recent_states.push(start, z);
    }
    cx.host.work.give(work);
    Ok(())
}
