//! The convolution with the distant past, in O(log N) memory (after Lubich and Schädle 2002).
//!
//! The past arrives in panels of one length. Level ℓ holds up to 2 base panels that are baseˡ times as long, as
//! the modes ∫ exp(λ (end − s)) f(s) ds of its own Talbot contour. When it is full, its older half moves up as one
//! panel. A panel is a few point sources at its Gauss points, which act like f on any smooth function. So a
//! new level can be made when it is first needed, and no final time is.

use ndarray::Array2;
use num_complex::Complex64;

use super::rule::BLOCK;
use crate::linalg::{axpy, lagrange};
use crate::scheme::{Contour, Fractional};
use crate::state::{Damaged, Decoder, Encoder};
use crate::tableau::polynomial::Nodes;

/// The point sources of a panel. It is at least its own length in the past, where their error is about 5.8⁻¹⁶.
pub(super) const SOURCES: usize = 16;
/// The columns that a product works on at a time, so that its rows stay in the cache.
const COLUMNS: usize = 512;

/// What all levels share, in units of a level's panel.
pub(super) struct Kernel {
    alpha: f64,
    base: usize,
    contour: Contour,
    /// exp(λ), by which each mode decays over one panel.
    decay: Vec<Complex64>,
    /// From a panel's sources to the real and imaginary parts of the modes at its end.
    to_modes: Array2<f64>,
    /// From a panel's sources to its parent's, for each of its places in the parent.
    merge: Vec<Array2<f64>>,
}

/// From the sources of the panel at `place` among `parts` to those of the whole.
pub(super) fn merge_matrix(place: usize, parts: usize) -> Array2<f64> {
    let points = Nodes::Gauss.points(SOURCES);
    let moved = |j: usize| (place as f64 + points[j]) / parts as f64;
    Array2::from_shape_fn((SOURCES, SOURCES), |(i, j)| lagrange::weight(&points, i, moved(j)))
}

/// `out` += W `rows`, where both hold rows of `width` values, and W has the entries `weight(i, j)`.
#[inline]
pub(super) fn add_product(width: usize, weight: impl Fn(usize, usize) -> f64, rows: &[f64], out: &mut [f64]) {
    for start in (0..width).step_by(COLUMNS) {
        let end = width.min(start + COLUMNS);
        for (i, out) in out.chunks_exact_mut(width).enumerate() {
            for (j, row) in rows.chunks_exact(width).enumerate() {
                axpy(weight(i, j), &row[start..end], &mut out[start..end]);
            }
        }
    }
}

/// `out` += `matrix` `rows`.
pub(super) fn add_transformed(matrix: &Array2<f64>, rows: &[f64], out: &mut [f64]) {
    add_product(rows.len() / matrix.ncols(), |i, j| matrix[[i, j]], rows, out);
}

impl Kernel {
    pub fn new(alpha: f64, base: usize, contour: Contour) -> Self {
        let points = Nodes::Gauss.points(SOURCES);
        let to_modes = Array2::from_shape_fn((2 * contour.nodes.len(), SOURCES), |(i, j)| {
            let mode = (contour.nodes[i / 2] * (1.0 - points[j])).exp();
            if i % 2 == 0 { mode.re } else { mode.im }
        });
        let decay = contour.nodes.iter().map(|node| node.exp()).collect();
        let merge = (0..base).map(|place| merge_matrix(place, base)).collect();
        Self { alpha, base, contour, decay, to_modes, merge }
    }

    /// The panels that have reached the next level, of the `arrived` at this one.
    fn passed_on(&self, arrived: usize) -> usize {
        (arrived / self.base).saturating_sub(1)
    }

    /// Moves `modes` on by one panel, and adds it.
    fn advance(&self, panel: &[f64], modes: &mut [f64]) {
        let width = panel.len() / SOURCES;
        for (mode, decay) in modes.chunks_exact_mut(2 * width).zip(&self.decay) {
            let (re, im) = mode.split_at_mut(width);
            for (re, im) in re.iter_mut().zip(im) {
                Complex64 { re: *re, im: *im } = decay * Complex64::new(*re, *im);
            }
        }
        add_transformed(&self.to_modes, panel, modes);
    }
}

#[derive(Clone)]
struct Level {
    /// The modes of all its panels, and of those that will stay when the older half leaves.
    modes: [Vec<f64>; 2],
    /// The older and the newer half, each as a panel of the next level.
    halves: [Vec<f64>; 2],
}

impl Level {
    fn new(kernel: &Kernel, width: usize) -> Self {
        let zeros = |rows: usize| [vec![0.0; rows * width], vec![0.0; rows * width]];
        Self { modes: zeros(kernel.to_modes.nrows()), halves: zeros(SOURCES) }
    }
}

/// All panels so far.
#[derive(Clone, Default)]
pub(super) struct Levels {
    panels: usize,
    levels: Vec<Level>,
}

impl Levels {
    /// Adds the panel that follows the last.
    pub fn push(&mut self, kernel: &Kernel, panel: &[f64]) {
        self.push_at(kernel, 0, self.panels, panel);
        self.panels += 1;
    }

    fn push_at(&mut self, kernel: &Kernel, depth: usize, arrived: usize, panel: &[f64]) {
        if depth == self.levels.len() {
            self.levels.push(Level::new(kernel, panel.len() / SOURCES));
        }
        let level = &mut self.levels[depth];
        let passed = kernel.passed_on(arrived);
        let place = arrived - passed * kernel.base;
        let half = place / kernel.base;
        level.modes[..=half].iter_mut().for_each(|modes| kernel.advance(panel, modes));
        add_transformed(&kernel.merge[place % kernel.base], panel, &mut level.halves[half]);
        if place + 1 == 2 * kernel.base {
            level.modes.swap(0, 1);
            level.modes[1].fill(0.0);
            level.halves.swap(0, 1);
            let mut older = std::mem::take(&mut level.halves[1]);
            self.push_at(kernel, depth + 1, passed, &older);
            older.fill(0.0);
            self.levels[depth].halves[1] = older;
        }
    }

    /// Adds the convolution to the `BLOCK` rows of `out`. The panels have this `length`, and the rows are for
    /// times `step` apart, the first of them one step and one panel after the last panel's end.
    pub fn add_to(&self, kernel: &Kernel, mut length: f64, step: f64, out: &mut [f64]) {
        let first = (self.panels + 1) as f64 * length + step;
        let mut arrived = self.panels;
        let mut factors = [[Complex64::ZERO; Fractional::MAX_POINTS]; BLOCK];
        for level in &self.levels {
            let age = (first - arrived as f64 * length) / length;
            let scale = length.powf(kernel.alpha - 1.0);
            for (k, (node, weight)) in kernel.contour.nodes.iter().zip(&kernel.contour.weights).enumerate() {
                let mut factor = scale * weight * (node * age).exp();
                let decay = (node * (step / length)).exp();
                for row in &mut factors {
                    row[k] = factor.conj();
                    factor *= decay;
                }
            }
            let parts: &[[f64; 2 * Fractional::MAX_POINTS]] = bytemuck::cast_slice(&factors);
            add_product(out.len() / BLOCK, |i, j| parts[i][j], &level.modes[0], out);
            arrived = kernel.passed_on(arrived);
            length *= kernel.base as f64;
        }
    }

    pub fn save(&self, encoder: &mut dyn Encoder) {
        for level in &self.levels {
            level.modes.iter().chain(&level.halves).for_each(|rows| encoder.values(rows));
        }
    }

    /// Each level is read before the next is made, so a damaged count of `panels` runs out of numbers first.
    pub fn load(
        kernel: &Kernel,
        width: usize,
        panels: usize,
        decoder: &mut dyn Decoder,
    ) -> Result<Self, Damaged> {
        let mut levels = Vec::new();
        let mut arrived = panels;
        while arrived > 0 {
            let mut level = Level::new(kernel, width);
            level.modes.iter_mut().chain(&mut level.halves).try_for_each(|rows| decoder.values(rows))?;
            levels.push(level);
            arrived = kernel.passed_on(arrived);
        }
        Ok(Self { panels, levels })
    }
}
