//! What all pictures fraction: the page, the frame of a panel, lines and the legend.

use std::error::Error;
use std::io::{self, Write};
use std::path::Path;

use glmstep::run::{OutputFile, Result, RunError};
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Axis;
use super::raster::Raster;

pub type Drawn<T = ()> = Result<T, Box<dyn Error>>;
pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub type Chart<'a> = ChartContext<'a, SVGBackend<'a>, Cartesian2d<Axis, Axis>>;

/// The heights of the page's title and of a row of the legend.
const TITLE: u32 = 50;
pub const LEGEND_ROW: u32 = 28;
/// The margins around the plotting area of a panel.
pub const LEFT: u32 = 120;
pub const RIGHT: u32 = 40;
pub const TOP: u32 = 14;
pub const BOTTOM: u32 = 66;

const INK: RGBColor = RGBColor(40, 40, 40);

/// Okabe and Ito's colours, which colour-blind readers can tell apart, without the yellow.
pub fn colour(index: usize) -> RGBColor {
    const COLOURS: [u32; 8] =
        [0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x000000, 0x999999];
    let [_, red, green, blue] = COLOURS[index % COLOURS.len()].to_be_bytes();
    RGBColor(red, green, blue)
}

fn font(size: u32) -> TextStyle<'static> {
    ("sans-serif", size).into_font().color(&INK)
}

/// A name from a file, cut to fit, and without the characters that XML cannot hold.
fn label(name: &str, max_chars: usize) -> String {
    let name = name.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), "\u{fffd}");
    if name.chars().count() <= max_chars {
        name
    } else {
        name.chars().take(max_chars - 1).chain(['…']).collect()
    }
}

/// Images that go on top of the page.
#[derive(Default)]
pub struct Images(String);

impl Images {
    /// Covers the plotting area of a chart with the image that `paint` makes for its size.
    pub fn cover(&mut self, chart: &Chart, paint: impl FnOnce((usize, usize)) -> Raster) -> Drawn {
        let (columns, rows) = chart.plotting_area().get_pixel_range();
        self.0 += &paint((columns.len(), rows.len())).element(columns.start, rows.start)?;
        Ok(())
    }
}

/// The file of `--plot`, if it is given.
pub fn file(path: Option<&Path>) -> Result<Option<OutputFile>> {
    let Some(path) = path else { return Ok(None) };
    if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg")) {
        return Err(RunError::Input(format!("--plot writes an .svg file, not {}", path.display())));
    }
    OutputFile::new(path).map(Some)
}

/// Writes a page with a title, and below it an area of this size for `draw`.
pub fn page(
    file: &OutputFile,
    title: &str,
    (width, height): (u32, u32),
    draw: impl FnOnce(&Area, &mut Images) -> Drawn,
) -> Result<()> {
    let mut svg = String::new();
    let mut images = Images::default();
    let drawn = (|| -> Drawn {
        let root = SVGBackend::with_string(&mut svg, (width, height + TITLE)).into_drawing_area();
        root.fill(&WHITE)?;
        let style = font(26).pos(Pos::new(HPos::Center, VPos::Center));
        root.draw_text(&label(title, width as usize / 12), &style, (width as i32 / 2, TITLE as i32 / 2))?;
        draw(&root.margin(TITLE, 0, 0, 0), &mut images)?;
        Ok(root.present()?)
    })();
    drawn.map_err(|error| RunError::Write {
        path: file.path().into(),
        source: io::Error::other(error.to_string()),
    })?;
    svg.insert_str(svg.rfind("</svg>").unwrap_or(0), &images.0);
    file.write(|out| out.write_all(svg.as_bytes()))
}

/// A panel with a grid and labelled axes.
pub fn panel<'a>(area: &Area<'a>, (x, x_name): (Axis, &str), (y, y_name): (Axis, &str)) -> Drawn<Chart<'a>> {
    let (width, height) = area.dim_in_pixel();
    let (across, up) = (width.saturating_sub(LEFT + RIGHT), height.saturating_sub(TOP + BOTTOM));
    let mut chart = ChartBuilder::on(area)
        .margin_top(TOP)
        .margin_right(RIGHT)
        .x_label_area_size(BOTTOM)
        .margin_left(10)
        .y_label_area_size(LEFT - 10)
        .build_cartesian_2d(x, y)?;
    chart
        .configure_mesh()
        .x_labels((across as usize / 75).max(2))
        .y_labels((up as usize / 30).clamp(2, 10))
        .max_light_lines(0)
        .bold_line_style(RGBColor(225, 225, 225))
        .label_style(font(19))
        .axis_desc_style(font(22))
        .x_desc(label(x_name, 40))
        .y_desc(label(y_name, (up as usize / 10).max(8)))
        .draw()?;
    Ok(chart)
}

/// A line through those of the points that the axes can show.
pub fn line(chart: &mut Chart, points: impl Iterator<Item = (f64, f64)>, colour: RGBColor) -> Drawn {
    let (x, y) = (*chart.as_coord_spec().x_spec(), *chart.as_coord_spec().y_spec());
    let mut points: Vec<_> =
        points.filter(|p| x.fraction(p.0).is_finite() && y.fraction(p.1).is_finite()).collect();
    points.dedup_by_key(|point| chart.backend_coord(point));
    if let [only] = points[..] {
        chart.draw_series([Circle::new(only, 4, colour.filled())])?;
    }
    chart.draw_series(LineSeries::new(points, colour.stroke_width(2)))?;
    Ok(())
}

/// The number of entries in a row of the legend.
pub const LEGEND_COLUMNS: usize = 4;

pub fn legend_height(entries: usize) -> u32 {
    entries.div_ceil(LEGEND_COLUMNS) as u32 * LEGEND_ROW
}

/// Draws a legend at the top of `area`, where it hides no data, and returns the rest.
pub fn legend<'a>(area: &Area<'a>, names: &[&str]) -> Drawn<Area<'a>> {
    let width = area.dim_in_pixel().0.saturating_sub(LEFT) as usize / LEGEND_COLUMNS;
    for (index, name) in names.iter().enumerate() {
        let x = (LEFT as usize + index % LEGEND_COLUMNS * width) as i32;
        let y = (index / LEGEND_COLUMNS) as i32 * LEGEND_ROW as i32 + LEGEND_ROW as i32 / 2;
        area.draw(&PathElement::new([(x, y), (x + 26, y)], colour(index).stroke_width(4)))?;
        let style = font(20).pos(Pos::new(HPos::Left, VPos::Center));
        area.draw_text(&label(name, (width / 11).max(4)), &style, (x + 34, y))?;
    }
    Ok(area.margin(legend_height(names.len()), 0, 0, 0))
}

/// The frame of an upright colour bar, as tall as the panel beside it.
pub fn colour_bar<'a>(area: &Area<'a>, scale: Axis, name: &str) -> Drawn<Chart<'a>> {
    let (width, height) = area.dim_in_pixel();
    let mut chart = ChartBuilder::on(area)
        .margin_top(TOP)
        .margin_bottom(BOTTOM)
        .y_label_area_size(width - 50)
        .margin_right(24)
        .build_cartesian_2d(Axis::linear([0.0, 1.0].into_iter()), scale)?;
    let up = height.saturating_sub(TOP + BOTTOM) as usize;
    chart
        .configure_mesh()
        .disable_mesh()
        .set_all_tick_mark_size(5)
        .y_labels((up / 30).clamp(2, 10))
        .label_style(font(19))
        .axis_desc_style(font(22))
        .y_desc(label(name, (up / 10).max(8)))
        .draw()?;
    Ok(chart)
}
