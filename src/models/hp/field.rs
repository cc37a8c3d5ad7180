//! A solution sampled for output.

use ndarray::{Array1, Array2};

use super::grid::Grid;
use super::mesh::{Point, Shape};
use super::reference::Expansion;
use super::space::Space;

/// A linear cell, as indices in [`Field::points`]. Corners run anticlockwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cell {
    /// From left to right.
    Segment([usize; 2]),
    /// Three corners.
    Triangle([usize; 3]),
    /// Four corners.
    Quadrilateral([usize; 4]),
}

impl Cell {
    /// The corners.
    pub fn points(&self) -> &[usize] {
        match self {
            Self::Segment(points) => points,
            Self::Triangle(points) => points,
            Self::Quadrilateral(points) => points,
        }
    }
}

/// A solution at equally spaced points of each element, one more in each direction than it has modes.
///
/// Elements share no points, so discontinuities are visible. In one dimension the points run from left to right.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Field {
    /// 1 or 2.
    pub dimension: usize,
    /// (x, y), with y = 0 in one dimension.
    pub points: Vec<[f64; 2]>,
    /// The cells that subdivide the elements.
    pub cells: Vec<Cell>,
    /// Each variable's name, and its value at every point.
    pub variables: Vec<(String, Vec<f64>)>,
}

impl Field {
    pub(super) fn new(grid: &Grid, names: &[String], spaces: &[Space], y: &[f64]) -> Self {
        let mut field = Self {
            dimension: grid.mesh.dimension,
            points: Vec::new(),
            cells: Vec::new(),
            variables: names.iter().map(|name| (name.clone(), Vec::new())).collect(),
        };
        let mut entities = std::collections::BTreeMap::<Expansion, Array2<f64>>::new();
        for (index, (element, reference)) in grid.mesh.elements.iter().zip(&grid.references).enumerate() {
            let lattice = lattice(reference.expansion, field.points.len(), &mut field.cells);
            field.points.extend(lattice.iter().map(|&point| grid.mesh.map(element, point)[0]));
            let table = entities.entry(reference.expansion).or_insert_with(|| reference.values_at(&lattice));
            for ((_, values), space) in field.variables.iter_mut().zip(spaces) {
                values.extend(table.dot(&Array1::from_iter(space.coefficients(index, y))));
            }
        }
        field
    }
}

/// Equally spaced reference points of an element. Appends its cells to `cells`, numbering the points from `first`.
fn lattice(expansion: Expansion, first: usize, cells: &mut Vec<Cell>) -> Vec<Point> {
    let Expansion { shape, modes: [columns, rows], .. } = expansion;
    let at = |k: usize, count: usize| 2.0 * k as f64 / count as f64 - 1.0;
    if shape == Shape::Segment {
        cells.extend((first..first + columns).map(|a| Cell::Segment([a, a + 1])));
        return (0..=columns).map(|i| [at(i, columns), 0.0]).collect();
    }
    let mut points = Vec::new();
    for j in 0..=rows {
        let width = if shape == Shape::Triangle { columns - j } else { columns };
        for i in 0..=width {
            let a = first + points.len();
            let above = a + width + 1;
            points.push([at(i, columns), at(j, rows)]);
            if shape == Shape::Triangle && i < width {
                cells.push(Cell::Triangle([a, a + 1, above]));
                if i + 1 < width {
                    cells.push(Cell::Triangle([a + 1, above + 1, above]));
                }
            } else if i < width && j < rows {
                cells.push(Cell::Quadrilateral([a, a + 1, above + 1, above]));
            }
        }
    }
    points
}
