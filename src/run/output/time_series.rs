//! The CSV time series of an ODE, which a restarted run continues.

use std::fs::{File, OpenOptions};
use std::io::{self, BufRead, BufReader, BufWriter, Seek, SeekFrom, Write};
use std::ops::RangeInclusive;

use super::super::warnings::warn;
use super::{OutputFile, RestartPoint, Result, csv};

/// A spreadsheet may have rounded a number to so many significant digits.
const ROUNDED_DIGITS: RangeInclusive<usize> = 6..=16;
/// The least of them change a number by less than this fraction.
const MAX_ROUNDING: f64 = 1e-5;

/// A time series, written as the run goes.
pub struct Series {
    destination: OutputFile,
    out: BufWriter<File>,
    line_end: &'static str,
    /// What the file holds beyond the rows so far. It stays for as long as the run computes the same rows.
    ahead: Option<Lines>,
}

/// The file of the run before, as far as a restart keeps it.
pub struct Earlier {
    /// They go on after the last row that is kept.
    lines: Lines,
    line_end: &'static str,
    pub has_rows: bool,
}

impl Series {
    /// Starts the file, or goes on with an `earlier` one.
    pub fn open(destination: OutputFile, names: &[String], earlier: Option<Earlier>) -> Result<Self> {
        let file = match earlier {
            Some(_) => OpenOptions::new().append(true).open(destination.path()),
            None => File::create(destination.path())
                .and_then(|mut file| writeln!(file, "{}", csv::series_header(names)).map(|()| file)),
        };
        Ok(Self {
            out: BufWriter::new(file.map_err(|error| destination.error(error))?),
            destination,
            line_end: earlier.as_ref().map_or("\n", |earlier| earlier.line_end),
            ahead: earlier.map(|earlier| earlier.lines),
        })
    }

    /// `dt` is the step that reached `t`.
    pub fn push(&mut self, t: f64, y: &[f64], dt: f64) -> Result<()> {
        self.write_row(t, y, dt).map_err(|error| self.destination.error(error))
    }

    fn write_row(&mut self, t: f64, y: &[f64], dt: f64) -> io::Result<()> {
        let values = || [t].into_iter().chain(y.iter().copied());
        if let Some(lines) = &mut self.ahead {
            let end = lines.end;
            if lines.advance()? && lines.is_whole() && lines.starts_with(values()) {
                return Ok(());
            }
            lines.go_to(end)?;
            self.cut()?;
        }
        csv::write_row(&mut self.out, values().chain([dt]), self.line_end)
    }

    /// Drops what lies ahead. If that is more than a row that a kill cut short, the file is first copied.
    fn cut(&mut self) -> io::Result<()> {
        let Some(mut lines) = self.ahead.take() else { return Ok(()) };
        let end = lines.end;
        if lines.advance()? && (lines.is_whole() || lines.time().is_none()) {
            let kept = self.destination.keep_copy()?;
            warn(format_args!(
                "{} ends with lines that this run does not repeat; it is kept as {}",
                self.destination.path().display(),
                kept.display()
            ));
        }
        self.out.get_ref().set_len(end)?;
        // An editor may have dropped the end of the last line.
        lines.go_to(end - 1)?;
        if lines.file.fill_buf()?.first() != Some(&b'\n') {
            self.out.write_all(self.line_end.as_bytes())?;
        }
        Ok(())
    }

    /// Puts the rows on the disk, so that a checkpoint is never ahead of them.
    pub fn sync(&mut self) -> Result<()> {
        self.out.flush().map_err(|error| self.destination.error(error))?;
        // A pipe cannot be synchronised.
        _ = self.out.get_ref().sync_data();
        Ok(())
    }

    /// A `complete` run leaves no rows beyond its end.
    pub fn finish(&mut self, complete: bool) -> Result<()> {
        let cut = if complete { self.cut() } else { Ok(()) };
        cut.and_then(|()| self.out.flush()).map_err(|error| self.destination.error(error))
    }
}

impl Earlier {
    /// Reads the file that a restart is to continue, if there is one, and refuses that of another run.
    pub fn find(
        destination: &OutputFile,
        names: &[String],
        restart: RestartPoint,
        has_output_times: bool,
    ) -> Result<Option<Self>> {
        if !destination.path().is_file() {
            return Ok(None);
        }
        let refuse = |error: io::Error| destination.cannot_continue(error);
        let mut lines = Lines::new(File::open(destination.path()).map_err(refuse)?);
        if !lines.advance().map_err(refuse)? {
            return Ok(None);
        }
        let header = csv::series_header(names);
        if !cells(&lines.text).eq(cells(&header)) {
            let header = crate::text::excerpt(&header);
            return Err(
                destination.cannot_continue(format_args!("its first line is not `{header}` in UTF-8"))
            );
        }
        let line_end = if lines.text.ends_with("\r\n") { "\r\n" } else { "\n" };
        let header_end = lines.end;
        let rows = Rows::scan(&mut lines, restart).map_err(refuse)?;
        let path = destination.path().display();
        if rows.own_end.is_some() {
            if let Some(time) = rows.first_with(Found::Differs) {
                return Err(destination.cannot_continue(format_args!(
                    "its row at t = {time} is not the checkpoint's, so it is from another run or has been changed"
                )));
            }
            if let Some(time) = rows.first_with(Found::Missing) {
                warn(format_args!(
                    "{path} is continued, but it lacks the row at t = {time}, so it is from another run or has been changed"
                ));
            }
        }
        let end = match (rows.own_end, rows.reached_end) {
            (Some(end), _) => end,
            (None, None) => header_end,
            (None, Some(end)) if has_output_times && restart.marks.is_none() => {
                warn(format_args!(
                    "{path} is continued, but the checkpoint cannot tell whether it is from the same run"
                ));
                end
            }
            (None, Some(_)) => {
                return Err(destination.cannot_continue(format_args!(
                    "its rows do not lead to the checkpoint at t = {}, so it is from another run or has been changed",
                    restart.time
                )));
            }
        };
        lines.go_to(end).map_err(refuse)?;
        Ok(Some(Self { lines, line_end, has_rows: end > header_end }))
    }
}

/// Where the rows of a file stand to a checkpoint, in bytes from its start.
struct Rows {
    /// The end of the last row that the checkpoint knows, unless a later one lies before the checkpoint's time.
    own_end: Option<u64>,
    /// The end of the last row whose time the checkpoint has reached.
    reached_end: Option<u64>,
    /// The checkpoint's earlier rows, from the time at which the file begins, and what the file has for each.
    earlier: Vec<(Vec<f64>, Found)>,
}

/// What a file has at the time of a row that the checkpoint knows.
#[derive(Clone, Copy, PartialEq)]
enum Found {
    Missing,
    Differs,
    Same,
}

impl Rows {
    /// The time of the first of the earlier rows for which this was `found`.
    fn first_with(&self, found: Found) -> Option<f64> {
        self.earlier.iter().find(|row| row.1 == found).map(|row| row.0[0])
    }

    fn scan(lines: &mut Lines, restart: RestartPoint) -> io::Result<Self> {
        let state = || [restart.time].into_iter().chain(restart.state.iter().copied());
        let marked = restart.marks.map_or(&[][..], |marks| &marks.row);
        let earlier =
            restart.marks.iter().flat_map(|marks| &marks.earlier.rows).filter(|row| !row.is_empty());
        let earlier = earlier.map(|row| (row.iter().copied().map(f64::from_bits).collect(), Found::Missing));
        let mut rows = Self { own_end: None, reached_end: None, earlier: earlier.collect() };
        let mut is_first = true;
        while lines.advance()? {
            let Some(time) = lines.time() else { continue };
            if std::mem::take(&mut is_first) {
                rows.earlier.retain(|(row, _)| (row[0] - time) * restart.sign >= 0.0);
            }
            for (row, found) in &mut rows.earlier {
                if *found != Found::Same && agrees(time, row[0]) {
                    *found =
                        if lines.starts_with(row.iter().copied()) { Found::Same } else { Found::Differs };
                }
            }
            let is_marked =
                !marked.is_empty() && lines.starts_with(marked.iter().copied().map(f64::from_bits));
            if is_marked || lines.starts_with(state()) {
                rows.own_end = Some(lines.end);
            } else if lines.is_whole() && restart.has_reached(time) {
                rows.reached_end = Some(lines.end);
                if !agrees(time, restart.time) {
                    rows.own_end = None;
                }
            }
        }
        Ok(rows)
    }
}

/// The lines of a file that are not blank.
struct Lines {
    file: BufReader<File>,
    text: String,
    /// The position after the present line.
    end: u64,
}

impl Lines {
    fn new(file: File) -> Self {
        Self { file: BufReader::new(file), text: String::new(), end: 0 }
    }

    /// Reads the next, and tells whether there is one.
    fn advance(&mut self) -> io::Result<bool> {
        loop {
            let mut bytes = Vec::new();
            self.end += self.file.read_until(b'\n', &mut bytes)? as u64;
            self.text = String::from_utf8_lossy(&bytes).into();
            if bytes.is_empty() || cells(&self.text).any(|cell| !cell.is_empty()) {
                return Ok(!bytes.is_empty());
            }
        }
    }

    fn go_to(&mut self, position: u64) -> io::Result<()> {
        self.end = self.file.seek(SeekFrom::Start(position))?;
        Ok(())
    }

    fn is_whole(&self) -> bool {
        self.text.ends_with('\n')
    }

    fn time(&self) -> Option<f64> {
        cells(&self.text).next()?.parse().ok()
    }

    /// Whether the line's first cells hold these values.
    fn starts_with(&self, mut values: impl Iterator<Item = f64>) -> bool {
        let mut cells = cells(&self.text);
        values.all(|value| {
            cells.next().and_then(|cell| cell.parse().ok()).is_some_and(|cell| agrees(cell, value))
        })
    }
}

/// The cells of a line, without a byte-order mark, padding, quotes or empty cells at its end.
fn cells(line: &str) -> impl Iterator<Item = &str> {
    let is_padding = |c: char| c.is_whitespace() || matches!(c, '"' | '\u{feff}');
    let line = line.trim_end_matches(move |c| c == ',' || is_padding(c));
    line.split(',').map(move |cell| cell.trim_matches(is_padding))
}

/// Whether a cell holds this value, perhaps rounded.
fn agrees(cell: f64, value: f64) -> bool {
    let is_rounded_to = |digits: usize| format!("{value:.*e}", digits - 1).parse() == Ok(cell);
    cell == value
        || ((cell - value).abs() <= MAX_ROUNDING * value.abs()
            && ROUNDED_DIGITS.into_iter().any(is_rounded_to))
}
