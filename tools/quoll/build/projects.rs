//! The projects that `quoll new` writes: a template each, with a copy of the libraries that it may use.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use quoll_root::{Node, Tree};

use crate::steps::Builder;

/// Each kind of project, and its libraries.
const KINDS: [(&str, &[&str]); 2] = [
    ("app", &["app", "binder", "protocol", "realtime", "ring"]),
    ("pd", &["driver", "pd", "protocol", "ring", "sel4"]),
];

/// Files of this workspace, and their places in a project. The lock file gives it the versions that Quoll is tested with.
const SHARED_FILES: [(&str, &str); 5] = [
    ("Cargo.lock", "Cargo.lock"),
    ("rustfmt.toml", "rustfmt.toml"),
    ("LICENSE-APACHE", "quoll/LICENSE-APACHE"),
    ("LICENSE-MIT", "quoll/LICENSE-MIT"),
    ("tools/guest-cargo", "quoll/guest-cargo"),
];

pub fn add(system: &mut Tree, builder: &Builder) -> Result<()> {
    for (kind, libraries) in KINDS {
        let top = Path::new("/projects").join(kind);
        let mut sources: Vec<(String, PathBuf)> = vec![(format!("tools/quoll/templates/{kind}"), top.clone())];
        sources.extend(SHARED_FILES.map(|(source, place)| (source.into(), top.join(place))));
        for part in libraries.iter().flat_map(|name| ["Cargo.toml", "src"].map(|part| format!("libs/{name}/{part}"))) {
            sources.push((part.clone(), top.join("quoll").join(part)));
        }
        sources.iter().try_for_each(|(source, place)| system.add_host(&builder.watched(source), place))?;
        // Under its real name, Cargo would take the template for a package.
        let manifest = system.get(top.join("Cargo.toml.in")).context("a template has no Cargo.toml.in")?.clone();
        system.remove(top.join("Cargo.toml.in"));
        system.insert(top.join("Cargo.toml"), manifest)?;
        system.insert(top.join("quoll/Cargo.toml"), Node::file(0o644, library_workspace(builder)?.into_bytes()))?;
    }
    add_description(system, builder)
}

/// This workspace's manifest, from which the libraries inherit, with them as its only members.
fn library_workspace(builder: &Builder) -> Result<String> {
    let manifest = String::from_utf8(builder.read("Cargo.toml")?)?;
    let (before, rest) = manifest.split_once("members = [").context("Cargo.toml has no members")?;
    let (_, after) = rest.split_once(']').context("Cargo.toml's members have no end")?;
    Ok(format!("{before}members = [\"libs/*\"]{after}"))
}

/// `system.xml`, with the template's protection domain as the supervisor's last child, and its channels.
fn add_description(system: &mut Tree, builder: &Builder) -> Result<()> {
    let mut description = String::from_utf8(builder.read("system.xml")?)?;
    for (part, end) in [("domain.xml", "\n    </protection_domain>"), ("channels.xml", "\n</system>")] {
        let path = Path::new("/projects/pd").join(part);
        let text = str::from_utf8(system.get(&path).with_context(|| format!("the template has no {part}"))?.data())?;
        let at = description.rfind(end).with_context(|| format!("system.xml has no line {}", end.trim()))?;
        description.insert_str(at, &format!("\n\n{}", text.trim_end()));
        system.remove(path);
    }
    system.insert("/projects/pd/system.xml", Node::file(0o644, description.into_bytes()))
}
