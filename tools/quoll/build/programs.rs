//! Reads the table of guest programs, `images/programs.txt`.

use anyhow::{Result, bail};

use crate::steps::Variant;

pub struct Program {
    pub variants: &'static [Variant],
    pub package: String,
    pub binary: String,
    pub place: String,
}

#[derive(Default)]
pub struct Table {
    pub programs: Vec<Program>,
    /// Each with its place in the root file system: a link's target, and a file of the workspace.
    pub links: Vec<(String, String)>,
    pub files: Vec<(String, String)>,
}

/// Where a place lies below its kernel's directory of the archive.
pub fn in_archive(place: &str) -> String {
    match place.split_once(':') {
        Some((option, path)) => format!("{option}{path}"),
        None if place.starts_with('/') => format!("root{place}"),
        None => format!("files/{place}"),
    }
}

pub fn parse(table: &str) -> Result<Table> {
    let Table { mut programs, mut links, mut files } = Table::default();
    for (line, number) in table.lines().zip(1..) {
        let words: Vec<_> = line.split_whitespace().take_while(|word| !word.starts_with('#')).collect();
        let (kind, package, binary, place) = match words[..] {
            [] => continue,
            [kind @ ("link" | "file"), source, place] => {
                if kind == "link" { &mut links } else { &mut files }.push((source.into(), place.into()));
                continue;
            }
            [kind, package, binary, place] => (kind, package.into(), binary.into(), place.into()),
            _ => bail!("images/programs.txt:{number}: a line has a kind, a package, a binary and a place"),
        };
        let variants: &[Variant] = match kind {
            "bare" => &Variant::KERNELS,
            "bundled" => &[Variant::Bundled],
            "microkit" => &[Variant::Microkit],
            "linux" => &[Variant::Linux],
            "android" => &[Variant::Android],
            _ => bail!("images/programs.txt:{number}: '{kind}' is not bare, bundled, microkit, linux or android"),
        };
        programs.push(Program { variants, package, binary, place });
    }
    Ok(Table { programs, links, files })
}
