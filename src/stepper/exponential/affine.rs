//! The flow of M y′ = L y + b(t) with Dirichlet data, known through the host's operators alone.
//!
//! Write y = z + q(t), where q is what imposing the data makes of the zero state: g on the Dirichlet unknowns,
//! and zero free rows of M q. Then z is zero on the boundary and z′ = A z + s(t), with A = M⁻¹ L and
//! s = M⁻¹ (L q + b) on the free unknowns. The source s is as large as L is stiff, so it is not left to the
//! scheme's explicit weights: its interpolant over the step is integrated exactly.

use super::krylov::Krylov;
use super::{Leg, MAX_FUNCTIONS};
use crate::error::{Cause, OperatorError, Outcome, fail};
use crate::linalg::{Buffers, Reduce, Weighted, axpy, lagrange, norm1, scaled};
use crate::system::Context;
use crate::tableau::Part;

/// Two products that should agree may differ by this fraction, which leaves room for an iterative operator.
const LINEARITY_TOLERANCE: f64 = 1e-7;
/// Arguments of L are scaled up by this times h ‖s‖₁. The round-off in b then changes h A x far less than that in x.
const GAIN_MARGIN: f64 = 1024.0;

pub(super) struct Affine {
    krylov: Krylov,
    operator: Operator,
    /// s at the start of the step, and then how it differs from that at equally spaced times up to the end.
    sources: Vec<Vec<f64>>,
    /// The vectors that φ₁, φ₂, … multiply.
    vectors: Vec<Vec<f64>>,
}

/// Products with L, as differences of the implicit term.
struct Operator {
    t: f64,
    /// b(t).
    offset: Vec<f64>,
    /// Arguments are multiplied by this, so that L x stands clear of the round-off in b.
    gain: f64,
    argument: Vec<f64>,
}

impl Operator {
    fn set_time(&mut self, cx: &mut Context, t: f64) -> Outcome {
        self.t = t;
        self.argument.fill(0.0);
        cx.host.as_linear_map(|host| host.term(Part::Implicit, t, &self.argument, &mut self.offset))
    }

    /// `out` = `factor` L x.
    fn product(&mut self, cx: &mut Context, factor: f64, x: &[f64], out: &mut [f64]) -> Outcome {
        scaled(self.gain, x, &mut self.argument);
        cx.host.as_linear_map(|host| host.term(Part::Implicit, self.t, &self.argument, out))?;
        let factor = factor / self.gain;
        out.iter_mut().zip(&self.offset).for_each(|(out, offset)| *out = factor * (*out - offset));
        Ok(())
    }
}

/// Entry `i` of a vector in no special direction, of both signs: a quadratic Weyl sequence in the golden ratio.
fn probe(i: u32) -> f64 {
    (0.618_033_988_749_895 * f64::from(i % 4099).powi(2)).fract() - 0.3
}

impl Affine {
    /// The source is interpolated with this `degree`.
    pub fn new(size: usize, total: f64, degree: usize) -> Self {
        let zeros = vec![0.0; size];
        Self {
            krylov: Krylov::new(size, total),
            sources: vec![zeros.clone(); degree + 1],
            vectors: vec![zeros.clone(); MAX_FUNCTIONS - 1],
            operator: Operator { t: 0.0, offset: zeros.clone(), gain: 1.0, argument: zeros },
        }
    }

    /// Samples the source over `cx.span()`, and gets the products ready.
    pub fn prepare(&mut self, cx: &mut Context) -> Outcome {
        let degree = self.sources.len() - 1;
        let q = &mut self.operator.argument;
        let mut size = 0.0;
        for (j, source) in self.sources.iter_mut().enumerate() {
            let t = cx.span().at(j as f64 / degree as f64);
            q.fill(0.0);
            cx.impose_dirichlet(t, q)?;
            cx.host.as_linear_map(|host| host.term(Part::Implicit, t, q, source))?;
            cx.solve_mass(t, q, source)?;
            size += norm1(source);
        }
        if let [first, later @ ..] = &mut self.sources[..] {
            later.iter_mut().for_each(|source| axpy(-1.0, first, source));
        }
        let gain = GAIN_MARGIN * cx.host.total(size)? * cx.span().h.abs();
        if !gain.is_finite() {
            return fail(Cause::NonFinite);
        }
        self.operator.gain = libm::scalbn(1.0, libm::ilogb(gain.max(1.0)));
        self.check_linearity(cx)
    }

    /// Compares L x at the end of the step with −½ L (−2x) at its start, for an irregular x. An implicit term
    /// that is nonlinear, or whose L changes, would otherwise give a wrong answer in silence.
    fn check_linearity(&mut self, cx: &mut Context) -> Outcome {
        let [x, late, early, ..] = &mut self.vectors[..] else { return Ok(()) };
        for (x, i) in x.iter_mut().zip(1..) {
            *x = probe(i);
        }
        cx.host.equation.clear_dirichlet(x);
        self.operator.set_time(cx, cx.span().end)?;
        self.operator.product(cx, 1.0, x, late)?;
        cx.host.equation.clear_dirichlet(&mut self.operator.offset);
        let offset = norm1(&self.operator.offset);
        x.iter_mut().for_each(|x| *x *= -2.0);
        self.operator.set_time(cx, cx.span().start)?;
        self.operator.product(cx, -0.5, x, early)?;
        axpy(-1.0, late, early);
        for vector in [&mut *early, late, &mut self.operator.offset] {
            cx.host.equation.clear_dirichlet(vector);
        }
        let offsets = (offset + norm1(&self.operator.offset)) / self.operator.gain;
        let mut sizes = [norm1(early), norm1(late) + offsets];
        cx.host.sum(&mut sizes)?;
        if sizes[0] > LINEARITY_TOLERANCE * sizes[1] {
            let error =
                OperatorError::fatal("as a matrix-free linear part it must be L y + b(t) with a constant L");
            return fail(Cause::Operator { operator: "implicit", error });
        }
        Ok(())
    }

    /// `target` = Σ φₖ(τA) `terms[k]`, plus what the source adds over this leg.
    pub fn apply(
        &mut self,
        cx: &mut Context,
        leg: Leg,
        buffers: &mut Buffers,
        terms: &[Weighted],
        target: usize,
    ) -> Outcome {
        let Self { krylov, operator, sources, vectors } = self;
        let tau = leg.length() * cx.span().h;
        for (k, vector) in vectors.iter_mut().enumerate() {
            match terms.get(k + 1) {
                Some(term) => scaled(term.weight, buffers.get(term.slot), vector),
                None => vector.fill(0.0),
            }
        }
        if let Some(start) = leg.start() {
            let degree = sources.len() - 1;
            let nodes: [f64; MAX_FUNCTIONS] =
                std::array::from_fn(|j| (j as f64 / degree as f64 - start) / leg.length());
            axpy(tau, &sources[0], &mut vectors[0]);
            for (j, source) in sources.iter().enumerate().skip(1) {
                let weights: [f64; MAX_FUNCTIONS] = lagrange::derivatives_at_zero(&nodes[..=degree], j);
                (0..=degree).for_each(|k| axpy(tau * weights[k], source, &mut vectors[k]));
            }
        }
        let (first, u) = buffers.pair(terms[0].slot, target);
        scaled(terms[0].weight, first, u);
        let mut product = |cx: &mut Context, x: &[f64], out: &mut [f64]| {
            operator.product(cx, tau, x, out)?;
            cx.solve_mass(operator.t, x, out)
        };
        krylov.apply(cx, &mut product, vectors, u)
    }
}
