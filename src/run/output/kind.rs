//! The kinds of file that a run writes, and how one that exists is recognised.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use quick_xml::events::Event;

/// A file is recognised by so many of its first bytes, which leaves room for a licence in a comment.
const HEAD_BYTES: u64 = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Table,
    Grid,
    Collection,
    Picture,
}

impl Kind {
    /// The kind that the extension asks for.
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_lowercase().as_str() {
            "csv" => Some(Self::Table),
            "vtu" => Some(Self::Grid),
            "pvd" => Some(Self::Collection),
            "svg" => Some(Self::Picture),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Table => "a CSV table",
            Self::Grid => "a VTK grid",
            Self::Collection => "a ParaView collection",
            Self::Picture => "an SVG picture",
        }
    }

    /// Whether the regular file at `path` is of this kind, or blank.
    pub fn may_replace(self, path: &Path) -> io::Result<bool> {
        let mut bytes = Vec::new();
        File::open(path)?.take(HEAD_BYTES).read_to_end(&mut bytes)?;
        let (head, ..) = encoding_rs::UTF_8.decode(&bytes);
        Ok(match self {
            _ if head.trim().is_empty() => true,
            Self::Table => is_table(&head),
            Self::Grid => has_root(&head, "VTKFile", Some("UnstructuredGrid")),
            Self::Collection => has_root(&head, "VTKFile", Some("Collection")),
            Self::Picture => has_root(&head, "svg", None),
        })
    }
}

/// Whether it is text whose first two lines, comments aside, have several cells or a number. The last line may be cut.
fn is_table(head: &str) -> bool {
    let whole_lines = head.rsplit_once(['\n', '\r']).map_or(head, |(lines, _)| lines);
    let lines = whole_lines.split(['\n', '\r']).map(str::trim);
    let lines: Vec<_> = lines.filter(|line| !line.is_empty() && !line.starts_with('#')).take(2).collect();
    let is_row = |line: &&str| {
        let has_cells = line.contains([',', ';', '\t']) || line.parse::<f64>().is_ok();
        has_cells && !line.starts_with(['<', '{', '[']) && !line.contains('\0')
    };
    !lines.is_empty() && lines.iter().all(is_row)
}

/// Whether it is XML whose root has this name, and if one is given, this `type`.
fn has_root(head: &str, name: &str, kind: Option<&str>) -> bool {
    let mut reader = quick_xml::Reader::from_str(head);
    loop {
        match reader.read_event() {
            Ok(Event::Start(root) | Event::Empty(root)) => {
                let found = root.try_get_attribute("type").ok().flatten();
                return root.local_name().as_ref() == name.as_bytes()
                    && kind.is_none_or(|kind| found.is_some_and(|found| *found.value == *kind.as_bytes()));
            }
            Ok(Event::Text(text)) if !text.trim_ascii().is_empty() => return false,
            Ok(Event::Eof) | Err(_) => return false,
            Ok(_) => {}
        }
    }
}
