//! A module uses only those above it in [`LAYERS`], and `models` and `run` only the public interface.

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::path::{Path, PathBuf};

use proc_macro2::{Delimiter, TokenStream, TokenTree};

// In these copies a `crate::` path reaches only what the library exports, so a private item fails to compile. They
// have names of their own, so that `crate::models` is the library's too.
use glmstep::*;
#[allow(dead_code, unused_imports)]
#[path = "../src/models/mod.rs"]
mod models_outside;
#[allow(dead_code, unused_imports)]
#[path = "../src/run/mod.rs"]
mod run_outside;

/// The modules of `src`. Each may use only those that come before it.
#[rustfmt::skip]
const LAYERS: &[&str] = &[
    "error",
    "text",
    "expr",
    "linalg",
    "state",
    "tableau",
    "scheme",
    "operators",
    "system",
    "stepper",
    "solution",
    "drive",
    "sensitivity",
    "session",
    "models",
    "run",
    "capi",
    "mpi",
    "bin",
];

#[test]
fn the_manual_lists_the_same_modules() {
    let page = include_str!("../docs/architecture.md").split("\n## ").nth(1).unwrap();
    let listed: Vec<_> =
        page.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next()).collect();
    assert_eq!(listed, LAYERS);
}

/// A file of `src`, a later module that it may use, and why.
type Exception = (&'static str, &'static str, &'static str);

const EXCEPTIONS: &[Exception] = &[
    ("tableau/analysis/tests.rs", "scheme", "Tests of private coefficients loop over the catalogue"),
    ("drive/mod.rs", "sensitivity", "It keeps the released path `drive::sensitivity`"),
];

/// A path as it is written, with any groups expanded: `a::{b, c as d}` gives `a::b` and `a::c`.
struct WrittenPath {
    segments: Vec<String>,
    alias: Option<String>,
}

fn tokens(stream: TokenStream) -> Vec<TokenTree> {
    stream.into_iter().collect()
}

fn is_punct(token: &TokenTree, symbol: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == symbol)
}

fn after_separator(tokens: &[TokenTree]) -> Option<&[TokenTree]> {
    match tokens {
        [a, b, rest @ ..] if is_punct(a, ':') && is_punct(b, ':') => Some(rest),
        _ => None,
    }
}

/// Reads the path or `use` tree at the start of `tokens` into `paths`, and returns the tokens after it.
fn read_tree<'a>(
    tokens: &'a [TokenTree],
    mut segments: Vec<String>,
    paths: &mut Vec<WrittenPath>,
) -> &'a [TokenTree] {
    let mut rest = tokens;
    match tokens {
        [TokenTree::Group(group), after @ ..] if group.delimiter() == Delimiter::Brace => {
            let inner = self::tokens(group.stream());
            for branch in inner.split(|token| is_punct(token, ',')).filter(|branch| !branch.is_empty()) {
                read_tree(branch, segments.clone(), paths);
            }
            return after;
        }
        [TokenTree::Ident(name), after @ ..] => {
            if name != "self" {
                segments.push(name.to_string());
            }
            if let Some(next) = after_separator(after) {
                return read_tree(next, segments, paths);
            }
            rest = after;
        }
        _ => {}
    }
    let alias = match rest {
        [TokenTree::Ident(word), TokenTree::Ident(alias), ..] if word == "as" => Some(alias.to_string()),
        _ => None,
    };
    paths.push(WrittenPath { segments, alias });
    rest
}

/// Adds every path that starts with `crate` or `super`, rewritten to start at the crate's root. `module` is the
/// module that holds `tokens`. Comments, rustdoc and strings hold no tokens of a path, and macros do.
fn scan(mut tokens: &[TokenTree], module: &[String], found: &mut Vec<Vec<String>>) {
    loop {
        tokens = match tokens {
            [] => return,
            [TokenTree::Ident(word), TokenTree::Group(scope), rest @ ..]
                if word == "pub"
                    && scope.delimiter() == Delimiter::Parenthesis
                    && is_scope(scope.stream()) =>
            {
                rest
            }
            [TokenTree::Ident(word), TokenTree::Ident(name), TokenTree::Group(body), rest @ ..]
                if word == "mod" =>
            {
                scan(&self::tokens(body.stream()), &[module, &[name.to_string()]].concat(), found);
                rest
            }
            [TokenTree::Ident(word), ..] if word == "crate" || word == "super" => {
                let mut paths = Vec::new();
                let rest = read_tree(tokens, Vec::new(), &mut paths);
                found.extend(paths.into_iter().map(|path| from_root(path.segments, module)));
                rest
            }
            [TokenTree::Group(group), rest @ ..] => {
                scan(&self::tokens(group.stream()), module, found);
                rest
            }
            [_, rest @ ..] => rest,
        };
    }
}

/// Whether parentheses after `pub` hold a visibility, and not the tuple type of a field.
fn is_scope(stream: TokenStream) -> bool {
    let inner = tokens(stream);
    inner.len() == 1 || matches!(inner.first(), Some(TokenTree::Ident(word)) if word == "in")
}

fn from_root(segments: Vec<String>, module: &[String]) -> Vec<String> {
    let mut path = module.to_vec();
    for segment in segments {
        match segment.as_str() {
            "crate" => path.clear(),
            "super" => _ = path.pop(),
            _ => path.push(segment),
        }
    }
    path
}

/// The order of the layers, and what is needed to tell which of them a path leads to.
struct Rules<'a> {
    layers: &'a [&'a str],
    exceptions: &'a [Exception],
    /// Each name that `lib.rs` imports, with the module or crate that it comes from.
    root_names: HashMap<String, String>,
}

impl<'a> Rules<'a> {
    fn new(layers: &'a [&'a str], exceptions: &'a [Exception], lib: &str) -> Self {
        let lib = tokens(lib.parse().unwrap());
        let mut paths = Vec::new();
        for (index, token) in lib.iter().enumerate() {
            if matches!(token, TokenTree::Ident(word) if word == "use") {
                read_tree(&lib[index + 1..], Vec::new(), &mut paths);
            }
        }
        let mut root_names = HashMap::new();
        for WrittenPath { segments, alias } in paths {
            let path = from_root(segments, &[]);
            root_names.insert(alias.unwrap_or_else(|| path[path.len() - 1].clone()), path[0].clone());
        }
        Self { layers, exceptions, root_names }
    }

    fn position(&self, module: &str) -> Option<usize> {
        self.layers.iter().position(|&layer| layer == module)
    }

    /// The later modules that `file`, a path within `src`, uses. A path that leads to no one module, such as
    /// `crate::*`, is given as it stands. The exceptions are among them.
    fn later_modules(&self, file: &str, text: &str) -> BTreeSet<String> {
        let module = file.trim_end_matches(".rs").trim_end_matches("/mod");
        let module: Vec<String> = module.split('/').map(str::to_owned).collect();
        let Some(own) = self.position(&module[0]) else { panic!("add `{}` to LAYERS", module[0]) };
        // The command is a crate of its own, so the compiler holds it to the public interface.
        if module[0] == "bin" {
            return BTreeSet::new();
        }
        let mut paths = Vec::new();
        scan(&tokens(text.parse().unwrap()), &module, &mut paths);

        let mut later = BTreeSet::new();
        for path in paths {
            let target = match &path[..] {
                [] => "*",
                // A module that an exception re-exports is still that module.
                [parent, child, ..] if self.is_excepted(&format!("{parent}/mod.rs"), child) => child,
                [name, ..] => self.root_names.get(name).unwrap_or(name),
            };
            match self.position(target) {
                Some(position) if position > own => _ = later.insert(target.to_owned()),
                None if !self.root_names.values().any(|source| source == target) => {
                    later.insert(format!("crate::{target}"));
                }
                // An earlier module, this one, or another crate that the root re-exports.
                _ => {}
            }
        }
        later
    }

    fn is_excepted(&self, file: &str, module: &str) -> bool {
        self.exceptions.iter().any(|exception| (exception.0, exception.1) == (file, module))
    }
}

fn sources(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) if path.extension().is_some_and(|extension| extension == "rs") => vec![path.to_owned()],
        Err(_) => Vec::new(),
    }
}

#[test]
fn no_module_uses_a_later_one() {
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let rules = Rules::new(LAYERS, EXCEPTIONS, &fs::read_to_string(src.join("lib.rs")).unwrap());
    let mut found = BTreeSet::new();
    for path in sources(&src).into_iter().filter(|path| *path != src.join("lib.rs")) {
        let file = path.strip_prefix(&src).unwrap().to_str().unwrap().replace('\\', "/");
        for module in rules.later_modules(&file, &fs::read_to_string(&path).unwrap()) {
            found.insert(format!("src/{file} uses {module}"));
        }
    }
    let allowed = EXCEPTIONS.iter().map(|(file, module, _)| format!("src/{file} uses {module}")).collect();
    let barred: Vec<_> = found.difference(&allowed).collect();
    assert!(barred.is_empty(), "against the order of LAYERS: {barred:#?}");
    let unused: Vec<_> = allowed.difference(&found).collect();
    assert!(unused.is_empty(), "EXCEPTIONS that are no longer needed: {unused:#?}");
}

/// Tests of the checker, on a crate of four modules.
mod checker {
    use super::Rules;

    const LIB: &str = "mod low; mod mid; pub mod high; pub mod top;
        pub use low::Low;
        pub use high::{High, inner::{Deep, Old as Renamed}};
        pub use crate::top::Top;
        pub use ndarray;
        pub use num_complex::Complex64;";

    #[track_caller]
    fn check(file: &str, text: &str, expected: &[&str]) {
        let rules = Rules::new(&["low", "mid", "high", "top", "bin"], &[("mid/mod.rs", "top", "")], LIB);
        assert_eq!(Vec::from_iter(rules.later_modules(file, text)), expected, "{text}");
    }

    #[test]
    fn earlier_modules_and_other_crates_are_allowed() {
        check("mid/a.rs", "use crate::{low::X, mid::b::Y, Low, Complex64, ndarray::Array1};", &[]);
        check("mid/a.rs", "use std::top::X; use super::high::Y; use self::high::Z;", &[]);
        check("mid.rs", "pub(crate) struct A(pub(super) u8, pub(in crate::mid) u8);", &[]);
        check("bin/tool/main.rs", "use crate::cli::Options; use glmstep::Top;", &[]);
    }

    #[test]
    fn imports_are_seen_in_every_form() {
        check("mid/a.rs", "use crate::high::X;", &["high"]);
        check("mid/a.rs", "pub use crate::high;", &["high"]);
        check("mid/a.rs", "use crate::{low::{A, B},\n high::{self as h}, top::*,};", &["high", "top"]);
        check("mid/a.rs", "use {std::fmt, crate::top::X};", &["top"]);
    }

    #[test]
    fn a_root_name_counts_as_its_module() {
        for name in ["High", "Deep", "Renamed", "{Low, High as H}"] {
            check("mid/a.rs", &format!("use crate::{name};"), &["high"]);
        }
        check("high/a.rs", "use crate::{High, Top};", &["top"]);
    }

    #[test]
    fn super_is_followed_out_of_a_module() {
        check("mid.rs", "use super::high::X;", &["high"]);
        check("low/mod.rs", "use super::{High, top::X};", &["high", "top"]);
        check("mid/a.rs", "use super::super::High;", &["high"]);
        check("mid/a.rs", "use self::super::{super::High};", &["high"]);
        check("mid/a/b.rs", "use super::super::High;", &[]);
        check("mid/a.rs", "mod tests { use super::super::High; use super::*; }", &[]);
        check("mid/a.rs", "mod tests { use super::super::super::High; } use super::Top;", &["high"]);
    }

    #[test]
    fn paths_are_seen_in_types_expressions_and_macros() {
        check("mid/a.rs", "fn f(x: Vec<crate::High>) { crate::top::g::<u8>() }", &["high", "top"]);
        check("mid/a.rs", "fn f() { crate::low::g::<crate::High>() }", &["high"]);
        check("mid/a.rs", "fn f() { crate::Low { x: crate::Top::new() } }", &["top"]);
        check("mid/a.rs", "struct A(pub (u8, crate::High));", &["high"]);
        check("mid/a.rs", "macro_rules! m { () => { vec![$crate::High] } }", &["high"]);
    }

    #[test]
    fn comments_rustdoc_and_strings_are_not_uses() {
        check("mid/a.rs", "//! [`crate::High`]\n/// [a](crate::top::X)\nfn f() {} // crate::Top", &[]);
        check(
            "mid/a.rs",
            r##"/* crate::Top */ const A: [&str; 2] = ["crate::Top", r#"" crate::Top"#];"##,
            &[],
        );
    }

    #[test]
    fn a_path_that_hides_its_module_is_refused() {
        check("mid/a.rs", "use crate::*;", &["crate::*"]);
        check("mid/a.rs", "use crate as root;", &["crate::*"]);
        check("mid/a.rs", "use crate::defined_in_lib;", &["crate::defined_in_lib"]);
    }

    #[test]
    fn an_excepted_reexport_does_not_open_its_module_to_other_files() {
        check("mid/a.rs", "use super::top::X;", &["top"]);
        check("high/a.rs", "use crate::mid::top::X;", &["top"]);
    }

    #[test]
    #[should_panic(expected = "add `new` to LAYERS")]
    fn a_module_must_be_in_the_table() {
        check("new/mod.rs", "", &[]);
    }
}
