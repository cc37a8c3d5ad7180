//! Measuring whether a Jacobian still fits the equations.
//!
//! The simplified iteration multiplies its error by G = I − J⁻¹F′(x). If J is far too large in some direction, G is
//! nearly 1 there and the updates are tiny, so that no sequence of updates tells the stall from convergence. The power
//! method on G does, at one evaluation of F and one solve an iteration.

use super::{Accuracy, NonlinearSystem, tuning};
use crate::error::Outcome;
use crate::linalg::{Reduce, irregular, norm_max};

#[derive(Clone, Copy, Debug)]
pub struct Contraction {
    /// The factor by which G shrinks a displacement, in the maximum norm.
    pub norm: f64,
    /// Its dominant eigenvalue, or 0 if that is small. For a J that is k times too large it is 1 − 1/k.
    pub eigenvalue: f64,
}

/// Measures G at `x`, where F is `residual`, from the `displacement`. Its entries are also the units of the norm.
/// The linear solves are known to be off by `solve_error`.
pub fn measure_contraction(
    system: &mut impl NonlinearSystem,
    x: &[f64],
    residual: &[f64],
    displacement: &[f64],
    solve_error: f64,
) -> Outcome<Contraction> {
    let mut work = system.workspace().take_many(x.len());
    // The `direction` is in units of the displacement.
    let [direction, moved, change] = &mut work;
    direction.fill(1.0);
    let mut contraction = Contraction { norm: 0.0, eigenvalue: 0.0 };
    for iteration in 1..=tuning::POWER_ITERATIONS {
        (0..x.len()).for_each(|i| moved[i] = x[i] + direction[i] * displacement[i]);
        system.residual(moved, change)?;
        change.iter_mut().zip(residual).for_each(|(change, base)| *change -= base);
        system.solve(change, Accuracy::Rough, moved)?;
        let mut sums = [0.0; 3];
        for ((old, update), &unit) in direction.iter_mut().zip(&*moved).zip(displacement) {
            if unit == 0.0 {
                *old = 0.0;
                continue;
            }
            let new = *old + update / unit;
            sums[0] += new * *old;
            sums[1] += *old * *old;
            *old = new;
        }
        // With many ranks this is the norm of their maxima, which is within a small factor of the maximum.
        sums[2] = norm_max(&*direction).powi(2);
        system.ranks().sum(&mut sums)?;
        contraction.norm = if sums[0].is_nan() { f64::INFINITY } else { sums[2].sqrt() };
        if contraction.norm <= tuning::FITTING_CONTRACTION + solve_error || contraction.norm.is_infinite() {
            break;
        }
        if iteration == tuning::POWER_ITERATIONS {
            contraction.eigenvalue = sums[0] / sums[1];
        }
        direction.iter_mut().for_each(|entry| *entry /= contraction.norm);
    }
    system.workspace().give(work);
    Ok(contraction)
}

/// Whether `x` is a root to within a small multiple of the `displacement`, judged with no Jacobian: each entry of the
/// `residual` must be comparable with what such a displacement changes it by. That is the componentwise backward error
/// of Oettli and Prager (Numer. Math. 6, 1964). The change in an equation may cancel, so it gets further directions.
pub fn has_small_backward_error(
    system: &mut impl NonlinearSystem,
    x: &[f64],
    residual: &[f64],
    displacement: &[f64],
) -> Outcome<bool> {
    let mut work = system.workspace().take_many(x.len());
    let [moved, displaced, unexplained] = &mut work;
    unexplained.copy_from_slice(residual);
    let mut is_explained = false;
    for direction in 0..tuning::BACKWARD_ERROR_DIRECTIONS {
        (0..x.len())
            .for_each(|i| moved[i] = x[i] + irregular(i + direction * x.len()).powi(3) * displacement[i]);
        system.residual(moved, displaced)?;
        for ((unexplained, displaced), base) in unexplained.iter_mut().zip(&*displaced).zip(residual) {
            let change = (displaced - base).abs();
            if base.abs() <= tuning::MAX_BACKWARD_ERROR * change || change.is_nan() {
                *unexplained = 0.0;
            }
        }
        is_explained = system.ranks().total(norm_max(&*unexplained))? == 0.0;
        if is_explained {
            break;
        }
    }
    system.workspace().give(work);
    Ok(is_explained)
}
