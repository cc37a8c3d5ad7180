//! ∂F/∂y′ by differences, when nothing says in which units y′ comes.
//!
//! If F is linear in y′, a huge increment gives it exactly. Otherwise each entry is taken by two formulas, and the
//! increments are narrowed or widened until those agree (after Stepleman and Winarsky, Math. Comp. 33, 1979).

use super::assembly::{add_differences, scale_near_zero, ydot_difference};
use crate::error::{Outcome, may_retry};
use crate::linalg::{
    Colouring, Difference, Matrix, Reduce, all_finite, axpy, irregular, lagrange, norm1, scaled,
};
use crate::system::{Host, Index, Point};
use crate::tableau::Part;

/// The state is taken to change by at least this fraction of itself in a step.
const MIN_CHANGE_IN_STEP: f64 = 1e-6;
/// Increments are narrowed and widened by up to this factor, which spans any sensible units.
const MAX_RESCALING: f64 = 1e27;
/// Two formulas that differ by more than this fraction say nothing of the derivative.
const MEANINGLESS_MISMATCH: f64 = 0.1;

/// A pair of difference formulas. Each extrapolates the forward quotients at these multiples of the increment to zero.
/// The multiples have no simple ratios, so that round-off does not agree with itself.
struct Rule {
    formulas: [&'static [f64]; 2],
    /// The first increment, relative to the scale of y′.
    increment: f64,
    /// The factor from one increment to the next.
    rescaling: f64,
    /// The relative mismatch of the formulas at which an entry is accepted.
    tolerance: f64,
}

/// Enough for Newton's method.
const FORWARD: Rule = Rule { formulas: [&[1.0], &[2.618]], increment: 1e-6, rescaling: 1e4, tolerance: 1e-4 };
/// Of order 4, for the rank and the null spaces of a DAE.
const CENTRAL: Rule = Rule {
    formulas: [&[-2.414, -1.0, 1.0, 2.414], &[-3.303, -1.618, 1.618, 3.303]],
    increment: 1e-3,
    rescaling: 30.0,
    tolerance: 1e-12,
};

/// `out` = ∂F/∂y′.
pub(super) fn mass(host: &mut Host, at: Point, colouring: &Colouring, out: &mut Matrix) -> Outcome {
    if !host.equation.is_nonlinear_in_ydot() {
        return of_linear_residual(host, at, colouring, out);
    }
    let [mut base, mut scales] = host.work.take_many(at.y.len());
    host.residual(Part::Implicit, at, &mut base)?;
    ydot_scales(host, at, &mut scales);
    let mismatches = host.work.take_of(out.values.len());
    let mut search = Search { at, base: &base, scales: &scales, colouring, mismatches, matrix: out };
    search.run(host)?;
    let mismatches = search.mismatches;
    host.work.give([base, scales, mismatches]);
    Ok(())
}

fn of_linear_residual(host: &mut Host, at: Point, colouring: &Colouring, out: &mut Matrix) -> Outcome {
    let [mut base, mut increments, origin] = [(); 3].map(|()| host.work.filled(0.0));
    host.residual(Part::Implicit, at, &mut base)?;
    // A poor guess may overflow the residual, but a constant matrix is the same at any state.
    let mut at = at;
    if !all_finite(&base) {
        at.y = &origin;
        host.residual(Part::Implicit, at, &mut base)?;
    }
    let (difference, scale) = ydot_difference(host, at.ydot, &base)?;
    increments.fill(difference.increment(scale));
    forward_quotients(host, at, &base, &increments, colouring, out)?;
    host.work.give([base, increments, origin]);
    Ok(())
}

/// Whether F is not proportional to a huge y′, on any rank.
pub fn bends(host: &mut Host, t: f64, y: &[f64]) -> Outcome<bool> {
    let mut residuals = [(); 2].map(|()| vec![0.0; y.len()]);
    for (multiple, residual) in [1.0, 2.0].into_iter().zip(&mut residuals) {
        let ydot: Vec<f64> =
            (0..y.len()).map(|i| Difference::OF_LINEAR.increment(multiple * irregular(i))).collect();
        let evaluated = host.residual(Part::Implicit, Point { t, y, ydot: &ydot }, residual);
        if may_retry(&evaluated) {
            return Ok(true);
        }
        evaluated?;
    }
    let [once, twice] = residuals.map(|residual| norm1(&residual));
    let is_proportional = (twice - 2.0 * once).abs() <= MEANINGLESS_MISMATCH * twice;
    Ok(host.total(f64::from(!is_proportional))? > 0.0)
}

fn forward_quotients(
    host: &mut Host,
    at: Point,
    base: &[f64],
    increments: &[f64],
    colouring: &Colouring,
    out: &mut Matrix,
) -> Outcome {
    out.values.fill(0.0);
    add_differences(host, at.ydot, base, increments, colouring, out, &mut |host, ydot, out| {
        host.residual(Part::Implicit, Point { ydot, ..at }, out)
    })
}

/// `out` = the scale of each y′: its size, or what it would be if its unknown changed as fast as the whole state. With
/// no step to go by it is at least 1.
fn ydot_scales(host: &Host, at: Point, out: &mut [f64]) {
    let h = host.span.h.abs();
    let Some(weights) = host.equation.settings.weights.as_ref().filter(|_| h > 0.0) else {
        out.iter_mut().zip(at.ydot).for_each(|(scale, ydot)| *scale = ydot.abs().max(1.0));
        return;
    };
    let [speed, length] = [at.ydot, at.y].map(|x| weights.squares(x, at.y, at.y).sqrt());
    let rate = (h * speed / length.max(1.0)).clamp(MIN_CHANGE_IN_STEP, 1.0) / h;
    for (j, scale) in out.iter_mut().enumerate() {
        let size = at.y[j].abs().max(scale_near_zero(weights, j).unwrap_or(0.0));
        *scale = Some(at.ydot[j].abs().max(rate * size)).filter(|scale| scale.is_normal()).unwrap_or(1.0);
    }
}

/// The search for the increments that suit each entry.
struct Search<'a> {
    at: Point<'a>,
    /// F there.
    base: &'a [f64],
    scales: &'a [f64],
    colouring: &'a Colouring,
    /// The mismatch of the best value of each entry so far. It is infinite until an increment has left a trace.
    mismatches: Vec<f64>,
    /// Takes the quotients, and in the end the best values.
    matrix: &'a mut Matrix,
}

impl Search<'_> {
    fn run(&mut self, host: &mut Host) -> Outcome {
        let mut best = host.work.take_of(self.mismatches.len());
        best.fill(0.0);
        self.mismatches.fill(f64::INFINITY);
        // Central formulas cannot be had at the edge of the residual's domain.
        if host.equation.index == Index::Zero || !self.follow(host, &CENTRAL, &mut best)? {
            self.follow(host, &FORWARD, &mut best)?;
        }
        // Only the rank of a DAE's matrix is in question.
        let meaningful = self.mismatches.iter().copied().filter(|&mismatch| mismatch < MEANINGLESS_MISMATCH);
        self.matrix.noise = if host.equation.index == Index::Zero {
            0.0
        } else {
            meaningful.fold(CENTRAL.tolerance, f64::max)
        };
        self.matrix.values.copy_from_slice(&best);
        host.work.give([best]);
        Ok(())
    }

    /// Improves the `best` values by a `rule`. False if that leaves one that is not finite.
    fn follow(&mut self, host: &mut Host, rule: &Rule, best: &mut [f64]) -> Outcome<bool> {
        let mut is_promising = self.attempt(host, rule, 1.0, best)?;
        let mut factor = 1.0;
        while is_promising && factor * MAX_RESCALING > 1.0 {
            factor /= rule.rescaling;
            is_promising = self.attempt(host, rule, factor, best)?;
        }
        let mut lost = self.lost_columns(host, rule)?;
        is_promising =
            self.mismatches.iter().any(|&mismatch| mismatch.is_finite() && mismatch > rule.tolerance);
        factor = 1.0;
        while (is_promising || !lost.is_empty()) && factor < MAX_RESCALING {
            factor *= rule.rescaling;
            is_promising = self.attempt(host, rule, factor, best)?;
            lost.retain(|&column| !self.has_trace(column));
        }
        Ok(all_finite(best))
    }

    /// Takes both formulas with increments that are a `factor` wider than the first ones, and keeps each value that is
    /// better than the `best`. Returns whether going further that way may still help an entry.
    fn attempt(&mut self, host: &mut Host, rule: &Rule, factor: f64, best: &mut [f64]) -> Outcome<bool> {
        let mut work = host.work.take_many::<3>(best.len());
        let [values @ .., round_off] = &mut work;
        for (formula, values) in rule.formulas.iter().zip(&mut *values) {
            values.fill(0.0);
            for (k, multiple) in formula.iter().enumerate() {
                let increment = multiple * rule.increment * factor;
                self.take_quotients(host, |_| increment)?;
                axpy(lagrange::weight(formula, k, 0.0), &self.matrix.values, values);
            }
        }
        // The last quotient is the widest. The formulas may agree by chance, but not beyond its round-off.
        scaled(f64::EPSILON, &self.matrix.values, round_off);
        let mut is_promising = false;
        for (k, (best, least)) in best.iter_mut().zip(&mut self.mismatches).enumerate() {
            let (value, other) = (values[0][k], values[1][k]);
            if *least <= rule.tolerance {
                continue;
            }
            let has_trace = value != 0.0 || other != 0.0;
            // Where a value is not finite, the mismatch is the greatest there can be.
            let mismatch =
                (((value - other).abs() + round_off[k].abs()) / value.abs().max(other.abs())).min(2.0);
            if has_trace && mismatch < least.min(MEANINGLESS_MISMATCH) {
                (*best, *least) = (value, mismatch);
                is_promising |= mismatch > rule.tolerance;
            } else if *least >= MEANINGLESS_MISMATCH {
                if factor == 1.0 || !best.is_finite() {
                    *best = value;
                } else if factor < 1.0 && value.abs() < best.abs() {
                    // The quotient vanishes with the increment, as that of y′³ does at zero.
                    *best = 0.0;
                }
                if has_trace {
                    *least = least.min(mismatch.max(MEANINGLESS_MISMATCH));
                    is_promising |= factor <= 1.0 || value.is_finite();
                }
            }
        }
        host.work.give(work);
        Ok(is_promising)
    }

    /// The forward quotients with this relative `increment` of each y′. They are NaN outside the residual's domain.
    fn take_quotients(&mut self, host: &mut Host, increment: impl Fn(usize) -> f64) -> Outcome {
        let mut increments = host.work.copy_of(self.scales);
        increments.iter_mut().enumerate().for_each(|(j, scale)| *scale *= increment(j));
        let taken = forward_quotients(host, self.at, self.base, &increments, self.colouring, self.matrix);
        host.work.give([increments]);
        if may_retry(&taken) {
            self.matrix.values.fill(f64::NAN);
            return Ok(());
        }
        taken
    }

    fn has_trace(&self, column: usize) -> bool {
        self.matrix.column(column).any(|(_, place)| self.mismatches[place].is_finite())
    }

    /// The columns whose increments have been lost in round-off, and which would pass for algebraic unknowns.
    fn lost_columns(&mut self, host: &mut Host, rule: &Rule) -> Outcome<Vec<usize>> {
        let mut lost: Vec<usize> = (0..self.scales.len()).filter(|&column| !self.has_trace(column)).collect();
        if !lost.is_empty() {
            let factor = |column| if lost.binary_search(&column).is_ok() { MAX_RESCALING } else { 1.0 };
            self.take_quotients(host, |column| rule.increment * factor(column))?;
            lost.retain(|&column| {
                self.matrix.column(column).any(|(_, place)| self.matrix.values[place] != 0.0)
            });
        }
        Ok(lost)
    }
}
