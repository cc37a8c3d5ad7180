//! Multi-level static condensation (Karniadakis and Sherwin 2005, section 4.2.3).
//!
//! The elements are ordered by recursive bisection. Each group of elements sums the Schur complements of its two
//! halves, and eliminates its interior unknowns: those that no element outside it touches. This is nested
//! dissection, which in two dimensions takes O(N log N) memory. The inverse of a mass matrix decays exponentially
//! with distance, so dropping the entries below round-off leaves its factors O(N).

use ndarray::{Array2, Axis, s};

use super::Result;
use super::blocks::{Block, Blocks};
use super::inverse::invert;

/// The unit round-off. Smaller entries of a factor are dropped, judged with the matrix scaled to a unit diagonal.
const NEGLIGIBLE: f64 = f64::EPSILON / 2.0;
/// A wide factor is stored in strips of this many rows. Consecutive unknowns are close in space, so the rows of
/// a strip are negligible in much the same columns.
const STRIP_HEIGHT: usize = 16;

/// The boundary unknowns of a group of elements, and its Schur complement on them.
type Schur = (Vec<usize>, Array2<f64>);

/// The block LDU factors of a matrix, without its Dirichlet rows and columns. Each block comes from eliminating
/// the interior unknowns xᵢ of a group from [A B; C D] [xᵢ; xₒ] = [bᵢ; bₒ], where xₒ are those on its boundary.
#[derive(Default)]
pub(super) struct Factors {
    /// Each −C A⁻¹, which takes bᵢ to bₒ.
    lower: Blocks,
    /// Each A⁻¹, which takes bᵢ to xᵢ.
    diagonal: Blocks,
    /// Each −A⁻¹ B, which takes xₒ to xᵢ.
    upper: Blocks,
}

impl Factors {
    /// Factors Σ weight × matrix over `terms`. Each matrix has one block for each of the `elements` for the first
    /// variable, then for the second, and so on.
    pub fn new(terms: &[(f64, &Blocks)], elements: usize, is_dirichlet: &[bool]) -> Result<Self> {
        let mut spans = vec![(usize::MAX, 0); is_dirichlet.len()];
        for (element, block) in terms.iter().flat_map(|(_, blocks)| blocks.iter().enumerate()) {
            for &i in block.rows.iter().chain(block.columns) {
                spans[i] = (spans[i].0.min(element), spans[i].1.max(element));
            }
        }
        let mut scales = vec![0.0; is_dirichlet.len()];
        for (weight, blocks) in terms {
            for (i, _, value) in blocks.iter().flat_map(Block::entries).filter(|(i, j, _)| i == j) {
                scales[i] += (weight * value).abs();
            }
        }
        scales.iter_mut().for_each(|scale| *scale = scale.sqrt());
        let local = vec![0; is_dirichlet.len()];
        let mut state = Condensation { terms, is_dirichlet, spans, scales, local, factors: Self::default() };
        for start in (0..terms[0].1.len()).step_by(elements) {
            state.condense(start, start + elements)?;
        }
        Ok(Self { upper: state.factors.upper.reversed(), ..state.factors })
    }

    /// The number of stored entries.
    pub fn len(&self) -> usize {
        self.lower.entries() + self.diagonal.entries() + self.upper.entries()
    }

    /// Solves in place. Dirichlet entries are ignored and left alone. `work` is at least twice as long as `x`.
    pub fn solve(&self, x: &mut [f64], work: &mut [f64]) {
        let (b, work) = work.split_at_mut(x.len());
        b.copy_from_slice(x);
        self.lower.sweep(b, work);
        for &i in self.diagonal.iter().flat_map(|block| block.rows) {
            x[i] = 0.0;
        }
        self.diagonal.add_product(b, x, work);
        self.upper.sweep(x, work);
    }
}

/// The state of a factorisation under way.
struct Condensation<'a> {
    terms: &'a [(f64, &'a Blocks)],
    is_dirichlet: &'a [bool],
    /// The first and the last element that touch each unknown.
    spans: Vec<(usize, usize)>,
    /// √Σ|aᵢᵢ| over the blocks, for each unknown i: the scaling to a unit diagonal.
    scales: Vec<f64>,
    /// The row of each unknown in the matrix of the current group.
    local: Vec<usize>,
    factors: Factors,
}

impl Condensation<'_> {
    /// Eliminates the interior unknowns of the group of elements `start..end`, and returns what remains.
    fn condense(&mut self, start: usize, end: usize) -> Result<Schur> {
        // A single element sums its own blocks, and a larger group the Schur complements of its halves.
        let (mut halves, mut blocks) = (Vec::new(), Vec::new());
        if end - start > 1 {
            let middle = start + (end - start) / 2;
            halves = vec![self.condense(start, middle)?, self.condense(middle, end)?];
        } else {
            blocks.extend(self.terms.iter().filter_map(|&(w, matrix)| Some((w, matrix.get(start)?))));
        }
        // Number the group's unknowns, interior first.
        let touched = blocks.iter().flat_map(|(_, block)| block.rows.iter().chain(block.columns));
        let touched = touched.chain(halves.iter().flat_map(|(unknowns, _)| unknowns));
        let is_free = |i: usize| !self.is_dirichlet[i];
        let mut unknowns: Vec<usize> = touched.copied().filter(|&i| is_free(i)).collect();
        let on_boundary = |i: usize| self.spans[i].0 < start || self.spans[i].1 >= end;
        unknowns.sort_unstable_by_key(|&i| (on_boundary(i), i));
        unknowns.dedup();
        let interior = unknowns.partition_point(|&i| !on_boundary(i));
        for (row, &i) in unknowns.iter().enumerate() {
            self.local[i] = row;
        }

        let mut sum = Array2::zeros((unknowns.len(), unknowns.len()));
        for (weight, block) in blocks {
            for (i, j, value) in block.entries().filter(|&(i, j, _)| is_free(i) && is_free(j)) {
                sum[[self.local[i], self.local[j]]] += weight * value;
            }
        }
        for (own, matrix) in halves {
            for (&i, row) in own.iter().zip(matrix.rows()) {
                let mut target = sum.row_mut(self.local[i]);
                own.iter().zip(row).for_each(|(&j, value)| target[self.local[j]] += value);
            }
        }
        if interior == 0 { Ok((unknowns, sum)) } else { self.eliminate(unknowns, &sum, interior) }
    }

    /// Eliminates the first `n` unknowns from `sum` = [A B; C D], and returns D − C A⁻¹ B.
    fn eliminate(&mut self, unknowns: Vec<usize>, sum: &Array2<f64>, n: usize) -> Result<Schur> {
        let (interior, boundary) = unknowns.split_at(n);
        let inverse = invert(sum.slice(s![..n, ..n]))?;
        let c = sum.slice(s![n.., ..n]);
        let (lower, upper) = (-c.dot(&inverse), -inverse.dot(&sum.slice(s![..n, n..])));
        let scale = |i: usize| self.scales[i];
        push_strips(&mut self.factors.lower, [boundary, interior], &lower, |i, j| scale(j) / scale(i));
        push_strips(&mut self.factors.diagonal, [interior, interior], &inverse, |i, j| scale(i) * scale(j));
        push_strips(&mut self.factors.upper, [interior, boundary], &upper, |i, j| scale(i) / scale(j));
        Ok((boundary.to_vec(), c.dot(&upper) + sum.slice(s![n.., n..])))
    }
}

/// Appends a factor in strips, each without the rows and columns that are negligible after scaling.
fn push_strips(
    blocks: &mut Blocks,
    [rows, columns]: [&[usize]; 2],
    factor: &Array2<f64>,
    scale: impl Fn(usize, usize) -> f64,
) {
    let height = if columns.len() < 2 * STRIP_HEIGHT { rows.len().max(1) } else { STRIP_HEIGHT };
    for (rows, strip) in rows.chunks(height).zip(factor.axis_chunks_iter(Axis(0), height)) {
        blocks.push([rows, columns], strip, |i, j, value| {
            value.is_nan() || value.abs() * scale(i, j) > NEGLIGIBLE
        });
    }
}
