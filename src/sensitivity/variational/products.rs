//! Products with the equation's derivatives, and with their transposes.
//!
//! Each comes from the host's own product, or else from its matrix, or else from differences.

use super::differences::{Differences, SECOND_ORDER, TINY};
use super::matrices::{MatrixCache, Partial};
use super::parameters::ParameterCache;
use super::{KeyedPoint, check};
use crate::error::{Cause, Outcome};
use crate::linalg::{Matrix, SparseVector, Workspace, axpy, scaled};
use crate::operators::parametric::{Derivatives, Parametric, Point};
use crate::operators::{LinearPart, Provides};
use crate::system::tape::Weights;
use crate::system::{Equation, Host, Span, System};
use crate::tableau::Part;

/// With more groups of columns than this, a difference along the vector itself is taken, rather than a matrix.
const MAX_COLOURS: usize = 64;

/// The host's operators, with what is needed to multiply by their derivatives.
pub(super) struct Products<'a> {
    pub operators: &'a mut dyn Parametric,
    pub system: &'a mut System,
    pub matrices: Option<&'a mut MatrixCache>,
    pub parameter_cache: &'a mut ParameterCache,
    pub differences: &'a mut Differences,
    pub last_key: &'a mut u64,
    pub zero_ydot: &'a [f64],
    pub transposed: bool,
}

impl Products<'_> {
    pub fn equation(&self) -> &Equation {
        self.system.equation()
    }

    pub fn work(&mut self) -> &mut Workspace {
        self.system.workspace()
    }

    pub fn host(&mut self, t: f64) -> Host<'_> {
        self.system.context(self.operators, Span::new(t, 0.0)).host
    }

    pub fn keyed<'p>(&mut self, t: f64, y: &'p [f64], ydot: &'p [f64]) -> KeyedPoint<'p> {
        *self.last_key += 1;
        KeyedPoint { point: Point { t, y, rate: ydot }, key: *self.last_key }
    }

    /// The terms that make up a part, of those that the equation has.
    pub fn terms(&self, part: Part) -> impl Iterator<Item = Part> + use<> {
        let equation = self.equation();
        let explicit = part != Part::Implicit && equation.has(Provides::EXPLICIT);
        let implicit = part != Part::Explicit && (equation.has_implicit_term() || equation.mass.is_some());
        [explicit.then_some(Part::Explicit), implicit.then_some(Part::Implicit)].into_iter().flatten()
    }

    /// The matrix itself, never its transpose.
    pub fn matrix(&mut self, partial: Partial, at: KeyedPoint) -> Outcome<&Matrix> {
        let matrices = self.matrices.as_mut().ok_or(Cause::OutOfMemory { what: "Jacobian" })?;
        matrices.get(&mut self.system.context(self.operators, Span::new(at.point.t, 0.0)).host, partial, at)
    }

    /// Adds the weighted products of a part with `x` to `out`. The tangent reads the change of the `parameters`,
    /// and the adjoint adds to their gradient.
    pub fn add(
        &mut self,
        part: Part,
        at: KeyedPoint,
        weights: Weights,
        x: &[f64],
        parameters: &mut SparseVector,
        out: &mut [f64],
    ) -> Outcome {
        if weights.mass != 0.0 {
            self.add_mass(at, weights.mass, x, out)?;
        }
        for term in self.terms(part) {
            if weights.state != 0.0 && (term == Part::Explicit || self.equation().has_implicit_term()) {
                self.add_jacobian(term, at, weights.state, x, out)?;
            }
            if weights.parameters == 0.0 {
                continue;
            }
            if self.transposed {
                self.add_transposed_parameter_product(
                    term,
                    at,
                    weights.parameters,
                    x,
                    parameters.values_mut(),
                )?;
            } else {
                self.add_parameter_product(term, at, weights.parameters, parameters, out)?;
            }
        }
        Ok(())
    }

    /// Calls one of the host's products on `weight` times `x`.
    pub fn call_scaled(
        &mut self,
        weight: f64,
        x: &[f64],
        call: impl FnOnce(&mut dyn Parametric, &[f64]) -> Outcome,
    ) -> Outcome {
        if weight == 1.0 {
            return call(self.operators, x);
        }
        let mut copy = self.work().take_of(x.len());
        scaled(weight, x, &mut copy);
        call(self.operators, &copy)?;
        self.work().give([copy]);
        Ok(())
    }

    /// Without matrices the adjoint has made sure that M is symmetric.
    pub fn add_mass(&mut self, at: KeyedPoint, weight: f64, x: &[f64], out: &mut [f64]) -> Outcome {
        let transposed = self.transposed;
        let is_residual = self.equation().has(Provides::RESIDUAL);
        if self.equation().mass.is_none() {
            axpy(weight, x, out);
        } else if self.matrices.is_some() && (transposed || is_residual) {
            self.matrix(Partial::Mass, at)?.add_product(transposed, weight, x, out);
        } else if is_residual {
            self.add_difference(Partial::Mass, at.point, -weight, x, out)?;
        } else {
            let mut product = self.work().take();
            self.host(at.point.t).mass_product(at.point.t, x, &mut product)?;
            axpy(weight, &product, out);
            self.work().give([product]);
        }
        Ok(())
    }

    fn add_jacobian(
        &mut self,
        term: Part,
        at: KeyedPoint,
        weight: f64,
        x: &[f64],
        out: &mut [f64],
    ) -> Outcome {
        let Point { t, y, .. } = at.point;
        let transposed = self.transposed;
        let is_linear = term == Part::Implicit && self.equation().linear_matrix;
        if is_linear || (!transposed && self.equation().has_jacobian_product(term)) {
            let mut host = self.host(t);
            let mut product = host.work.take();
            if !transposed {
                host.jacobian_product(term, t, y, x, &mut product)?;
            } else if let Some(LinearPart::Dense(matrix)) = host.linear_part() {
                ndarray::aview_mut1(&mut product).assign(&ndarray::aview1(x).dot(matrix));
            } else {
                host.diagonal_function(x, &mut product, |l| l, |l| l.conj());
            }
            axpy(weight, &product, out);
            host.work.give([product]);
            return Ok(());
        }
        if transposed && self.operators.derivatives().contains(Derivatives::TRANSPOSED_PRODUCT) {
            return self.call_scaled(weight, x, |host, x| {
                check("transposed_product", host.transposed_product(term, at.point, x, out))
            });
        }
        let jacobian = Partial::Jacobian(term);
        let prefers_matrix = transposed || jacobian.is_exact(self.equation());
        if self.matrices.as_ref().is_some_and(|matrices| prefers_matrix || matrices.colours() <= MAX_COLOURS)
        {
            self.matrix(jacobian, at)?.add_product(transposed, weight, x, out);
            return Ok(());
        }
        self.add_difference(jacobian, at.point, weight, x, out)
    }

    /// Adds the derivative of f along `x`, a change of y or of y′, by a central difference.
    fn add_difference(
        &mut self,
        partial: Partial,
        at: Point,
        weight: f64,
        x: &[f64],
        out: &mut [f64],
    ) -> Outcome {
        let (from, floor) = partial.argument(at);
        let length = x.iter().zip(from).map(|(x, from)| x.abs() / from.abs().max(floor)).fold(0.0, f64::max);
        if length < TINY {
            return Ok(());
        }
        let [mut moved, mut ahead, mut behind] = self.work().take_many(x.len());
        let increment = SECOND_ORDER.along(1.0, length);
        for (increment, value) in [(increment, &mut ahead), (-increment, &mut behind)] {
            moved.copy_from_slice(from);
            axpy(increment, x, &mut moved);
            partial.evaluate(&mut self.host(at.t), at, &moved, value)?;
        }
        axpy(-1.0, &behind, &mut ahead);
        axpy(0.5 * weight / increment, &ahead, out);
        self.work().give([moved, ahead, behind]);
        Ok(())
    }
}
