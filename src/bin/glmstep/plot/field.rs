//! The field of a PDE: curves in one dimension, colours in two.

use glmstep::models::hp::Field;
use glmstep::run::{OutputFile, Result};

use super::axis::{Axis, bounds};
use super::figure::{Area, BOTTOM, Drawn, Images, LEFT, RIGHT, TOP};
use super::figure::{colour, colour_bar, legend, legend_height, line, page, panel};
use super::raster::Raster;
use super::series::{PANEL, WIDTH, step_panel, time_axis};
use super::{Curve, MAX_CURVES};
use crate::printout::general;

/// The longest and the shortest side of a map, and the room for its colour bar.
const MAX_SIDE: f64 = 660.0;
const MIN_SIDE: f64 = 130.0;
const BAR: u32 = 160;
/// The number of colours in a map.
const LEVELS: u8 = 64;

/// Draws the `last` field with its time; in one dimension also the `first`, and below them any `steps`.
pub fn field(
    file: &OutputFile,
    title: &str,
    [first, last]: [(f64, &Field); 2],
    steps: Option<&Curve>,
) -> Result<()> {
    let count = last.1.variables.len().min(MAX_CURVES);
    let [x, y] = [0, 1].map(|axis| Axis::linear(last.1.points.iter().map(|point| point[axis])));
    let [across, up] = [x, y].map(|axis| axis.value(1.0) - axis.value(0.0));
    let [across, up] = [across, up].map(|side| (MAX_SIDE * side / across.max(up)).max(MIN_SIDE) as u32);
    let each = if last.1.dimension == 1 { 2 * PANEL } else { up + TOP + BOTTOM };
    let height = each * count as u32 + if last.1.dimension == 1 { legend_height(2) } else { 0 };
    page(file, title, (WIDTH, height + steps.map_or(0, |_| PANEL)), |area, images| {
        let (upper, lower) = area.split_vertically(height);
        if last.1.dimension == 1 {
            let names = [last.0, first.0].map(|t| format!("t = {}", general(t)));
            let areas = legend(&upper, &[&names[0], &names[1]])?.split_evenly((count, 1));
            for (variable, area) in areas.iter().enumerate() {
                profiles(area, x, [last.1, first.1], variable)?;
            }
        } else {
            let spare = WIDTH.saturating_sub(LEFT + across + RIGHT + BAR) / 2;
            for (variable, area) in
                upper.margin(0, 0, spare, spare).split_evenly((count, 1)).iter().enumerate()
            {
                map(area, images, [x, y], last.1, variable)?;
            }
        }
        steps.map_or(Ok(()), |steps| {
            step_panel(&lower, time_axis([first.0, last.0].into_iter(), steps), steps)
        })
    })
}

fn profiles(area: &Area, x: Axis, fields: [&Field; 2], variable: usize) -> Drawn {
    let values = Axis::linear(fields.iter().flat_map(|field| field.variables[variable].1.iter().copied()));
    let mut chart = panel(area, (x, "x"), (values.padded(), &fields[0].variables[variable].0))?;
    for (index, field) in fields.iter().enumerate().rev() {
        let mut curve = Curve::default();
        for (point, &u) in field.points.iter().zip(&field.variables[variable].1) {
            curve.push(point[0], u);
        }
        line(&mut chart, curve.points().iter().copied(), colour(index))?;
    }
    Ok(())
}

fn map(area: &Area, images: &mut Images, [x, y]: [Axis; 2], field: &Field, variable: usize) -> Drawn {
    let (name, values) = &field.variables[variable];
    let scale = Axis::linear(values.iter().copied());
    let (left, right) = area.split_horizontally(area.dim_in_pixel().0 - BAR);
    images.cover(&panel(&left, (x, "x"), (y, "y"))?, |size| {
        let mut raster = Raster::new(size, palette());
        let (width, height) = (raster.width as f64, raster.height as f64);
        let corner = |index: usize| {
            let point = field.points[index];
            [x.fraction(point[0]) * width, y.fraction(point[1]) * height, scale.fraction(values[index])]
        };
        for corners in field.cells.iter().map(|cell| cell.points()) {
            for pair in corners[1..].windows(2) {
                shade(&mut raster, [corners[0], pair[0], pair[1]].map(corner));
            }
        }
        raster
    })?;
    images.cover(&colour_bar(&right, scale, name)?, |size| {
        let mut raster = Raster::new(size, palette());
        for (row, pixels) in raster.pixels.chunks_mut(raster.width).enumerate() {
            pixels.fill(level((row as f64 + 0.5) / raster.height as f64));
        }
        raster
    })
}

fn level(fraction: f64) -> u8 {
    1 + ((fraction * f64::from(LEVELS)) as u8).min(LEVELS - 1)
}

/// Viridis (van der Walt and Smith), interpolated between five of its colours.
fn palette() -> impl Iterator<Item = [u8; 4]> {
    const STOPS: [u32; 5] = [0x440154ff, 0x3b528bff, 0x21918cff, 0x5ec962ff, 0xfde725ff];
    (0..LEVELS).map(|level| {
        let place = 4.0 * (f64::from(level) + 0.5) / f64::from(LEVELS);
        let [from, to] = [0, 1].map(|next| STOPS[place as usize + next].to_be_bytes().map(f64::from));
        std::array::from_fn(|k| (from[k] + place.fract() * (to[k] - from[k])).round() as u8)
    })
}

/// Colours the pixels whose centres lie in a triangle of (column, row, fraction of the scale).
fn shade(raster: &mut Raster, corners: [[f64; 3]; 3]) {
    let range = |axis: usize, size: usize| {
        let (low, high) = bounds(corners.iter().map(|corner| corner[axis]));
        low as usize..(high.ceil() as usize).min(size)
    };
    let cross =
        |a: [f64; 3], b: [f64; 3], p: [f64; 3]| (a[0] - p[0]) * (b[1] - p[1]) - (a[1] - p[1]) * (b[0] - p[0]);
    let [a, b, c] = corners;
    let area = cross(a, b, c);
    let columns = range(0, raster.width);
    for row in range(1, raster.height) {
        for column in columns.clone() {
            let p = [column as f64 + 0.5, row as f64 + 0.5, 0.0];
            let weights = [cross(b, c, p), cross(c, a, p), cross(a, b, p)].map(|part| part / area);
            if weights.iter().all(|&weight| weight >= -1e-9) {
                let fraction = weights.iter().zip(corners).map(|(weight, corner)| weight * corner[2]).sum();
                raster.pixels[row * raster.width + column] = level(fraction);
            }
        }
    }
}
