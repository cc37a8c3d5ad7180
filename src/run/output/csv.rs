//! CSV: the time series of an ODE, and the field of a PDE. Numbers round-trip.

use std::fs::{File, OpenOptions};
use std::io::{self, BufRead, BufReader, BufWriter, Write};

use super::{OutputFile, RestartPoint, Result};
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

fn row(out: &mut impl Write, values: impl Iterator<Item = f64>) -> io::Result<()> {
    for (column, value) in values.enumerate() {
        write!(out, "{}{value:?}", if column == 0 { "" } else { "," })?;
    }
    writeln!(out)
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
            row(out, point[..field.dimension].iter().copied().chain(values))
        })
    })
}

/// A time series, written as the run goes.
pub struct Series {
    destination: OutputFile,
    out: BufWriter<File>,
    /// The rows as far as this time are there from the run before.
    kept: Option<RestartPoint>,
}

impl Series {
    /// A restarted run keeps the rows up to its start, if the file has the same columns.
    pub fn open(destination: OutputFile, names: &[String], restart: Option<RestartPoint>) -> Result<Self> {
        let columns: Vec<String> = names.iter().map(|name| cell(name)).collect();
        let header = format!("t,{},{}\n", columns.join(","), title("dt", "step size", names.iter()));
        let kept = restart.and_then(|restart| earlier_rows(&destination, &header, restart));
        let file = match kept {
            Some((length, _)) => OpenOptions::new()
                .append(true)
                .open(destination.path())
                .and_then(|file| file.set_len(length).map(|()| file)),
            None => File::create(destination.path())
                .and_then(|mut file| file.write_all(header.as_bytes()).map(|()| file)),
        };
        let out = BufWriter::new(file.map_err(|error| destination.error(error))?);
        Ok(Self { destination, out, kept: kept.map(|kept| kept.1) })
    }

    /// `dt` is the step that reached `t`.
    pub fn push(&mut self, t: f64, y: &[f64], dt: f64) -> Result<()> {
        if self.kept.is_some_and(|kept| kept.keeps(t)) {
            return Ok(());
        }
        let values = [t].into_iter().chain(y.iter().copied()).chain([dt]);
        row(&mut self.out, values).map_err(|error| self.destination.error(error))
    }

    pub fn flush(&mut self) -> Result<()> {
        self.out.flush().map_err(|error| self.destination.error(error))
    }
}

/// The length in bytes of the header and the whole rows that a restart keeps, and the time of the last.
fn earlier_rows(
    destination: &OutputFile,
    header: &str,
    restart: RestartPoint,
) -> Option<(u64, RestartPoint)> {
    if !destination.path().is_file() {
        return None;
    }
    let mut file = BufReader::new(File::open(destination.path()).ok()?);
    let mut line = String::new();
    let mut length = file.read_line(&mut line).ok()?;
    if line != header {
        return None;
    }
    let mut last = None;
    loop {
        line.clear();
        file.read_line(&mut line).ok()?;
        match line.split(',').next().and_then(|time| time.parse().ok()) {
            Some(time) if line.ends_with('\n') && restart.keeps(time) => last = Some(time),
            _ => return Some((length as u64, RestartPoint { time: last?, ..restart })),
        }
        length += line.len();
    }
}
