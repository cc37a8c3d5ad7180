//! CSV: rows, their headers, and the field of a PDE. Numbers round-trip.

use std::io::{self, Write};

use super::{OutputFile, Result};
use crate::models::hp::Field;

/// A name as a cell that every spreadsheet shows as text.
fn cell(name: &str) -> String {
    let mut text = name.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}");
    if text.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) {
        text.insert(0, '\'');
    }
    // Some locales split at a semicolon, also within quotes that do not fill their cell.
    let text = text.replace(';', ";'");
    if text.contains([',', ';', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

/// A column's `short` title, or the `long` one if a variable has that name. No variable's name has a space.
fn title<'a>(short: &'a str, long: &'a str, mut names: impl Iterator<Item = &'a String>) -> String {
    if names.any(|name| name == short) { long } else { short }.to_owned()
}

pub fn write_row(out: &mut impl Write, values: impl Iterator<Item = f64>, line_end: &str) -> io::Result<()> {
    for (column, value) in values.enumerate() {
        write!(out, "{}{value:?}", if column == 0 { "" } else { "," })?;
    }
    out.write_all(line_end.as_bytes())
}

/// One row for each point.
pub fn write_field(destination: &OutputFile, field: &Field) -> Result<()> {
    let names = || field.variables.iter().map(|variable| &variable.0);
    let axes =
        [("x", "x coordinate"), ("y", "y coordinate")].map(|(short, long)| title(short, long, names()));
    let header: Vec<String> =
        axes.into_iter().take(field.dimension).chain(names().map(|name| cell(name))).collect();
    destination.write(|out| {
        writeln!(out, "{}", header.join(","))?;
        field.points.iter().enumerate().try_for_each(|(index, point)| {
            let values = field.variables.iter().map(|variable| variable.1[index]);
            write_row(out, point[..field.dimension].iter().copied().chain(values), "\n")
        })
    })
}

/// The first line of a time series.
pub fn series_header(names: &[String]) -> String {
    let columns: Vec<String> = names.iter().map(|name| cell(name)).collect();
    format!("t,{},{}", columns.join(","), title("dt", "step size", names.iter()))
}
