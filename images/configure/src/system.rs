//! What maintainer scripts work on: the tree, and the little that Debian's tools remember between calls.

use std::collections::HashMap;
use std::path::Path;

use anyhow::Result;
use quoll_root::{Content, Node, Tree, Unpacked};

use crate::control;

pub struct System<'a> {
    pub tree: &'a mut Tree,
    /// The priority of the candidate that each alternative now leads to.
    pub alternatives: HashMap<String, i64>,
    /// debconf's answer to each question, which is its default unless a script has set another.
    pub answers: HashMap<String, String>,
    /// The package that is being configured.
    pub package: String,
    log: Vec<String>,
}

impl<'a> System<'a> {
    pub fn new(tree: &'a mut Tree) -> Self {
        Self { tree, alternatives: HashMap::new(), answers: HashMap::new(), package: "dpkg".into(), log: Vec::new() }
    }

    pub fn begin(&mut self, package: &Unpacked) {
        self.package = package.name.clone();
        let templates = package.control_files.get("templates").map_or("", String::as_str);
        for template in templates.split("\n\n") {
            if let Some(question) = control::field(template, "Template") {
                self.answers.entry(question).or_insert(control::field(template, "Default").unwrap_or_default());
            }
        }
    }

    /// Records something that was left undone.
    pub fn log(&mut self, what: &str, reason: &str) {
        let what = what.split_whitespace().collect::<Vec<_>>().join(" ");
        let line = format!("{}: {reason}: {what}\n", self.package);
        if !self.log.contains(&line) {
            self.log.push(line);
        }
    }

    pub fn log_text(&self) -> String {
        self.log.concat()
    }

    /// The text of the regular file that `path` leads to.
    pub fn read(&self, path: impl AsRef<Path>) -> Option<String> {
        let node = self.tree.get(path).filter(|node| !node.is_directory())?;
        Some(String::from_utf8_lossy(node.data()).into())
    }

    /// The text of each file in `directory`, in the order of their names.
    pub fn read_all(&self, directory: &str) -> Vec<String> {
        self.tree.list(directory).filter_map(|name| self.read(Path::new(directory).join(name))).collect()
    }

    /// A file that exists keeps its mode and its owner.
    pub fn write(&mut self, path: impl AsRef<Path>, text: &str) -> Result<()> {
        match self.tree.get_mut(&path).filter(|(node, _)| !node.is_directory()) {
            Some((node, _)) => node.content = Content::File(text.as_bytes().to_vec().into()),
            None => self.tree.insert(path, Node::file(0o644, text.as_bytes().to_vec()))?,
        }
        Ok(())
    }

    pub fn append(&mut self, path: impl AsRef<Path>, text: &str) -> Result<()> {
        self.write(&path, &(self.read(&path).unwrap_or_default() + text))
    }

    /// Makes `path` a symbolic link, in place of any other link there.
    pub fn symlink(&mut self, target: impl AsRef<Path>, path: impl AsRef<Path>) -> Result<()> {
        if self.tree.read_link(&path).is_some() {
            self.tree.remove(&path);
        }
        self.tree.insert(path, Node::symlink(target.as_ref()))
    }
}
