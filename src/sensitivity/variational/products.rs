//! Products with the equation's derivatives, and with their transposes.
//!
//! Each comes from the solver's own product, or else from its matrix, or else from differences.

use super::differences::{REACH, typical};
use super::matrices::Which;
use super::{At, VariationalSystem, called, evaluate, host};
use crate::error::Outcome;
use crate::linalg::{axpy, dot, scaled};
use crate::operators::parametric::{Derivatives, Parametric, Point};
use crate::operators::{LinearPart, Provides};
use crate::system::tape::Weights;
use crate::tableau::Part;

/// With more groups of columns than this, a difference along the vector itself is taken, rather than a matrix.
const MAX_COLOURS: usize = 64;

impl VariationalSystem {
    /// Adds the weighted products of a part with `x` to `out`. The tangent reads the change of the `parameters`,
    /// and the adjoint adds to their gradient.
    pub(super) fn add_products(
        &mut self,
        solver: &mut dyn Parametric,
        (part, at, weights): (Part, At, Weights),
        x: &[f64],
        parameters: &mut [f64],
        out: &mut [f64],
    ) -> Outcome {
        if weights.mass != 0.0 {
            self.add_mass(solver, at, weights.mass, x, out)?;
        }
        for term in self.terms(part) {
            if weights.state != 0.0 {
                self.add_jacobian(solver, term, at, weights.state, x, out)?;
            }
            if weights.parameters == 0.0 || parameters.is_empty() {
                continue;
            }
            if self.transposed {
                self.add_by_parameters(solver, term, at.point, weights.parameters, x, parameters)?;
            } else if parameters.iter().any(|&change| change != 0.0) {
                self.add_by_parameters(solver, term, at.point, weights.parameters, parameters, out)?;
            }
        }
        Ok(())
    }

    /// Lends out `weight` times `x`.
    fn with_scaled(&mut self, weight: f64, x: &[f64], work: impl FnOnce(&[f64]) -> Outcome) -> Outcome {
        if weight == 1.0 {
            return work(x);
        }
        let mut copy = self.system.workspace().take_of(x.len());
        scaled(weight, x, &mut copy);
        work(&copy)?;
        self.system.workspace().give([copy]);
        Ok(())
    }

    /// Without matrices the adjoint has made sure that M is symmetric.
    pub(super) fn add_mass(
        &mut self,
        solver: &mut dyn Parametric,
        at: At,
        weight: f64,
        x: &[f64],
        out: &mut [f64],
    ) -> Outcome {
        let (transposed, residual) = (self.transposed, self.system.equation().has(Provides::RESIDUAL));
        if self.system.equation().mass.is_none() {
            axpy(weight, x, out);
        } else if self.matrices.is_some() && (transposed || residual) {
            self.matrix(solver, Which::Mass, at)?.add_product(transposed, weight, x, out);
        } else if residual {
            self.add_difference(solver, Which::Mass, at.point, -weight, x, out)?;
        } else {
            let mut product = self.system.workspace().take();
            host(&mut self.system, solver, at.point.t).mass_product(at.point.t, x, &mut product)?;
            axpy(weight, &product, out);
            self.system.workspace().give([product]);
        }
        Ok(())
    }

    fn add_jacobian(
        &mut self,
        solver: &mut dyn Parametric,
        term: Part,
        at: At,
        weight: f64,
        x: &[f64],
        out: &mut [f64],
    ) -> Outcome {
        let (which, transposed, Point { t, y, .. }) = (Which::Jacobian(term), self.transposed, at.point);
        if term == Part::Implicit && !self.system.equation().has_implicit_term() {
            return Ok(());
        }
        let linear = term == Part::Implicit && self.system.equation().linear_matrix;
        let mut host = host(&mut self.system, solver, t);
        if linear || (!transposed && host.equation.has_jacobian_product(term)) {
            let mut product = host.work.take();
            match host.linear_part() {
                _ if !transposed => host.jacobian_product(term, t, y, x, &mut product)?,
                Some(LinearPart::Dense(matrix)) => {
                    ndarray::aview_mut1(&mut product).assign(&ndarray::aview1(x).dot(matrix))
                }
                _ => host.diagonal_function(x, &mut product, |l| l, |l| l.conj()),
            }
            axpy(weight, &product, out);
            host.work.give([product]);
            return Ok(());
        }
        if transposed && self.given.contains(Derivatives::TRANSPOSED_PRODUCT) {
            let product =
                |x: &[f64]| called("transposed_product", solver.transposed_product(term, at.point, x, out));
            return self.with_scaled(weight, x, product);
        }
        match &self.matrices {
            Some(matrices)
                if transposed || self.is_exact(which) || matrices.colouring.groups().len() <= MAX_COLOURS =>
            {
                self.matrix(solver, which, at)?.add_product(transposed, weight, x, out);
                Ok(())
            }
            _ => self.add_difference(solver, which, at.point, weight, x, out),
        }
    }

    /// Adds the slope of f along `x`, a change of the state or of the rate, by a central difference.
    fn add_difference(
        &mut self,
        solver: &mut dyn Parametric,
        which: Which,
        at: Point,
        weight: f64,
        x: &[f64],
        out: &mut [f64],
    ) -> Outcome {
        let (term, from, size) = match which {
            Which::Jacobian(term) => (term, at.y, typical(at.y)),
            Which::Mass => (Part::Implicit, at.rate, typical(at.rate).max(typical(at.y))),
        };
        let length =
            x.iter().zip(from).fold(0.0, |most: f64, (x, from)| most.max(x.abs() / from.abs().max(size)));
        if length < 1e-280 {
            return Ok(());
        }
        let mut work: [_; 3] = std::array::from_fn(|_| self.system.workspace().take());
        let [moved, ahead, behind] = &mut work;
        for (reach, value) in [(REACH / length, &mut *ahead), (-REACH / length, &mut *behind)] {
            moved.copy_from_slice(from);
            axpy(reach, x, moved);
            let at =
                if which == Which::Mass { Point { rate: moved, ..at } } else { Point { y: moved, ..at } };
            evaluate(&mut self.system, solver, term, at, value)?;
        }
        axpy(-1.0, behind, ahead);
        axpy(0.5 * weight * length / REACH, ahead, out);
        self.system.workspace().give(work);
        Ok(())
    }

    /// Adds `weight` times ∂f/∂p, or its transpose, times `x` to `out`.
    fn add_by_parameters(
        &mut self,
        solver: &mut dyn Parametric,
        term: Part,
        at: Point,
        weight: f64,
        x: &[f64],
        out: &mut [f64],
    ) -> Outcome {
        let transposed = self.transposed;
        if transposed && self.given.contains(Derivatives::TRANSPOSED_PARAMETER_PRODUCT) {
            return self.with_scaled(weight, x, |x| {
                called("transposed_parameter_product", solver.transposed_parameter_product(term, at, x, out))
            });
        }
        if !transposed && self.given.contains(Derivatives::PARAMETER_PRODUCT) {
            let product = |x: &[f64]| called("parameter_product", solver.parameter_product(term, at, x, out));
            return self.with_scaled(weight, x, product);
        }
        let Self { system, differences, .. } = self;
        let (values, size) = (solver.parameters().to_vec(), system.equation().size);
        let function = &mut |values: &[f64], out: &mut [f64]| {
            solver.set_parameters(values);
            evaluate(system, solver, term, at, out)
        };
        let outcome = differences.start(&values, 1.0, size, function).and_then(|()| {
            for column in (0..values.len()).filter(|&column| transposed || x[column] != 0.0) {
                differences.probe(&values, &[column], function)?;
                let slope = |row| weight * differences.slope(row, values[column]);
                match transposed {
                    true => out[column] += (0..size).map(|row| slope(row) * x[row]).sum::<f64>(),
                    false => (0..size).for_each(|row| out[row] += slope(row) * x[column]),
                }
            }
            Ok(())
        });
        solver.set_parameters(&values);
        outcome
    }

    /// The gradient of the integrand by the state, and by the parameters.
    pub(super) fn integrand_gradient(
        &mut self,
        solver: &mut dyn Parametric,
        at: At,
    ) -> Outcome<(&[f64], &[f64])> {
        let Point { t, y, .. } = at.point;
        let (by_state, by_parameters) = self.integrand.0.split_at_mut(y.len());
        if std::mem::take(&mut self.integrand.1) == at.stamp {
            // It is at hand.
        } else if self.given.contains(Derivatives::INTEGRAND_GRADIENT) {
            by_state.fill(0.0);
            by_parameters.fill(0.0);
            called("integrand_gradient", solver.integrand_gradient(t, y, by_state, by_parameters))?;
        } else {
            let values = solver.parameters().to_vec();
            let of_state = &mut |y: &[f64], out: &mut [f64]| {
                out[0] = solver.integrand(t, y);
                Ok(())
            };
            self.differences.gradient(y, typical(y), of_state, by_state)?;
            let of_parameters = &mut |values: &[f64], out: &mut [f64]| {
                solver.set_parameters(values);
                out[0] = solver.integrand(t, y);
                Ok(())
            };
            self.differences.gradient(&values, 1.0, of_parameters, by_parameters)?;
            solver.set_parameters(&values);
        }
        self.integrand.1 = at.stamp;
        Ok((by_state, by_parameters))
    }

    /// The weighted variation of the integrand.
    pub(super) fn integrand_change(
        &mut self,
        solver: &mut dyn Parametric,
        (at, weights): (At, Weights),
        state: &[f64],
        parameters: &[f64],
    ) -> Outcome<f64> {
        if !self.has_integrand() {
            return Ok(0.0);
        }
        let (by_state, by_parameters) = self.integrand_gradient(solver, at)?;
        Ok(weights.state * dot(by_state, state) + weights.parameters * dot(by_parameters, parameters))
    }
}
