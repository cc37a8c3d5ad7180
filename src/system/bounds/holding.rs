//! Unknowns that the equation presses against a bound.
//!
//! Steps that were only projected would have to stay within the slack, and crawl. So under error control, an unknown that
//! starts a step at a bound, with a rate that points out, is held there for that step: its rate counts as zero. The
//! error estimate then no longer sees that rate, so it is sampled, and a step fails that goes on long after it has turned.

use super::{SLACK, slack};
use crate::error::{Cause, Outcome, fail, may_retry};
use crate::linalg::{Matrix, Reduce};
use crate::operators::{Projected, Provides};
use crate::system::{Context, Equation, Index};
use crate::tableau::Part;

/// The fraction of the step at which the rate is sampled. It is off centre, where no symmetry hides a change.
const SAMPLE: f64 = 0.45;
/// The rate must stay outward by so many times its bend, so that the steps resolve it.
const BEND_SAFETY: f64 = 4.0;

#[derive(Clone, Copy)]
struct Contact {
    unknown: usize,
    bound: f64,
    /// The sign of the direction that leads out.
    outward: f64,
    /// How far out the step would carry it at the rate that it starts with.
    push: f64,
}

/// The unknowns that are held in the attempt under way, in rising order.
#[derive(Clone, Default)]
pub(in crate::system) struct Held {
    contacts: Vec<Contact>,
    on_any_rank: bool,
}

impl Held {
    #[inline]
    pub fn is_any(&self) -> bool {
        self.on_any_rank
    }

    pub fn contains(&self, unknown: usize) -> bool {
        self.contacts.binary_search_by_key(&unknown, |contact| contact.unknown).is_ok()
    }

    pub fn release(&mut self) {
        self.contacts.clear();
        self.on_any_rank = false;
    }

    pub fn put_on_bounds(&self, y: &mut [f64]) {
        self.contacts.iter().for_each(|contact| y[contact.unknown] = contact.bound);
    }

    #[inline]
    pub fn clear_entries(&self, x: &mut [f64]) {
        self.contacts.iter().for_each(|contact| x[contact.unknown] = 0.0);
    }

    /// Zeroes their rows and columns of a Jacobian.
    pub fn clear_matrix(&self, jacobian: &mut Matrix) {
        if self.contacts.is_empty() {
            return;
        }
        for column in 0..jacobian.size() {
            let is_held = self.contains(column);
            for (_, place) in jacobian.column(column).filter(|&(row, _)| is_held || self.contains(row)) {
                jacobian.values[place] = 0.0;
            }
        }
    }
}

/// Whether the library can set an unknown's rate to zero. A mass matrix mixes the rates, and a host's solve hides them.
fn can_hold(equation: &Equation) -> bool {
    equation.mass.is_none() && !equation.has(Provides::IMPLICIT_SOLVE)
}

/// Whether the steps are controlled, and the rates can be had.
fn has_rates(cx: &Context) -> bool {
    let equation = cx.host.equation;
    cx.host.iteration_weights().is_some()
        && equation.has_derivative(Part::Whole)
        && matches!(equation.index, Index::Zero | Index::One)
}

/// Chooses the unknowns to hold in an attempt from the `state`. With `at_rest`, those that lie on a bound with no rate
/// are among them.
pub(super) fn choose(cx: &mut Context, state: &[f64], at_rest: bool) -> Outcome {
    let mut held = std::mem::take(&mut cx.host.conditions.held);
    let was_holding = held.is_any();
    held.release();
    if can_hold(cx.host.equation) && has_rates(cx) {
        find_contacts(cx, state, at_rest, &mut held)?;
    }
    if was_holding || held.is_any() {
        cx.solvers.stages.invalidate_jacobian();
    }
    cx.host.conditions.held = held;
    Ok(())
}

/// Finds the unknowns within a tolerance of a bound that the step would carry past it, and that would stay there.
/// A scheme may otherwise hover just above it, as the midpoint rule does on y′ = −√y.
fn find_contacts(cx: &mut Context, state: &[f64], at_rest: bool, held: &mut Held) -> Outcome {
    let (equation, span, slack) = (cx.host.equation, cx.span(), slack(&cx.host, state));
    let Some(bounds) = &equation.settings.bounds else { return Ok(()) };
    let beside =
        |unknown: usize| bounds.beside(unknown, state[unknown], |bound| slack(unknown, bound) / SLACK);
    if cx.host.total(f64::from((0..state.len()).any(|unknown| beside(unknown).is_some())))? == 0.0 {
        return Ok(());
    }
    let (mut y, mut ydot) = (cx.host.work.copy_of(state), cx.host.work.take());
    cx.ydot(span.start, state, &mut ydot)?;
    // Dirichlet data is never held.
    equation.dirichlet_unknowns().iter().for_each(|&unknown| ydot[unknown] = f64::NAN);
    held.contacts.extend((0..state.len()).filter_map(|unknown| {
        let (bound, outward) = beside(unknown)?;
        let (push, distance) = (outward * span.h * ydot[unknown], (state[unknown] - bound).abs());
        (push > distance || (at_rest && push == distance)).then_some(Contact {
            unknown,
            bound,
            outward,
            push,
        })
    }));
    held.put_on_bounds(&mut y);
    if cx.host.total(f64::from(y != state))? > 0.0 {
        let evaluated = cx.ydot(span.start, &y, &mut ydot).and_then(|()| cx.host.sum(&mut []));
        let is_defined = !may_retry(&evaluated) && evaluated.map(|()| true)?;
        held.contacts.retain_mut(|contact| {
            contact.push = contact.outward * span.h * ydot[contact.unknown];
            is_defined && contact.push >= 0.0
        });
    }
    cx.host.work.give([y, ydot]);
    held.on_any_rank = cx.host.total(held.contacts.len() as f64)? > 0.0;
    Ok(())
}

/// Fails if a held unknown may have left its bound within the step, by more than the slack.
pub(super) fn check_release(cx: &mut Context, state: &[f64], candidate: &[f64]) -> Outcome {
    if !cx.host.conditions.held.is_any() {
        return Ok(());
    }
    let (span, held) = (cx.span(), std::mem::take(&mut cx.host.conditions.held));
    let mut work = cx.host.work.take_many(state.len());
    let [between, inner_ydot, end_ydot] = &mut work;
    (0..state.len()).for_each(|i| between[i] = state[i] + SAMPLE * (candidate[i] - state[i]));
    let evaluated =
        cx.ydot(span.at(SAMPLE), between, inner_ydot).and_then(|()| cx.ydot(span.end, candidate, end_ydot));
    let slack = slack(&cx.host, state);
    let has_left = |&Contact { unknown, bound, outward, push }: &Contact| {
        let [inner, end] = [inner_ydot[unknown], end_ydot[unknown]].map(|ydot| outward * span.h * ydot);
        // Between the samples, the rate may stray as the inner one does from the line through the others.
        let bend = (inner - (push + SAMPLE * (end - push))).abs();
        BEND_SAFETY * bend - inner.min(end) > slack(unknown, bound)
    };
    let missed = held.contacts.iter().any(has_left);
    cx.host.work.give(work);
    cx.host.conditions.held = held;
    evaluated?;
    if cx.host.total(f64::from(missed))? > 0.0 {
        return fail(Cause::Diverged {
            iteration: "the search for the time at which an unknown leaves its bound",
        });
    }
    Ok(())
}

/// A step has gone out of bounds. Fails for good if an unknown that cannot be held is pressed against its bound.
pub(super) fn refuse_to_crawl(cx: &mut Context, state: &[f64]) -> Outcome {
    let (equation, span) = (cx.host.equation, cx.span());
    let Some(bounds) = equation.settings.bounds.as_ref().filter(|_| !can_hold(equation) && has_rates(cx))
    else {
        return Ok(());
    };
    let slack = slack(&cx.host, state);
    let contact = |unknown: usize| bounds.beside(unknown, state[unknown], |bound| slack(unknown, bound));
    let mut y: Vec<f64> = (0..state.len()).map(|i| contact(i).map_or(state[i], |(bound, _)| bound)).collect();
    let (mut ydot, mut is_pressed) = (vec![0.0; y.len()], vec![true; y.len()]);
    for t in [span.start, span.end] {
        let evaluated = cx.constrain(Projected::STAGES, t, &mut y).and_then(|()| cx.ydot(t, &y, &mut ydot));
        let evaluated = evaluated.and_then(|()| cx.host.sum(&mut []));
        if may_retry(&evaluated) {
            return Ok(());
        }
        evaluated?;
        for (i, is_pressed) in is_pressed.iter_mut().enumerate() {
            *is_pressed &=
                contact(i).is_some_and(|(bound, outward)| outward * span.h * ydot[i] > slack(i, bound));
        }
    }
    let unknown = is_pressed.iter().position(|&is_pressed| is_pressed);
    if cx.host.total(f64::from(unknown.is_some()))? > 0.0 {
        return fail(Cause::DrivenOutOfBounds { unknown });
    }
    Ok(())
}
