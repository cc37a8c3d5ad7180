//! The fractional integral of f, ∫ (t − s)ᵅ⁻¹ f(s) ds/Γ(α), as the values of f arrive.
//!
//! Time is counted in steps from the lower limit, and divided into blocks of intervals. The first two blocks have
//! intervals of 2⁻ᵈ steps, and each later one twice those of the last, until they are whole steps. The present
//! block and the one before are summed directly, and all earlier ones through the levels.
//!
//! Every row has one entry more than the state. It belongs to f = tᵅ, and so measures the rule's error on that.

use ndarray::Array2;

use super::corrections::{Corrections, KEPT};
use super::levels::{Kernel, Levels, SOURCES, add_product, add_transformed, merge_matrix};
use super::rule::{BLOCK, Rule};
use crate::linalg::axpy;
use crate::scheme::{Contour, Fractional};
use crate::state::{Damaged, Decoder, Encoder};

/// After this many steps the rule's error on tᵅ is no larger than the round-off in measuring it.
const POWER_CORRECTED_UNTIL: f64 = 16_384.0;
/// The doublings of the start-up, by order. Its first intervals have a low order, and must be too short for that to show.
const DOUBLINGS: [usize; Fractional::MAX_ORDER] = [0, 10, 14, 16];

/// Everything that depends on the scheme alone.
pub(super) struct Quadrature {
    pub scheme: Fractional,
    /// The doublings of the start-up.
    pub doublings: usize,
    rule: Rule,
    kernel: Kernel,
    corrections: Corrections,
    /// From the sources of two panels to those of both as one.
    merge_halves: [Array2<f64>; 2],
}

impl Quadrature {
    pub fn new(scheme: Fractional) -> Option<Self> {
        let Fractional { order, implicit, alpha, base, .. } = scheme;
        let rule = Rule::new(order, implicit, alpha);
        Some(Self {
            scheme,
            doublings: DOUBLINGS[order - 1],
            corrections: Corrections::new(order, implicit, alpha, rule.stencil(KEPT))?,
            kernel: Kernel::new(alpha, base, Contour::new(&scheme)?),
            merge_halves: [merge_matrix(0, 2), merge_matrix(1, 2)],
            rule,
        })
    }

    /// The length of the intervals in a block.
    fn length(&self, block: usize) -> f64 {
        0.5_f64.powi((self.doublings + 1).saturating_sub(block.max(1)) as i32)
    }

    /// The time at which an interval starts.
    fn time(&self, interval: usize) -> f64 {
        let doubled = (interval / BLOCK).clamp(1, self.doublings + 1) - 1;
        (interval - doubled * BLOCK) as f64 * self.length(interval / BLOCK)
    }
}

#[derive(Clone)]
pub(super) struct Integral {
    width: usize,
    /// The intervals so far.
    intervals: usize,
    /// The latest values of f, newest first, as far apart as the present intervals are long.
    latest: Vec<Vec<f64>>,
    /// The coefficients of each interval's polynomial, in the last block and in the present one.
    blocks: [Vec<f64>; 2],
    /// The panel that went to the levels last. During start-up that is all of the distant past.
    panel: Vec<f64>,
    levels: Levels,
    /// The multiple of tᵅ in f.
    power: Vec<f64>,
    /// What all earlier blocks give at the end of each interval of the present one. It is not saved.
    ahead: Vec<f64>,
}

impl Integral {
    /// At the lower limit, for a state of this `size`.
    pub fn new(quadrature: &Quadrature, size: usize) -> Self {
        let (width, order) = (size + 1, quadrature.scheme.order);
        let rows = |count: usize| vec![0.0; count * width];
        Self {
            width,
            intervals: 0,
            latest: (0..KEPT).map(|_| rows(1)).collect(),
            blocks: [rows(BLOCK * order), rows(BLOCK * order)],
            panel: rows(SOURCES),
            levels: Levels::default(),
            power: rows(1),
            ahead: rows(BLOCK),
        }
    }

    /// The ends of the coming interval.
    pub fn interval(&self, quadrature: &Quadrature) -> (f64, f64) {
        (quadrature.time(self.intervals), quadrature.time(self.intervals + 1))
    }

    /// Whether the coming interval is less than a step.
    pub fn is_starting(&self, quadrature: &Quadrature) -> bool {
        quadrature.length(self.intervals / BLOCK) < 1.0
    }

    /// tᵅ where the coming interval takes its value of f: at its end if the rule is implicit.
    fn next_power(&self, quadrature: &Quadrature) -> f64 {
        let Fractional { alpha, implicit, .. } = quadrature.scheme;
        quadrature.time(self.intervals + usize::from(implicit)).powf(alpha)
    }

    /// The integral at the end of the coming interval is `known` plus the returned weight times its value of f.
    /// `known` is one longer than the state.
    pub fn next(&self, quadrature: &Quadrature, known: &mut [f64]) -> f64 {
        let Quadrature { scheme: Fractional { order, alpha, .. }, ref rule, .. } = *quadrature;
        let width = self.width;
        let place = self.intervals % BLOCK;
        let scale = quadrature.length(self.intervals / BLOCK).powf(alpha);
        known.copy_from_slice(&self.ahead[place * width..][..width]);
        for (i, terms) in self.blocks[1].chunks_exact(order * width).take(place).enumerate() {
            add_product(width, |_, k| scale * rule.moments[place - i][k], terms, known);
        }
        let weight =
            |terms: &[f64]| scale * terms.iter().zip(rule.moments[0]).map(|(a, b)| a * b).sum::<f64>();
        let stencil = rule.stencil(self.intervals);
        stencil[1..].iter().zip(&self.latest).for_each(|(terms, f)| axpy(weight(terms), f, known));

        let diagonal = weight(&stencil[0]);
        let (_, end) = self.interval(quadrature);
        if quadrature.corrections.power.is_some() && end <= POWER_CORRECTED_UNTIL {
            let exact = libm::tgamma(1.0 + alpha) / libm::tgamma(1.0 + 2.0 * alpha) * end.powf(2.0 * alpha);
            axpy(exact - known[width - 1] - diagonal * self.next_power(quadrature), &self.power, known);
        }
        diagonal
    }

    /// Completes the coming interval with its value of f.
    pub fn push(&mut self, quadrature: &Quadrature, f: &[f64]) {
        let (width, order) = (self.width, quadrature.scheme.order);
        self.latest.rotate_right(1);
        self.latest[0][..width - 1].copy_from_slice(f);
        self.latest[0][width - 1] = self.next_power(quadrature);
        let polynomial = &mut self.blocks[1][self.intervals % BLOCK * order * width..][..order * width];
        polynomial.fill(0.0);
        for (terms, f) in quadrature.rule.stencil(self.intervals).iter().zip(&self.latest) {
            add_product(width, |k, _| terms[k], f, polynomial);
        }
        self.intervals += 1;
        if self.intervals.is_multiple_of(BLOCK) {
            let finished = self.intervals / BLOCK - 1;
            if (1..=quadrature.doublings).contains(&finished) {
                self.double(quadrature);
            }
            if finished > 0 {
                self.retire(quadrature, finished - 1);
            }
            self.blocks.swap(0, 1);
            self.look_ahead(quadrature);
        }
    }

    /// Makes the starting corrections, and thins the latest values out for intervals of twice the length.
    fn double(&mut self, quadrature: &Quadrature) {
        let Fractional { order, alpha, implicit, .. } = quadrature.scheme;
        let Corrections { end_terms, power } = &quadrature.corrections;
        for polynomial in self.blocks[1].chunks_exact_mut(order * self.width) {
            for (weight, f) in end_terms.iter().zip(&self.latest) {
                axpy(weight / BLOCK as f64, f, &mut polynomial[..self.width]);
            }
        }
        let scale = quadrature.time(self.intervals).powf(-alpha);
        self.power.fill(0.0);
        power.iter().flatten().zip(&self.latest).for_each(|(w, f)| axpy(scale * w, f, &mut self.power));
        (0..KEPT / 2).for_each(|k| self.latest.swap(k, 2 * k + usize::from(!implicit)));
    }

    /// Hands the older of the two blocks to the levels.
    fn retire(&mut self, quadrature: &Quadrature, block: usize) {
        let sources = &quadrature.rule.sources;
        let length = BLOCK as f64 * quadrature.length(block);
        let earlier = (1..=quadrature.doublings).contains(&block).then(|| self.panel.clone());
        self.panel.fill(0.0);
        add_product(self.width, |i, j| length * sources[[i, j]], &self.blocks[0], &mut self.panel);
        if let Some(earlier) = earlier {
            // A block of the start-up is as long as all before it, and the two make the only panel.
            let later = std::mem::replace(&mut self.panel, vec![0.0; earlier.len()]);
            add_transformed(&quadrature.merge_halves[0], &earlier, &mut self.panel);
            add_transformed(&quadrature.merge_halves[1], &later, &mut self.panel);
            self.levels = Levels::default();
        }
        self.levels.push(&quadrature.kernel, &self.panel);
    }

    /// Computes `ahead` for the present block.
    fn look_ahead(&mut self, quadrature: &Quadrature) {
        let Quadrature { scheme: Fractional { order, alpha, .. }, ref rule, .. } = *quadrature;
        let block = self.intervals / BLOCK;
        self.ahead.fill(0.0);
        if block == 0 {
            return;
        }
        let (before, now) = (quadrature.length(block - 1), quadrature.length(block));
        self.levels.add_to(&quadrature.kernel, BLOCK as f64 * before, now, &mut self.ahead);
        let ratio = (now / before) as usize;
        let scale = before.powf(alpha);
        for (i, terms) in self.blocks[0].chunks_exact(order * self.width).enumerate() {
            let weight = |row: usize, k: usize| scale * rule.moments[BLOCK - 1 - i + ratio * (row + 1)][k];
            add_product(self.width, weight, terms, &mut self.ahead);
        }
    }

    pub fn save(&self, encoder: &mut dyn Encoder) {
        encoder.count(self.intervals);
        for rows in self.latest.iter().chain(&self.blocks).chain([&self.panel, &self.power]) {
            encoder.values(rows);
        }
        self.levels.save(encoder);
    }

    pub fn load(quadrature: &Quadrature, size: usize, decoder: &mut dyn Decoder) -> Result<Self, Damaged> {
        let mut this = Self::new(quadrature, size);
        this.intervals = decoder.count(usize::MAX / 2)?;
        if this.interval(quadrature).0.fract() != 0.0 {
            return Err(Damaged);
        }
        let rows = this.latest.iter_mut().chain(&mut this.blocks);
        rows.chain([&mut this.panel, &mut this.power]).try_for_each(|rows| decoder.values(rows))?;
        let retired = (this.intervals / BLOCK).saturating_sub(1);
        let panels = retired.saturating_sub(quadrature.doublings).max(retired.min(1));
        this.levels = Levels::load(&quadrature.kernel, this.width, panels, decoder)?;
        this.look_ahead(quadrature);
        Ok(this)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The same intervals and polynomials, summed one by one.
    #[test]
    fn the_fast_convolution_is_the_direct_sum() {
        for (order, alpha, base) in
            [(1, 0.3, 4.0), (2, 0.05, 2.0), (3, 0.9, 3.0), (4, 0.15, 4.0), (4, 0.95, 5.0)]
        {
            let quadrature =
                Quadrature::new(Fractional::new(order, order % 2 == 0, &[alpha, base]).unwrap()).unwrap();
            let (mut integral, mut known) = (Integral::new(&quadrature, 1), [0.0; 2]);
            let mut pieces: Vec<(f64, f64, Vec<f64>)> = Vec::new();
            for n in 0..3000 {
                let ((start, end), f) = (integral.interval(&quadrature), 1.0 + (0.7 * (n * n) as f64).sin());
                let diagonal = integral.next(&quadrature, &mut known);
                let fast = known[0] + diagonal * f;
                integral.push(&quadrature, &[f]);
                let closed = (n + 1) % BLOCK == 0;
                let terms =
                    |block: &[f64], i: usize| (0..order).map(|k| block[2 * (i * order + k)]).collect();
                pieces.push((start, end, terms(&integral.blocks[usize::from(!closed)], n % BLOCK)));
                if (n % 97 == 0 || n < 150) && !closed {
                    let direct: f64 = pieces.iter().map(|piece| convolved(alpha, end, piece)).sum();
                    assert!(
                        (fast / direct - 1.0).abs() < 2e-11,
                        "order {order}, interval {n}: {fast}, {direct}"
                    );
                }
                if closed {
                    // The block that has just ended may have taken a starting correction.
                    (0..BLOCK).for_each(|i| pieces[n + 1 - BLOCK + i].2 = terms(&integral.blocks[0], i));
                }
            }
        }
    }

    /// By the binomial series of the kernel about the start of the interval, or the beta function.
    fn convolved(alpha: f64, t: f64, (start, end, terms): &(f64, f64, Vec<f64>)) -> f64 {
        let (length, distance) = (end - start, (t - start) / (end - start));
        let moment = |k: f64| {
            if t == *end {
                return libm::tgamma(k + 1.0) / libm::tgamma(k + 1.0 + alpha);
            }
            let (mut sum, mut factor, mut j) = (0.0, 1.0, 0.0);
            while factor > 1e-17 {
                sum += factor / (k + j + 1.0);
                j += 1.0;
                factor *= (j - alpha) / (j * distance);
            }
            sum * distance.powf(alpha - 1.0) / libm::tgamma(alpha)
        };
        length.powf(alpha) * terms.iter().zip(0..).map(|(term, k)| term * moment(f64::from(k))).sum::<f64>()
    }
}
