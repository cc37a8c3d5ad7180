//! For `NAME.vtu`, the fields `NAME_0.vtu`, `NAME_1.vtu`, … and ParaView's list of them, `NAME.pvd`.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use quick_xml::events::{BytesStart, Event};

use super::super::claims::Claims;
use super::super::warnings::warn;
use super::{OutputFile, RestartPoint, Result, vtu};
use crate::models::hp::Field;
use crate::text::follow_links;

const HEAD: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n<Collection>\n";
const TAIL: &str = "</Collection>\n</VTKFile>\n";

/// A field in the list.
struct Entry {
    time: f64,
    /// Its path from the list's folder.
    file: String,
}

impl Entry {
    fn read(tag: &BytesStart) -> Option<Self> {
        let value = |name| Some(tag.try_get_attribute(name).ok()??.unescape_value().ok()?.into_owned());
        Some(Self { time: value("timestep")?.trim().parse().ok()?, file: value("file")? })
    }

    fn line(&self) -> String {
        format!("<DataSet timestep=\"{:?}\" file=\"{}\"/>\n", self.time, vtu::attribute(&self.file))
    }
}

/// A series of fields, written as the run goes. Its list is always valid XML.
pub struct Series {
    list: OutputFile,
    entries: Vec<Entry>,
    /// The number in the name of the next field.
    next: usize,
    /// The list, once it is [opened](Self::open).
    file: Option<File>,
}

impl Series {
    /// Checks the files of the series, and changes none. A restarted run keeps the fields up to its start.
    pub fn new(last_field: &OutputFile, claims: &mut Claims, restart: Option<RestartPoint>) -> Result<Self> {
        let list = last_field.path().with_extension("pvd");
        claims.add(&list)?;
        let mut series = Self { list: OutputFile::new(list)?, entries: Vec::new(), next: 0, file: None };
        let folder = follow_links(&series.list.path().with_file_name("."));
        claims.check_family(|path| path.parent() == Some(&folder) && series.number(path).is_some())?;
        let present = fs::read_dir(&folder).into_iter().flatten().flatten();
        let present: Vec<usize> = present.filter_map(|entry| series.number(&entry.path())).collect();
        let mut is_listed = true;
        if let Some(restart) = restart {
            series.entries =
                read_list(series.list.path()).map_err(|error| series.list.cannot_continue(error))?;
            is_listed = !series.entries.is_empty();
            series.entries.retain(|entry| restart.has_reached(entry.time));
            series.check_origin(restart)?;
        }
        // Without its list, a restart cannot tell which fields it would compute again, so it keeps all.
        let last_kept = if is_listed {
            series.entries.iter().filter_map(|entry| series.number(entry.file.as_ref())).max()
        } else {
            present.iter().copied().max()
        };
        series.next = last_kept.map_or(0, |number| number + 1);
        for &number in present.iter().filter(|&&number| number >= series.next) {
            OutputFile::new(series.path(number))?;
        }
        Ok(series)
    }

    /// Refuses to continue the fields of another run.
    fn check_origin(&self, restart: RestartPoint) -> Result<()> {
        match (self.checksum(), restart.marks.and_then(|marks| marks.field)) {
            (Some(found), Some(saved)) if found == saved => {}
            (Some(_), Some(_)) => {
                return Err(self.list.cannot_continue(format_args!(
                    "its fields do not lead to the checkpoint at t = {}, so it is from another run or has been changed",
                    restart.time
                )));
            }
            _ if self.entries.is_empty() => {}
            _ => warn(format_args!(
                "{} is continued, but the checkpoint cannot tell whether it is from the same run",
                self.list.path().display()
            )),
        }
        Ok(())
    }

    /// The checksum of the last field's file without its white space, if that can be read.
    pub fn checksum(&self) -> Option<u32> {
        let mut bytes = fs::read(self.list.path().with_file_name(&self.entries.last()?.file)).ok()?;
        bytes.retain(u8::is_ascii_graphic);
        Some(crc32fast::hash(&bytes))
    }

    fn path(&self, number: usize) -> PathBuf {
        let mut name = self.list.path().file_stem().unwrap_or_default().to_owned();
        name.push(format!("_{number}.vtu"));
        self.list.path().with_file_name(name)
    }

    /// The number of the field that has this file name.
    fn number(&self, path: &Path) -> Option<usize> {
        let number: u32 = path.file_stem()?.to_string_lossy().rsplit_once('_')?.1.parse().ok()?;
        (self.path(number as usize).file_name() == path.file_name()).then_some(number as usize)
    }

    /// Writes the list.
    pub fn open(&mut self) -> Result<()> {
        let lines: String = self.entries.iter().map(Entry::line).collect();
        let file = File::create(self.list.path())
            .and_then(|mut file| file.write_all([HEAD, &lines, TAIL].concat().as_bytes()).map(|()| file));
        self.file = Some(file.map_err(|error| self.list.error(error))?);
        Ok(())
    }

    /// Adds the field at this time, unless it is there.
    pub fn push(&mut self, time: f64, field: &Field) -> Result<()> {
        if self.entries.last().is_some_and(|last| last.time == time) {
            return Ok(());
        }
        let path = self.path(self.next);
        vtu::write_field(&OutputFile::new(&path)?, field, time)?;
        self.next += 1;
        let entry = Entry { time, file: path.file_name().unwrap_or_default().to_string_lossy().into() };
        if let Some(file) = &mut self.file {
            file.seek(SeekFrom::End(-(TAIL.len() as i64)))
                .and_then(|_| file.write_all((entry.line() + TAIL).as_bytes()))
                .map_err(|error| self.list.error(error))?;
        }
        self.entries.push(entry);
        Ok(())
    }
}

/// The entries of a list, in any layout. One that does not exist has none.
fn read_list(path: &Path) -> io::Result<Vec<Entry>> {
    let mut entries = Vec::new();
    if !path.is_file() {
        return Ok(entries);
    }
    let bytes = fs::read(path)?;
    let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
    let mut reader = quick_xml::Reader::from_str(&text);
    loop {
        match reader.read_event().map_err(io::Error::other)? {
            Event::Start(tag) | Event::Empty(tag) if tag.name().as_ref() == b"DataSet" => {
                let entry = Entry::read(&tag);
                entries.push(
                    entry.ok_or_else(|| io::Error::other("a <DataSet> lacks its timestep or its file"))?,
                );
            }
            Event::Eof => return Ok(entries),
            _ => {}
        }
    }
}
