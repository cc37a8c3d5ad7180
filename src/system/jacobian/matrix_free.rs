//! Products and solves with M − λ J where no matrix is assembled (Knoll and Keyes, J. Comput. Phys. 193, 2004).

use super::{LinearisationPoint, guard};
use crate::error::{Cause, Outcome, fail};
use crate::linalg::{Difference, Gmres, Reduce, axpy, norm1};
use crate::operators::Provides;
use crate::system::newton::{Accuracy, Target, tuning};
use crate::system::{Equation, Host, Point};
use crate::tableau::Part;

/// The least error tolerance by which an unknown is scaled, so that the scaled vectors stay finite.
const MIN_UNIT: f64 = 1e-100;

pub(super) struct MatrixFree {
    gmres: Gmres,
    base: Base,
    /// Whether products are exact, once that has been checked in this step.
    is_exact: Option<bool>,
}

/// What differences at the point of linearisation start from.
struct Base {
    residual: Vec<f64>,
    /// The size of the state, on which the increments depend. `None` until the residual is known.
    scale: Option<f64>,
}

/// Whether every term of this part has an exact Jacobian product.
fn has_exact_products(equation: &Equation, part: Part) -> bool {
    (!equation.has_implicit_term() || equation.has_jacobian_product(Part::Implicit))
        && (!equation.includes_explicit(part) || equation.has_jacobian_product(Part::Explicit))
}

impl MatrixFree {
    pub fn new(size: usize, restart: usize) -> Self {
        Self {
            gmres: Gmres::new(size, restart),
            base: Base { residual: vec![0.0; size], scale: None },
            is_exact: None,
        }
    }

    /// The point of linearisation has changed.
    pub fn invalidate(&mut self) {
        self.base.scale = None;
    }

    pub fn recheck_products(&mut self) {
        self.is_exact = None;
    }

    /// Gets ready for differences, if products need them. The `residual` at the point is evaluated unless it is given.
    pub fn prepare(&mut self, host: &mut Host, at: &LinearisationPoint, residual: Option<&[f64]>) -> Outcome {
        if self.is_exact.is_none() {
            self.invalidate();
            let product =
                |host: &mut Host, x: &[f64], out: &mut [f64]| self.base.product(host, at, 0.0, -1.0, x, out);
            let from_host = host.equation.has(Provides::JACOBIAN_PRODUCT);
            let exact = has_exact_products(host.equation, at.part)
                && !(from_host && guard::is_overstated(host, at.part, at.point(), product)?);
            self.is_exact = Some(exact);
        }
        if self.base.scale.is_some() || self.is_exact == Some(true) {
            return Ok(());
        }
        match residual {
            Some(residual) => self.base.residual.copy_from_slice(residual),
            None => host.residual(at.part, at.point(), &mut self.base.residual)?,
        }
        let mut sizes =
            [norm1(&at.y), (at.h * norm1(&at.ydot)).abs(), (at.h * norm1(&self.base.residual)).abs()];
        host.sum(&mut sizes)?;
        self.base.scale = [sizes[0].max(sizes[1]), sizes[2], 1.0].into_iter().find(|&size| size > 0.0);
        Ok(())
    }

    pub fn jacobian_product(
        &mut self,
        host: &mut Host,
        at: &LinearisationPoint,
        x: &[f64],
        out: &mut [f64],
    ) -> Outcome {
        self.prepare(host, at, None)?;
        self.base.product(host, at, 0.0, -1.0, x, out)
    }

    /// Solves in place, and returns the relative residual that is left.
    ///
    /// GMRES is preconditioned from the right, so that its residual is the true one. Under error control the unknowns
    /// are scaled by their tolerances, unless a mass matrix gives the equations other units than the unknowns.
    pub fn solve(
        &mut self,
        host: &mut Host,
        at: &LinearisationPoint,
        lambda: f64,
        accuracy: Accuracy,
        x: &mut [f64],
    ) -> Outcome<f64> {
        self.prepare(host, at, None)?;
        let equation = host.equation;
        let mut work = host.work.take_many(x.len());
        let [units, weights, unscaled, direction] = &mut work;
        let tolerances = host.iteration_weights().filter(|_| equation.mass.is_none());
        match tolerances {
            Some(tolerances) => {
                units
                    .iter_mut()
                    .zip(tolerances.allowed(&at.y))
                    .for_each(|(unit, allowed)| *unit = allowed.max(MIN_UNIT));
            }
            None => units.fill(1.0),
        }
        weights.iter_mut().zip(&*units).for_each(|(weight, unit)| *weight = 1.0 / unit);
        let weigh = |v: &mut [f64]| v.iter_mut().zip(&*weights).for_each(|(v, weight)| *v *= weight);
        let preconditioned = equation.has(Provides::SHIFTED_SOLVE);
        let mut precondition = |host: &mut Host, v: &[f64], out: &mut [f64]| {
            out.iter_mut().zip(v).zip(&*units).for_each(|((out, v), unit)| *out = v * unit);
            if !preconditioned {
                return Ok(());
            }
            unscaled.copy_from_slice(out);
            let result = host.operators.shifted_solve(at.t, &at.y, lambda, unscaled, out);
            equation.copy_dirichlet(unscaled, out);
            host.check("shifted_solve", result)
        };
        let well_scaled =
            host.policy.target == Target::ErrorTolerance && (tolerances.is_some() || preconditioned);
        let (tolerance, fails_above) = match accuracy {
            Accuracy::Forcing(forcing) => (forcing, forcing.max(tuning::GMRES_ROUGH_FAILS_ABOVE)),
            Accuracy::Rough if well_scaled => (tuning::GMRES_ROUGH, tuning::GMRES_ROUGH_FAILS_ABOVE),
            Accuracy::Rough => (tuning::MIN_FORCING, tuning::GMRES_ROUGH_FAILS_ABOVE),
            Accuracy::Full if self.is_exact == Some(true) => (tuning::GMRES_FULL, tuning::MIN_FORCING),
            Accuracy::Full => (tuning::GMRES_FULL_BY_DIFFERENCES, tuning::MIN_FORCING),
        };
        weigh(x);
        let reached = host.solve_by_gmres(&mut self.gmres, x, tolerance, |host, v, out| {
            precondition(host, v, direction)?;
            self.base.product(host, at, 1.0, lambda, direction, out)?;
            equation.copy_dirichlet(direction, out);
            weigh(out);
            Ok(())
        })?;
        precondition(host, x, direction)?;
        x.copy_from_slice(direction);
        host.work.give(work);
        if reached <= fails_above { Ok(reached) } else { fail(Cause::Diverged { iteration: "GMRES" }) }
    }
}

impl Base {
    /// `out` = (σ M − λ J) x.
    fn product(
        &self,
        host: &mut Host,
        at: &LinearisationPoint,
        sigma: f64,
        lambda: f64,
        x: &[f64],
        out: &mut [f64],
    ) -> Outcome {
        let (equation, Point { t, y, ydot }) = (host.equation, at.point());
        let [mut work, mut moved_ydot] = host.work.take_many(x.len());
        if let Some(scale) = self.scale {
            let increment = Difference::FORWARD.along(scale, host.total(norm1(x))?);
            let quotient = lambda / increment;
            work.iter_mut().zip(y).zip(x).for_each(|((moved, y), x)| *moved = y + increment * x);
            if equation.mass.is_none() {
                host.as_linear_map(|host| host.term(at.part, t, &work, out))?;
                for (((out, x), ydot), base) in out.iter_mut().zip(x).zip(ydot).zip(&self.residual) {
                    *out = sigma * x + quotient * ((ydot - *out) - base);
                }
            } else {
                moved_ydot.copy_from_slice(ydot);
                axpy(sigma / quotient, x, &mut moved_ydot);
                let moved = Point { t, y: &work, ydot: &moved_ydot };
                host.as_linear_map(|host| host.residual(at.part, moved, out))?;
                out.iter_mut().zip(&self.residual).for_each(|(out, base)| *out = quotient * (*out - base));
            }
        } else {
            host.mass_product(t, x, out)?;
            out.iter_mut().for_each(|out| *out *= sigma);
            let terms = [
                (Part::Implicit, equation.has_implicit_term()),
                (Part::Explicit, equation.includes_explicit(at.part)),
            ];
            for (term, _) in terms.into_iter().filter(|&(_, present)| present) {
                host.jacobian_product(term, t, y, x, &mut work)?;
                host.conditions.held.clear_entries(&mut work);
                axpy(-lambda, &work, out);
            }
        }
        host.work.give([work, moved_ydot]);
        Ok(())
    }
}
