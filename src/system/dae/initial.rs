//! Whether the initial values of the differential unknowns will stand.

use super::indices::generic_states;
use super::{MAX_VIOLATION, other_guesses};
use crate::error::{Error, Outcome, Result};
use crate::linalg::{Colouring, MassFactors, axpy, norm_max, typical_size};
use crate::operators::Mass;
use crate::system::{Context, Equation, Index, assembly};
use crate::tableau::Part;

/// With no tolerances, a state misses its constraints if it is off by this fraction.
const FIXED_STEP_VIOLATION: f64 = 1e-6;
/// With tolerances it may be off by the relative one, or by this fraction.
const MIN_VIOLATION: f64 = 1e-9;
/// M is compared with its value this fraction of max(|t|, 1) later.
const LATER: f64 = 1e-3;
/// The ranks of two matrices are compared only if their entries are this accurate.
const MAX_NOISE_OF_MASS: f64 = 1e-9;
/// The constraints are followed along y′ for this fraction of the time in which the state changes by its own size.
const DRIFT_TIME: f64 = 1e-6;
/// A drift below this fraction of the constraint's terms may be their round-off.
const DRIFT_ROUND_OFF: f64 = 1e-13;
/// Over twice the time, a drift of the first order doubles, and one of the second order is four times as large.
const FIRST_ORDER: std::ops::Range<f64> = 1.9..2.1;

/// Refuses or warns of an initial state whose differential unknowns would be changed to fit the algebraic equations.
pub(crate) fn check_initial_values(cx: &mut Context, t: f64, y: &[f64]) -> Result<()> {
    let equation = cx.host.equation;
    let may_vary = equation.mass == Some(Mass::Varying) && equation.index == Index::One;
    if !(may_vary || equation.index == Index::Higher) || cx.solvers.mass.matrix().is_none() {
        return Ok(());
    }
    // A poor guess, at which the equation cannot be evaluated, is left to the search for a consistent state.
    let misses = |cx: &mut Context| cx.violates_constraints(t, y).unwrap_or(false);
    if equation.mass == Some(Mass::Varying) && cx.solvers.mass.factor(&mut cx.host, t, y).is_ok() {
        if generic_states(y).iter().find_map(|state| gains_rank(cx, t, state)) == Some(true) && misses(cx) {
            return Err(Error::invalid(
                "initial state",
                "the mass matrix is singular only there, and the equation has no finite derivative; start a \
                 little later, or change to an unknown in which the equation is regular",
            ));
        }
        if gains_rank(cx, t + LATER * t.abs().max(1.0), y) == Some(true) && misses(cx) {
            log::warn!(
                "the mass matrix is singular at the initial time but not later, so the initial value of a \
                 differential unknown is replaced by one that satisfies the equation"
            );
        }
    }
    if equation.index == Index::Higher
        && let Ok(Some(missed)) = missed_constraints(cx, t, y)
    {
        log::warn!(
            "the initial state misses {missed} of an equation of index {}, so the first step changes the \
             initial values of its differential unknowns",
            equation.highest_index()
        );
    }
    Ok(())
}

/// The fraction of its terms by which an algebraic equation may be missed without remark.
fn allowed_violation(equation: &Equation) -> f64 {
    let weights = equation.settings.weights.as_ref();
    weights.map_or(FIXED_STEP_VIOLATION, |weights| weights.loosest().max(MIN_VIOLATION))
}

/// Whether M has a higher rank at (t, y) than at the initial state. `None` if it cannot be evaluated accurately.
fn gains_rank(cx: &mut Context, t: f64, y: &[f64]) -> Option<bool> {
    let mass = &cx.solvers.mass;
    let mut matrix = mass.matrix()?.clone();
    assembly::mass(&mut cx.host, mass.point(t, y), &Colouring::new(&matrix), &mut matrix).ok()?;
    if matrix.noise.max(mass.matrix()?.noise) > MAX_NOISE_OF_MASS {
        return None;
    }
    let there = MassFactors::new(&matrix, cx.host.equation.dirichlet_unknowns()).ok()?;
    Some(there.kernel().dimension() < mass.factors()?.kernel().dimension())
}

/// The residual of the algebraic equations.
fn violation(cx: &mut Context, t: f64, y: &[f64]) -> Outcome<Vec<f64>> {
    let (mut residual, mut violation) = (vec![0.0; y.len()], vec![0.0; y.len()]);
    cx.host.residual(Part::Whole, cx.solvers.mass.point(t, y), &mut residual)?;
    if let Some(factors) = cx.solvers.mass.factors() {
        factors.cokernel().component(&residual, &mut violation);
    }
    Ok(violation)
}

/// What `y` misses of the conditions that bind the differential unknowns alone. Those are the ones that stay the
/// same for another guess of the algebraic unknowns.
fn missed_constraints(cx: &mut Context, t: f64, y: &[f64]) -> Outcome<Option<&'static str>> {
    let solvers = &mut *cx.solvers;
    let terms = solvers.constraints.term_sizes(&mut cx.host, &mut solvers.mass, t, y)?;
    let [other_guess, ..] = other_guesses(&solvers.mass, y);
    let (given, other) = (violation(cx, t, y)?, violation(cx, t, &other_guess)?);
    let binding: Vec<usize> =
        (0..y.len()).filter(|&i| (given[i] - other[i]).abs() <= MAX_VIOLATION * terms[i]).collect();
    let allowed = allowed_violation(cx.host.equation);
    if binding.iter().any(|&i| given[i].abs() > allowed * terms[i]) {
        return Ok(Some("the constraints"));
    }
    if cx.host.equation.highest_index() < 3 {
        return Ok(None);
    }
    // At index 3 the velocities must keep to the constraints too.
    let [mut ydot, mut other_ydot] = [(); 2].map(|()| vec![0.0; y.len()]);
    cx.ydot(t, y, &mut ydot)?;
    cx.ydot(t, &other_guess, &mut other_ydot)?;
    let time = DRIFT_TIME * (typical_size(y) / norm_max(&ydot)).min(t.abs().max(1.0));
    let mut drift = |time: f64, ydot: &[f64]| {
        let mut moved = y.to_vec();
        axpy(time, ydot, &mut moved);
        let mut drift = violation(cx, t + time, &moved)?;
        axpy(-1.0, &given, &mut drift);
        Outcome::Ok(drift)
    };
    let (once, twice, other) = (drift(time, &ydot)?, drift(2.0 * time, &ydot)?, drift(time, &other_ydot)?);
    let drifts = |&i: &usize| {
        once[i].abs() > (allowed * DRIFT_TIME).max(DRIFT_ROUND_OFF) * terms[i]
            && FIRST_ORDER.contains(&(twice[i] / once[i]))
            && FIRST_ORDER.contains(&(2.0 * other[i] / once[i]))
    };
    Ok(binding.iter().any(drifts).then_some("the derivative of the constraints"))
}
