//! Whether the solution is held at a jump or a pole of the equation.
//!
//! Bisection along y′ finds a change of y′ that does not shrink with the interval. It is a sliding mode if y′ on the far
//! side leads back across it (Filippov's condition). A jump that the solution merely passes is none.

use crate::drive::heading::resolution;
use crate::drive::run::Run;
use crate::error::{Outcome, Unknown};
use crate::linalg::axpy;
use crate::operators::Operators;
use crate::system::{Context, Span};

/// The search reaches so many steps ahead, but moves the state by a number of tolerances within these bounds.
const REACH_STEPS: f64 = 4.0;
const REACH_TOLERANCES: (f64, f64) = (10.0, 1000.0);
const BISECTIONS: i32 = 14;
/// A change of y′ is smooth once the bisections have brought it below this fraction.
const SMOOTH: f64 = 0.2;
/// The way back is followed for this fraction of the reach.
const WAY_BACK: f64 = 1.0 / 64.0;

/// A sliding mode, and on one rank the unknown whose derivative jumps most.
pub(super) struct Sliding(pub Option<Unknown>);

/// Probes the state for steps of `h`. The equation is known to be smooth in time for the `clear` time ahead.
pub(super) fn probe<O: Operators>(run: &mut Run<O>, h: f64, clear: f64) -> Outcome<Option<Sliding>> {
    let now = run.solution.time();
    let (y, mut cx) = run.solution.state_and_context(run.operators);
    if clear <= REACH_STEPS * resolution(now) {
        return Ok(None);
    }
    cx.host.span = Span::new(now, h);
    let mut work = cx.host.work.take_many(y.len());
    let found = search(&mut cx, y, clear, &mut work);
    cx.host.work.give(work);
    found
}

fn search(cx: &mut Context, y: &[f64], clear: f64, work: &mut [Vec<f64>; 5]) -> Outcome<Option<Sliding>> {
    let Span { start, h, .. } = cx.span();
    let [ydot, near, far, trial, moved] = work;
    cx.ydot(start, y, ydot)?;
    let speed = cx.host.error_norm(ydot, y, y)?;
    if !speed.is_normal() {
        return Ok(None);
    }
    let reach = (REACH_STEPS * h.abs()).max(REACH_TOLERANCES.0 / speed).min(REACH_TOLERANCES.1 / speed);
    let reach = reach.min(0.5 * clear).copysign(h);
    let advance = |moved: &mut [f64], offset: f64| {
        moved.copy_from_slice(y);
        axpy(offset, ydot, moved);
    };
    let distance = |cx: &mut Context, a: &[f64], b: &[f64], difference: &mut [f64]| {
        difference.copy_from_slice(a);
        axpy(-1.0, b, difference);
        cx.host.error_norm(difference, y, y)
    };

    let (mut low, mut high) = (0.0, reach);
    near.copy_from_slice(ydot);
    advance(moved, high);
    cx.ydot(start + high, moved, far)?;
    let whole = distance(cx, near, far, moved)?;
    let mut jump = whole;
    for _ in 0..BISECTIONS {
        let middle = 0.5 * (low + high);
        advance(moved, middle);
        cx.ydot(start + middle, moved, trial)?;
        let (before, after) = (distance(cx, near, trial, moved)?, distance(cx, trial, far, moved)?);
        if before > after {
            high = middle;
            std::mem::swap(far, trial);
        } else {
            low = middle;
            std::mem::swap(near, trial);
        }
        jump = before.max(after);
        // A jump that is slight beside y′ holds nothing back, and may be round-off.
        if !(jump.is_normal() && jump > SMOOTH * whole && jump > WAY_BACK * WAY_BACK * speed) {
            return Ok(None);
        }
    }

    // Beside a pole y′ is huge, so the way back is as long as one at the first speed. It is judged by y′ where it ends,
    // and for a pole by whether y′ has turned round.
    let far_speed = cx.host.error_norm(far, y, y)?;
    let turns_round = jump > cx.host.error_norm(near, y, y)?.hypot(far_speed) && jump > 2.0 * whole;
    let back = WAY_BACK * reach * (speed / far_speed).min(1.0);
    advance(moved, high);
    axpy(back, far, moved);
    cx.ydot(start + high + back, moved, trial)?;
    let returns = distance(cx, trial, near, moved)? < distance(cx, trial, far, moved)?;
    if !(returns || turns_round) {
        return Ok(None);
    }
    let equation = cx.host.equation;
    let weights = equation.settings.weights.iter().filter(|_| !equation.is_distributed());
    let jumps = weights.flat_map(|weights| weights.allowed(y)).enumerate();
    let largest =
        jumps.map(|(i, allowed)| (i, (far[i] - near[i]).abs() / allowed)).max_by(|a, b| a.1.total_cmp(&b.1));
    Ok(Some(Sliding(largest.map(|(index, _)| equation.unknown(index)))))
}
