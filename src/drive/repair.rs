//! A state that no step can leave, since it lies off the set on which the solution moves. No step is so short that it
//! need not cross that gap, so the gap is closed first. Each repair says whether it has restarted the solution.

use super::run::Run;
use super::tuning::{CLOSED_GAPS, IDEMPOTENT, PROJECTING_LAMBDA};
use crate::error::{Outcome, may_retry};
use crate::linalg::axpy;
use crate::operators::Operators;
use crate::system::{Context, Index, Span};
use crate::tableau::Part;

/// The distance from `y` to the `other` state, in tolerances.
fn distance(cx: &mut Context, y: &[f64], other: &[f64]) -> Outcome<f64> {
    let mut gap = other.to_vec();
    axpy(-1.0, y, &mut gap);
    cx.host.error_norm(&gap, y, y)
}

/// Solves the algebraic equations of a DAE of index 1 anew, if they have a root nearby.
pub(super) fn onto_algebraic_equations<O: Operators>(run: &mut Run<O>, t: f64) -> Outcome<bool> {
    if run.solution.equation().index != Index::One {
        return Ok(false);
    }
    let (y, mut cx) = run.solution.state_and_context(run.operators);
    let mut consistent = y.to_vec();
    let solved = cx.constrain_state(t, &mut consistent);
    if may_retry(&solved) {
        return Ok(false);
    }
    solved?;
    let helps = CLOSED_GAPS.contains(&distance(&mut cx, y, &consistent)?);
    if helps {
        run.solution.restart();
    }
    Ok(helps)
}

/// Projects the state as the host's implicit solve does. A Galerkin solver's results lie in its polynomial space, and
/// initial values at its quadrature points need not.
pub(super) fn onto_range_of_solve<O: Operators>(run: &mut Run<O>, span: Span) -> Outcome<bool> {
    // The derivative of the projection is not known to sensitivities.
    if !run.solution.solves_by_host() || run.solution.recorded_attempt().is_some() {
        return Ok(false);
    }
    let (y, mut cx) = run.solution.state_and_context(run.operators);
    let lambda = PROJECTING_LAMBDA * span.h;
    cx.host.span = Span::new(span.start, lambda);
    let [mut z, mut once, mut twice] = [(); 3].map(|()| y.to_vec());
    let moves = cx.solve_from(Part::Implicit, span.start, lambda, &mut z, &mut once).and_then(|()| {
        twice.copy_from_slice(&once);
        cx.solve_from(Part::Implicit, span.start, lambda, &mut once, &mut twice)?;
        Ok((distance(&mut cx, y, &once)?, distance(&mut cx, &once, &twice)?))
    });
    if may_retry(&moves) {
        return Ok(false);
    }
    let (first, second) = moves?;
    let projects = first > CLOSED_GAPS.start && second < IDEMPOTENT * first;
    if projects {
        log::warn!(
            "the state at t = {} lies {first:.1e} tolerances off the range of the implicit solve, and is projected onto it",
            span.start
        );
        run.solution.state_mut().copy_from_slice(&once);
    }
    Ok(projects)
}
