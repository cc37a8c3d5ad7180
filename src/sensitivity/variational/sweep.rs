//! Running a tape: forward for the tangent, and backward for the adjoint.

use ndarray::{Array1, ArrayView2, aview2};

use super::products::Products;
use super::{KeyedPoint, Solvers, Stages, Variation};
use crate::error::Outcome;
use crate::linalg::{Buffers, SparseVector, Weighted, axpy, dot};
use crate::operators::parametric::Point;
use crate::system::tape::{Map, STATE, StageSolve, Tape, Weights};
use crate::tableau::Part;

/// A tape, with all that is needed to apply its maps. Each vector has `size` unknowns, and then the running integral.
pub(super) struct Sweep<'a> {
    products: Products<'a>,
    solvers: &'a mut Solvers,
    tape: &'a Tape,
    values: &'a [f64],
    size: usize,
    first_key: u64,
}

impl<'a> Sweep<'a> {
    pub fn new(products: Products<'a>, solvers: &'a mut Solvers, tape: &'a Tape, values: &'a [f64]) -> Self {
        let first_key = *products.last_key + 1;
        *products.last_key += tape.points.len() as u64;
        Self { size: products.equation().size, products, solvers, tape, values, first_key }
    }

    fn at(&self, index: usize) -> KeyedPoint<'a> {
        let point = self.tape.points[index];
        let vector = |start: usize| &self.values[start..][..self.size];
        let point = Point {
            t: point.t,
            y: vector(point.y),
            rate: point.ydot.map_or(self.products.zero_ydot, vector),
        };
        KeyedPoint { point, key: self.first_key + index as u64 }
    }

    /// The weighted variation of the integrand.
    fn integrand_change(
        &mut self,
        at: KeyedPoint,
        weights: Weights,
        dy: &[f64],
        dp: &SparseVector,
    ) -> Outcome<f64> {
        let Some(integrand) = &mut self.solvers.integrand else { return Ok(0.0) };
        let (by_state, by_parameters) = integrand.gradient(self.products.operators, at)?;
        Ok(weights.state * dot(by_state, dy) + weights.parameters * dp.dot(by_parameters))
    }

    /// The transpose of [`integrand_change`](Self::integrand_change), added to the gradients by y and p.
    fn add_integrand(
        &mut self,
        at: KeyedPoint,
        weights: Weights,
        w: f64,
        dy: &mut [f64],
        dp: &mut [f64],
    ) -> Outcome {
        let Some(integrand) = &mut self.solvers.integrand else { return Ok(()) };
        let (by_state, by_parameters) = integrand.gradient(self.products.operators, at)?;
        axpy(weights.state * w, by_state, dy);
        axpy(weights.parameters * w, by_parameters, dp);
        Ok(())
    }

    pub fn apply(&mut self, map: &Map, change: &mut Variation) -> Outcome {
        let n = self.size;
        let Variation { buffers, parameters, .. } = change;
        match *map {
            Map::Combine { target, ref terms } => _ = buffers.combine(target, self.tape.terms(terms)),
            Map::Swap(a, b) => buffers.swap(a, b),
            Map::Clear(value) => self.products.equation().clear_dirichlet(buffers.get_mut(value)),
            Map::Product { part, point, weights, source, target, adds } => {
                let at = self.at(point);
                let (x, out) = buffers.pair(source, target);
                if !adds {
                    out.fill(0.0);
                }
                self.products.add(part, at, weights, &x[..n], parameters, &mut out[..n])?;
                self.products.equation().clear_dirichlet(out);
                if part != Part::Explicit {
                    out[n] +=
                        weights.mass * x[n] + self.integrand_change(at, weights, &x[..n], parameters)?;
                }
            }
            Map::Algebraic { point, value } => {
                let at = self.at(point);
                let x = buffers.get_mut(value);
                self.solvers.direct.solve_algebraic(&mut self.products, at, &mut x[..n])?;
                x[n] = 0.0;
            }
            Map::Solve(ref solve) => {
                self.solve(solve, buffers)?;
                let slots = self.tape.terms(&solve.slots);
                for (point, term) in (solve.first_point..).zip(slots) {
                    let x = buffers.get_mut(term.slot);
                    x[n] += self.integrand_change(
                        self.at(point),
                        Weights::jacobian(solve.lambda),
                        &x[..n],
                        &SparseVector::default(),
                    )?;
                }
                if let Some(block) = &solve.block {
                    mix_integrals(block.matrix.view(), slots, buffers);
                }
            }
        }
        Ok(())
    }

    pub fn apply_transposed(&mut self, map: &Map, gradient: &mut Variation) -> Outcome {
        let n = self.size;
        match *map {
            Map::Combine { target, ref terms } => gradient.combine_transposed(target, self.tape.terms(terms)),
            Map::Swap(a, b) => gradient.swap(a, b),
            Map::Clear(value) | Map::Algebraic { value, .. } if gradient.is_live(value) => {
                gradient.materialise(value);
                self.apply(map, gradient)?
            }
            Map::Product { part, point, weights, source, target, adds } if gradient.is_live(target) => {
                gradient.materialise(source);
                gradient.materialise(target);
                if !adds {
                    gradient.mark_zero(target);
                }
                let at = self.at(point);
                let (out, w) = gradient.buffers.pair(source, target);
                // Every map leaves the Dirichlet entries zero, so the cost cannot depend on what this one puts there.
                self.products.equation().clear_dirichlet(w);
                self.products.add(part, at, weights, &w[..n], &mut gradient.parameters, &mut out[..n])?;
                if part != Part::Explicit {
                    self.add_integrand(at, weights, w[n], out, gradient.parameters.values_mut())?;
                    out[n] += weights.mass * w[n];
                }
            }
            Map::Solve(ref solve)
                if self.tape.terms(&solve.slots).iter().any(|term| gradient.is_live(term.slot)) =>
            {
                let slots = self.tape.terms(&solve.slots);
                slots.iter().for_each(|term| gradient.materialise(term.slot));
                if let Some(block) = &solve.block {
                    mix_integrals(block.matrix.t(), slots, &mut gradient.buffers);
                }
                for (point, term) in (solve.first_point..).zip(slots) {
                    let w = gradient.buffers.get_mut(term.slot);
                    self.add_integrand(self.at(point), Weights::jacobian(solve.lambda), w[n], w, &mut [])?;
                }
                self.solve(solve, &mut gradient.buffers)?;
            }
            // The gradient by what the map writes is zero.
            Map::Clear(_) | Map::Algebraic { .. } | Map::Product { .. } | Map::Solve(_) => {}
        }
        Ok(())
    }

    /// Solves the stage equations in place, for all but the running integral.
    fn solve(&mut self, solve: &StageSolve, buffers: &mut Buffers) -> Outcome {
        let &StageSolve { part, first_point, lambda, .. } = solve;
        let n = self.size;
        if n == 0 || (lambda == 0.0 && self.products.equation().mass.is_none()) {
            return Ok(());
        }
        let slots = self.tape.terms(&solve.slots);
        let points: Vec<_> = (0..slots.len()).map(|i| self.at(first_point + i)).collect();
        let one = aview2(&[[1.0]]);
        let block = solve.block.as_ref();
        let weights = block.and_then(|block| block.inverse.as_ref()).map_or(one, |inverse| inverse.view());
        let triangle = block.map_or(one, |block| block.triangle.view());
        let stages = Stages { part, points: &points, lambda, weights, triangle };
        let mut all = self.products.work().take_of(slots.len() * n);
        for (term, x) in slots.iter().zip(all.chunks_mut(n)) {
            x.copy_from_slice(&buffers.get(term.slot)[..n]);
            self.products.equation().clear_dirichlet(x);
        }
        if self.products.matrices.is_some() {
            self.solvers.direct.solve(&mut self.products, stages, &mut all)?;
        } else {
            self.solvers.krylov.solve(&mut self.products, stages, &mut all)?;
        }
        for (term, x) in slots.iter().zip(all.chunks(n)) {
            buffers.get_mut(term.slot)[..n].copy_from_slice(x);
        }
        self.products.work().give([all]);
        Ok(())
    }
}

/// Multiplies the integral's entries of coupled stages by a matrix.
fn mix_integrals(matrix: ArrayView2<f64>, slots: &[Weighted], buffers: &mut Buffers) {
    let last = buffers.get(STATE).len() - 1;
    let old: Array1<f64> = slots.iter().map(|term| buffers.get(term.slot)[last]).collect();
    slots.iter().zip(matrix.dot(&old)).for_each(|(term, new)| buffers.get_mut(term.slot)[last] = new);
}
