//! Running a tape: forward for the tangent and for the running integral, and backward for the adjoint.
//!
//! The running integral q′ = r(t, y) is one more unknown, at the end of every vector. It counts towards the
//! implicit term, and its mass is 1. So it is integrated by the scheme itself, at the scheme's order.

use ndarray::{ArrayView2, aview2};

use super::direct::Stages;
use super::{At, Variation, VariationalSystem};
use crate::error::Outcome;
use crate::linalg::{Buffers, Weighted, axpy};
use crate::operators::parametric::{Parametric, Point};
use crate::system::tape::{Map, STATE, Site, Tape, Weights};
use crate::tableau::Part;

/// A tape while it is run.
struct Reel<'a> {
    tape: &'a Tape,
    values: &'a [f64],
    size: usize,
    /// The rate of a site that has none.
    rest: &'a [f64],
    first_stamp: u64,
}

impl<'a> Reel<'a> {
    fn at(&self, site: Site) -> At<'a> {
        let (place, vector) = (self.tape.places[site.0], |start: usize| &self.values[start..][..self.size]);
        let point = Point { t: place.t, y: vector(place.y), rate: place.ydot.map_or(self.rest, vector) };
        At { point, stamp: self.first_stamp + site.0 as u64 }
    }
}

impl VariationalSystem {
    fn with_reel(
        &mut self,
        (tape, values): (&Tape, &[f64]),
        work: impl FnOnce(&mut Self, &Reel) -> Outcome,
    ) -> Outcome {
        let size = self.system.equation().size;
        let length = if self.system.equation().mass.is_some() { size } else { 0 };
        let mut rest = self.system.workspace().take_of(length);
        rest.fill(0.0);
        let reel = Reel { tape, values, size, rest: &rest, first_stamp: self.stamp + 1 };
        self.stamp += tape.places.len() as u64;
        work(self, &reel)?;
        self.system.workspace().give([rest]);
        Ok(())
    }

    /// Carries changes through a step. They share its matrices and factors.
    pub fn push_forward(
        &mut self,
        solver: &mut dyn Parametric,
        tape: &Tape,
        changes: &mut [Variation],
    ) -> Outcome {
        changes.iter_mut().for_each(|change| change.make_room(tape));
        self.with_reel((tape, tape.values()), |this, reel| {
            let mut all = tape.maps.iter();
            all.try_for_each(|map| {
                changes.iter_mut().try_for_each(|change| this.apply(solver, reel, map, change))
            })
        })
    }

    /// Carries a gradient back through a step, whose tape's values may be kept elsewhere.
    pub fn pull_back(
        &mut self,
        solver: &mut dyn Parametric,
        (tape, values): (&Tape, &[f64]),
        gradient: &mut Variation,
    ) -> Outcome {
        gradient.make_room(tape);
        self.with_reel((tape, values), |this, reel| {
            tape.maps.iter().rev().try_for_each(|map| this.apply_transposed(solver, reel, map, gradient))
        })?;
        gradient.awaken(STATE);
        Ok(())
    }

    fn apply(
        &mut self,
        solver: &mut dyn Parametric,
        reel: &Reel,
        map: &Map,
        change: &mut Variation,
    ) -> Outcome {
        let (n, Variation { buffers, parameters, .. }) = (reel.size, change);
        match *map {
            Map::Combine { target, ref terms } => {
                _ = buffers.combine(target, &reel.tape.terms[terms.clone()])
            }
            Map::Swap(a, b) => buffers.swap(a, b),
            Map::Clear(value) => self.system.equation().clear_dirichlet(buffers.get_mut(value)),
            Map::Load { part, site, weights, source, target, adds } => {
                let (at, (x, out)) = (reel.at(site), buffers.pair(source, target));
                if !adds {
                    out.fill(0.0);
                }
                self.add_products(solver, (part, at, weights), &x[..n], parameters, &mut out[..n])?;
                self.system.equation().clear_dirichlet(out);
                if part != Part::Explicit {
                    out[n] += weights.mass * x[n]
                        + self.integrand_change(solver, (at, weights), &x[..n], parameters)?;
                }
            }
            Map::Algebraic { site, value } => {
                let x = buffers.get_mut(value);
                self.solve_algebraic(solver, reel.at(site), &mut x[..n])?;
                x[n] = 0.0;
            }
            Map::Invert { first, lambda, ref block, ref terms, .. } => {
                self.invert(solver, reel, map, buffers)?;
                if self.has_integrand() {
                    let (slots, weights) =
                        (&reel.tape.terms[terms.clone()], Weights { state: lambda, ..Weights::NONE });
                    for (i, term) in slots.iter().enumerate() {
                        let (at, x) = (reel.at(Site(first.0 + i)), buffers.get_mut(term.slot));
                        x[n] += self.integrand_change(solver, (at, weights), &x[..n], &[])?;
                    }
                    block.iter().for_each(|block| mix_integrals(block.matrix.view(), slots, buffers));
                }
            }
        }
        Ok(())
    }

    fn apply_transposed(
        &mut self,
        solver: &mut dyn Parametric,
        reel: &Reel,
        map: &Map,
        gradient: &mut Variation,
    ) -> Outcome {
        let n = reel.size;
        match *map {
            Map::Combine { target, ref terms } => gradient.spread(target, &reel.tape.terms[terms.clone()]),
            Map::Swap(a, b) => gradient.swap(a, b),
            Map::Clear(value) | Map::Algebraic { value, .. } if gradient.is_live(value) => {
                gradient.awaken(value);
                self.apply(solver, reel, map, gradient)?
            }
            Map::Load { part, site, weights, source, target, adds } if gradient.is_live(target) => {
                gradient.awaken(source);
                gradient.awaken(target);
                if !adds {
                    gradient.discard(target);
                }
                let (at, (out, w)) = (reel.at(site), gradient.buffers.pair(source, target));
                // Every map leaves the Dirichlet entries zero, so the cost cannot depend on what this one puts there.
                self.system.equation().clear_dirichlet(w);
                self.add_products(
                    solver,
                    (part, at, weights),
                    &w[..n],
                    &mut gradient.parameters,
                    &mut out[..n],
                )?;
                if part != Part::Explicit && self.has_integrand() {
                    let (by_state, by_parameters) = self.integrand_gradient(solver, at)?;
                    axpy(weights.state * w[n], by_state, out);
                    axpy(weights.parameters * w[n], by_parameters, &mut gradient.parameters);
                    out[n] += weights.mass * w[n];
                }
            }
            Map::Invert { first, lambda, ref block, ref terms, .. } => {
                let slots = &reel.tape.terms[terms.clone()];
                if !slots.iter().any(|term| gradient.is_live(term.slot)) {
                    return Ok(());
                }
                slots.iter().for_each(|term| gradient.awaken(term.slot));
                if self.has_integrand() {
                    block
                        .iter()
                        .for_each(|block| mix_integrals(block.matrix.t(), slots, &mut gradient.buffers));
                    for (i, term) in slots.iter().enumerate() {
                        let (at, w) = (reel.at(Site(first.0 + i)), gradient.buffers.get_mut(term.slot));
                        axpy(lambda * w[n], self.integrand_gradient(solver, at)?.0, w);
                    }
                }
                self.invert(solver, reel, map, &mut gradient.buffers)?;
            }
            _ => {}
        }
        Ok(())
    }

    /// Solves the stage equations of a [`Map::Invert`] for the state's share of its slots.
    fn invert(
        &mut self,
        solver: &mut dyn Parametric,
        reel: &Reel,
        map: &Map,
        buffers: &mut Buffers,
    ) -> Outcome {
        let &Map::Invert { part, first, lambda, ref block, ref terms } = map else { return Ok(()) };
        let (n, slots) = (reel.size, &reel.tape.terms[terms.clone()]);
        if n == 0 || (lambda == 0.0 && self.system.equation().mass.is_none()) {
            return Ok(());
        }
        let points: Vec<At> = (0..slots.len()).map(|i| reel.at(Site(first.0 + i))).collect();
        let one = aview2(&[[1.0]]);
        let (weights, triangle) = block
            .as_ref()
            .and_then(|block| Some((block.inverse.as_ref()?.view(), block.triangle.view())))
            .unwrap_or((one, one));
        let stages = Stages { part, points: &points, lambda, weights, triangle };
        let mut all = self.system.workspace().take_of(slots.len() * n);
        for (term, x) in slots.iter().zip(all.chunks_mut(n)) {
            x.copy_from_slice(&buffers.get(term.slot)[..n]);
            self.system.equation().clear_dirichlet(x);
        }
        match self.matrices {
            Some(_) => self.solve_directly(solver, stages, &mut all)?,
            None => self.solve_iteratively(solver, stages, &mut all)?,
        }
        slots
            .iter()
            .zip(all.chunks(n))
            .for_each(|(term, x)| buffers.get_mut(term.slot)[..n].copy_from_slice(x));
        self.system.workspace().give([all]);
        Ok(())
    }
}

/// Multiplies the integral's entries of coupled stages by a matrix.
fn mix_integrals(matrix: ArrayView2<f64>, slots: &[Weighted], buffers: &mut Buffers) {
    let last = buffers.get(STATE).len() - 1;
    let old: ndarray::Array1<f64> = slots.iter().map(|term| buffers.get(term.slot)[last]).collect();
    slots.iter().zip(matrix.dot(&old)).for_each(|(term, new)| buffers.get_mut(term.slot)[last] = new);
}

/// The running integral itself, in every slot.
#[derive(Default)]
pub(crate) struct Quadrature(Vec<f64>);

impl Quadrature {
    pub fn value(&self) -> f64 {
        self.0.get(STATE).copied().unwrap_or(0.0)
    }

    /// Its equation is linear in q, so the tape's maps apply with r in the place of its variation.
    pub fn advance(&mut self, solver: &mut dyn Parametric, tape: &Tape, size: usize) {
        let q = &mut self.0;
        q.resize(q.len().max(tape.slots), 0.0);
        for map in &tape.maps {
            match *map {
                Map::Combine { target, ref terms } => {
                    q[target] = tape.terms[terms.clone()].iter().map(|term| term.weight * q[term.slot]).sum()
                }
                Map::Swap(a, b) => q.swap(a, b),
                Map::Load { part, site, weights, source, target, adds } => {
                    let (place, mut sum) = (tape.places[site.0], if adds { q[target] } else { 0.0 });
                    if part != Part::Explicit {
                        sum += weights.mass * q[source];
                    }
                    if part != Part::Explicit && weights.parameters != 0.0 {
                        sum +=
                            weights.parameters * solver.integrand(place.t, &tape.values()[place.y..][..size]);
                    }
                    q[target] = sum;
                }
                Map::Algebraic { value, .. } => q[value] = 0.0,
                Map::Invert { block: Some(ref block), ref terms, .. } => {
                    let slots = &tape.terms[terms.clone()];
                    let old: ndarray::Array1<f64> = slots.iter().map(|term| q[term.slot]).collect();
                    slots.iter().zip(block.matrix.dot(&old)).for_each(|(term, new)| q[term.slot] = new);
                }
                Map::Invert { .. } | Map::Clear(_) => {}
            }
        }
    }
}
