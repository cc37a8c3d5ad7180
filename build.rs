//! Embeds every `.toml` file under `schemes/`, so that adding a scheme takes no Rust, and locates OpenBLAS.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn collect(folder: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let hidden = path.file_name().is_some_and(|name| name.to_string_lossy().starts_with('.'));
        if path.is_dir() && !hidden {
            collect(&path, files)?;
        } else if path.extension().is_some_and(|extension| extension == "toml") && !hidden {
            files.push(path);
        }
    }
    Ok(())
}

/// `openblas-src` links the library, but before 0.10.10 does not ask pkg-config for its folder. If pkg-config does not
/// know it either, the linker's own search path is left to find it.
fn locate_openblas() {
    if let Ok(openblas) = pkg_config::Config::new().cargo_metadata(false).probe("openblas") {
        for folder in openblas.link_paths {
            println!("cargo::rustc-link-search=native={}", folder.display());
        }
    }
}

fn main() -> io::Result<()> {
    locate_openblas();
    println!("cargo::rerun-if-changed=schemes");
    let mut files = Vec::new();
    collect(Path::new("schemes"), &mut files)?;
    files.sort();
    let entry = |path: &PathBuf| {
        format!("({path:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/\", {path:?}))),\n")
    };
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or_else(|| io::Error::other("OUT_DIR is not set"))?);
    fs::write(out.join("schemes.rs"), format!("&[\n{}]\n", files.iter().map(entry).collect::<String>()))
}
