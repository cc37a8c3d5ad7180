//! The stability region of a scheme, or of each half of an IMEX pair.

use std::f64::consts::PI;

use glmstep::Complex64;
use glmstep::run::{OutputFile, Result};
use glmstep::tableau::LinearStability;

use super::axis::{Axis, bounds};
use super::figure::{BOTTOM, LEFT, RIGHT, TOP, colour, page, panel};
use super::raster::Raster;

/// The side of a panel, and the pixels between the points at which the spectral radius is computed.
const SIDE: u32 = 600;
const SPACING: usize = 3;
/// The edge of the region is sought on this many rays in the upper half-plane, at |z| = 0.01 × 1.06ᵏ up to about 1000.
const RAYS: u32 = 24;
const RADII: i32 = 200;

/// Each part comes with the name of its z = hλ.
pub fn stability(file: &OutputFile, title: &str, parts: &[(&str, LinearStability)]) -> Result<()> {
    let size = ((LEFT + SIDE + RIGHT) * parts.len() as u32, TOP + SIDE + BOTTOM);
    page(file, title, size, |area, images| {
        for (area, (name, part)) in area.split_evenly((1, parts.len())).iter().zip(parts) {
            let [x, y] = window(part);
            let chart = panel(area, (x, &format!("Re {name}")), (y, &format!("Im {name}")))?;
            images.cover(&chart, |size| region(part, [x, y], size))?;
        }
        Ok(())
    })
}

/// A square around the origin and the points at which rays from it cross the edge of the region.
fn window(part: &LinearStability) -> [Axis; 2] {
    let mut edge = vec![Complex64::ZERO];
    for ray in 0..RAYS {
        let angle = PI * (f64::from(ray) + 0.5) / f64::from(RAYS);
        let points = (0..RADII).map(|k| Complex64::from_polar(0.01 * 1.06f64.powi(k), angle));
        let sides: Vec<_> = points.map(|z| (z, part.spectral_radius(z) <= 1.0 + 1e-9)).collect();
        edge.extend(sides.windows(2).filter(|pair| pair[0].1 != pair[1].1).map(|pair| pair[1].0));
    }
    let (left, right) = bounds(edge.iter().map(|z| z.re));
    let (_, top) = bounds(edge.iter().map(|z| z.im));
    let half = if edge.len() > 1 { 1.3 * top.max(0.5 * (right - left)) } else { 5.0 };
    [0.5 * (left + right), 0.0].map(|centre| Axis::linear([centre - half, centre + half].into_iter()))
}

/// The region in colour 1, its edge in colour 2, and the two axes in colour 3.
fn region(part: &LinearStability, [x, y]: [Axis; 2], size: (usize, usize)) -> Raster {
    let ink = colour(0);
    let mut raster =
        Raster::new(size, [[ink.0, ink.1, ink.2, 70], [ink.0, ink.1, ink.2, 255], [0, 0, 0, 150]]);
    let (width, height) = (raster.width, raster.height);
    // (ρ − 1)/(ρ + 1) is bounded, so that it can be interpolated beside a pole.
    let growth = |column: usize, row: usize| {
        let [across, up] =
            [(column, width), (row, height)].map(|(k, size)| (k * SPACING) as f64 / size as f64);
        1.0 - 2.0 / (1.0 + part.spectral_radius(Complex64::new(x.value(across), y.value(up))))
    };
    // The region is symmetric about the real axis, so the lower half is enough.
    let grid: Vec<Vec<f64>> = (0..height / 2 / SPACING + 2)
        .map(|row| (0..width / SPACING + 2).map(|column| growth(column, row)).collect())
        .collect();
    let stable = |column: usize, row: usize| {
        let (column, row) = (column.min(width), row.min(height.saturating_sub(row)));
        let blend = |k: usize, a: f64, b: f64| a + (k % SPACING) as f64 / SPACING as f64 * (b - a);
        let along = |values: &[f64]| blend(column, values[column / SPACING], values[column / SPACING + 1]);
        blend(row, along(&grid[row / SPACING]), along(&grid[row / SPACING + 1])) <= 1e-12
    };
    let origin = ((x.fraction(0.0) * width as f64) as usize, height / 2);
    for (index, pixel) in raster.pixels.iter_mut().enumerate() {
        let (column, row) = (index % width, index / width);
        let around = [
            (column + 1, row),
            (column, row + 1),
            (column.saturating_sub(1), row),
            (column, row.saturating_sub(1)),
        ];
        let here = stable(column, row);
        let on_edge = around.iter().any(|&(column, row)| stable(column, row) != here);
        let on_axis = column == origin.0 || row == origin.1;
        *pixel = if on_edge {
            2
        } else if on_axis {
            3
        } else {
            here.into()
        };
    }
    raster
}
