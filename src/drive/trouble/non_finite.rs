//! Which operator is not finite, and for which unknown.

use super::can_probe;
use super::chatter::{self, Sliding};
use crate::drive::run::Run;
use crate::error::{Cause, Outcome};
use crate::linalg::{Reduce, all_finite, axpy};
use crate::operators::{Operators, Provides};
use crate::system::{Context, Point, Span};
use crate::tableau::Part;

/// Where steps have collapsed, a NaN is sought so many of the last attempt ahead.
const COLLAPSE_REACH: f64 = 16.0;

/// The first term of the equation that is not finite at (t, y), if any is on any rank.
pub(in crate::drive) fn non_finite_term(cx: &mut Context, t: f64, y: &[f64]) -> Outcome<Option<Cause>> {
    let equation = cx.host.equation;
    let [mut out, mut ydot] = cx.host.work.take_many(y.len());
    let mut found = None;
    let mut inspect = |operator: &'static str, out: &mut [f64]| {
        equation.clear_dirichlet(out);
        if let (None, Some(index)) = (&found, out.iter().position(|value| !value.is_finite())) {
            found = Some(Cause::NonFiniteTerm { operator, unknown: equation.unknown(index) });
        }
    };
    if equation.has(Provides::EXPLICIT) {
        cx.host.term(Part::Explicit, t, y, &mut out)?;
        inspect("explicit", &mut out);
    }
    if equation.has(Provides::RESIDUAL) {
        ydot.fill(0.0);
        ydot.iter_mut()
            .zip(cx.last_ydot())
            .filter(|(_, last)| last.is_finite())
            .for_each(|(ydot, last)| *ydot = *last);
        cx.host.residual(Part::Implicit, Point { t, y, ydot: &ydot }, &mut out)?;
        inspect("residual", &mut out);
    } else if equation.has_implicit_term() {
        cx.host.term(Part::Implicit, t, y, &mut out)?;
        inspect("implicit", &mut out);
    }
    cx.host.work.give([out, ydot]);
    let is_anywhere = cx.host.total(f64::from(found.is_some()))? > 0.0;
    Ok(found.or(is_anywhere.then_some(Cause::OtherRank { retry: false })))
}

/// The same at the state, or else an Euler step over the `span` ahead. A probe that fails has found nothing.
pub(in crate::drive) fn non_finite_ahead<O: Operators>(run: &mut Run<O>, span: Span) -> Option<Cause> {
    let (y, mut cx) = run.solution.state_and_context(run.operators);
    if cx.host.total(f64::from(!all_finite(y))).ok()? > 0.0 {
        return None;
    }
    let found = non_finite_term(&mut cx, span.start, y).ok()?;
    if found.is_some() || span.h == 0.0 || !can_probe(cx.host.equation) {
        return found;
    }
    cx.host.span = span;
    let (mut ydot, mut moved) = (vec![0.0; y.len()], y.to_vec());
    cx.ydot(span.start, y, &mut ydot).ok()?;
    axpy(span.h, &ydot, &mut moved);
    non_finite_term(&mut cx, span.end, &moved).ok()?
}

/// Why no step can be taken, after an attempt over `span` for whose failure `last` is the cause, if not its estimate.
/// The next would be `step`. The equation is smooth in time for the `clear` time ahead.
pub(in crate::drive) fn explain_collapse<O: Operators>(
    run: &mut Run<O>,
    span: Span,
    clear: f64,
    step: f64,
    last: Option<Box<Cause>>,
) -> Cause {
    let reach = (COLLAPSE_REACH * span.h.abs()).min(0.5 * clear).copysign(span.h);
    let mut reason = non_finite_ahead(run, Span::new(span.start, reach));
    if reason.is_none() && can_probe(run.solution.equation()) {
        let sliding = chatter::probe(run, span.h, clear).unwrap_or(None);
        reason = sliding.map(|Sliding(unknown)| Cause::Chattering { unknown });
    }
    // The host's own error says more than any probe.
    let is_hosts = matches!(last.as_deref(), Some(Cause::Operator { .. }));
    Cause::StepTooSmall { step, last: reason.filter(|_| !is_hosts).map(Box::new).or(last) }
}
