//! Column colouring, by which a sparse Jacobian takes few evaluations (Curtis, Powell and Reid 1974).

use std::sync::OnceLock;

use super::{Matrix, Pattern, Structure};

/// Groups of columns that share no row, so that one evaluation differences a whole group.
///
/// They are found on first use: a dense row makes that cost n², and a host with Jacobians never needs them.
pub(crate) struct Colouring {
    size: usize,
    structure: Structure,
    groups: OnceLock<Vec<Vec<usize>>>,
}

impl Colouring {
    pub fn new(shape: &Matrix) -> Self {
        Self { size: shape.size(), structure: shape.structure().clone(), groups: OnceLock::new() }
    }

    pub fn groups(&self) -> &[Vec<usize>] {
        let n = self.size;
        let striped =
            |width: usize| (0..width.min(n)).map(|first| (first..n).step_by(width).collect()).collect();
        self.groups.get_or_init(|| match &self.structure {
            Structure::Dense => striped(n),
            Structure::Banded { lower, upper } => striped(lower + upper + 1),
            Structure::Sparse(pattern) => greedy(pattern),
        })
    }
}

/// Each column takes the first colour that none of its rows has yet.
fn greedy(pattern: &Pattern) -> Vec<Vec<usize>> {
    let n = pattern.size();
    let mut groups: Vec<Vec<usize>> = Vec::new();
    let mut colours_in_row: Vec<Vec<usize>> = vec![Vec::new(); n];
    // For each colour, the last column that could not take it.
    let mut barred_for = vec![usize::MAX; n + 1];
    for column in 0..n {
        let rows = pattern.column(column);
        for &colour in rows.iter().flat_map(|&row| &colours_in_row[row]) {
            barred_for[colour] = column;
        }
        let colour = barred_for.iter().take_while(|&&other| other == column).count();
        groups.resize(groups.len().max(colour + 1), Vec::new());
        groups[colour].push(column);
        rows.iter().for_each(|&row| colours_in_row[row].push(colour));
    }
    groups
}
