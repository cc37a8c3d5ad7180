//! The command's monitor: the progress bar, signals and the picture of a run.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use glmstep::models::hp::Field;
use glmstep::run::{Monitor, OutputFile, Position, Result, Sample, SampleKind, Snapshot};

use crate::cli::Files;
use crate::plot::{self, Curve, MAX_CURVES};
use crate::printout::general;
use crate::signals;
use crate::terminal::Progress;

pub struct Console<'a> {
    session: &'a Files,
    plot: Option<&'a Path>,
    /// Whether the run has files to complete when it is told to end.
    writes_files: bool,
    progress: Option<Progress>,
    picture: Option<Picture>,
}

/// What `--plot` keeps of a run.
struct Picture {
    file: OutputFile,
    /// An ODE's variables.
    curves: Vec<Curve>,
    /// A PDE's first time and field.
    start: Option<(f64, Field)>,
    step_sizes: Curve,
}

impl<'a> Console<'a> {
    pub fn new(session: &'a Files, plot: Option<&'a Path>, writes_files: bool) -> Self {
        Self { session, plot, writes_files, progress: Progress::new(), picture: None }
    }

    pub fn into_plot_file(self) -> Option<OutputFile> {
        self.picture.map(|picture| picture.file)
    }
}

impl Monitor for Console<'_> {
    fn files(&mut self) -> Result<Vec<PathBuf>> {
        let file = plot::file(self.plot)?;
        self.picture =
            file.map(|file| Picture { file, curves: Vec::new(), start: None, step_sizes: Curve::default() });
        // The shell may have sent the summary to one of the other files.
        let summary = Some(Path::new("/dev/stdout")).filter(|path| path.is_file());
        Ok(self.plot.into_iter().chain(summary).map(PathBuf::from).collect())
    }

    fn start(&mut self, start: &Snapshot) -> Result<()> {
        if self.writes_files || self.plot.is_some() {
            signals::catch();
        }
        let Some(picture) = &mut self.picture else { return Ok(()) };
        if start.variables.len() > MAX_CURVES {
            log::warn!("the plot shows the first {MAX_CURVES} variables");
        }
        match start.field()? {
            Some(field) => picture.start = Some((start.solution.time(), field)),
            None => picture.curves = vec![Curve::default(); start.variables.len().min(MAX_CURVES)],
        }
        Ok(())
    }

    fn sample(&mut self, sample: &Sample) {
        let Some(picture) = &mut self.picture else { return };
        for (curve, &value) in picture.curves.iter_mut().zip(sample.state) {
            curve.push(sample.time, value);
        }
        if sample.kind == SampleKind::Step && sample.step != 0.0 {
            picture.step_sizes.push(sample.time, sample.step.abs());
        }
    }

    fn progress(&mut self, position: Position) -> ControlFlow<()> {
        if let Some(progress) = &mut self.progress {
            progress.advance(position);
        }
        if signals::is_received() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn finish(&mut self, end: &Snapshot, complete: bool) -> Result<()> {
        self.progress = None;
        let drawn = self.draw(end, complete);
        signals::release();
        drawn
    }
}

impl Console<'_> {
    fn draw(&self, end: &Snapshot, complete: bool) -> Result<()> {
        let Some(Picture { file, curves, start, step_sizes }) = &self.picture else { return Ok(()) };
        let title = format!("{}: {}", self.session.title(), end.solution.scheme());
        let Some((start_time, start_field)) = start else {
            let title = if complete { title } else { format!("{title}, unfinished") };
            let curves: Vec<_> = end.variables.iter().map(String::as_str).zip(curves).collect();
            return plot::series(file, &title, &curves, step_sizes);
        };
        let Some(field) = end.field()?.filter(|_| complete) else { return Ok(()) };
        let time = end.solution.time();
        let title = format!("{title}, t = {}", general(time));
        let step_sizes = end.solution.is_adaptive().then_some(step_sizes);
        plot::field(file, &title, [(*start_time, start_field), (time, &field)], step_sizes)
    }
}
