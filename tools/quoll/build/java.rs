//! The DEX runtime's class library, `dx`, and their notices.

use std::fs;
use std::path::Path;

use anyhow::Result;
use miniz_oxide::deflate::compress_to_vec;
use quoll_classlib::ClassLibrary;
use quoll_root::{Content, Node, Tree};

use crate::steps::Builder;

const TOP: &str = "/any/java";
/// Higher levels take much longer and save under a hundredth.
const DEFLATE_LEVEL: u8 = 6;

/// Adds them to `system`, which has the runtime already, and deflates all the runtime's files.
pub fn add(system: &mut Tree, builder: &Builder) -> Result<()> {
    builder.watched("dalvik/classlib/java");
    let library = ClassLibrary::get()?;
    for (place, file) in library.files()? {
        system.insert(Path::new(TOP).join("system").join(place), Node::file(0o644, fs::read(file)?))?;
    }
    system.insert(Path::new(TOP).join("system/framework/dx.dex"), Node::file(0o644, fs::read(library.dx()?.dex())?))?;
    for (title, file) in library.notices() {
        system.insert(Path::new("/notices").join(title), Node::file(0o644, fs::read(file)?))?;
    }
    let files = system.below(TOP).filter(|(_, node)| matches!(node.content, Content::File(_)));
    let deflate = |node: &Node| Node::file(node.mode, compress_to_vec(node.data(), DEFLATE_LEVEL));
    let deflated: Vec<_> = files.map(|(path, node)| (Path::new(TOP).join(path), deflate(node))).collect();
    deflated.into_iter().try_for_each(|(path, node)| system.insert(path, node))
}
