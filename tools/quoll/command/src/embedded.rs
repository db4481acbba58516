//! The system that the build put into this command, as an archive of:
//!
//! - `/busybox`: the program and its copyright notice;
//! - `/counter.so`: the plugin with which QEMU counts instructions;
//! - `/musl`: the notice of the library in the Bionic shim;
//! - `/projects`: what `quoll new` writes;
//! - `/bundled`, `/microkit` and `/any`: what is for that kernel or for both, each with `files`, which a system
//!   description names, and `root`, which goes into the root file system;
//! - `/any/adb`: what `--adb` adds to that;
//! - `/any/java`: the same for the DEX runtime, with each file deflated;
//! - `/notices`: those of the class library, by title.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use quoll_root::{Content, Node, Tree, recipe};

use crate::cli::{KernelChoice, ProjectKind};

const ANY: &str = "/any";

const NOTICES: &[(&str, &str)] = &[
    ("Notices", include_str!("../../../../NOTICE")),
    ("The MIT licence", include_str!("../../../../LICENSE-MIT")),
    ("The Apache licence", include_str!("../../../../LICENSE-APACHE")),
    ("The GNU General Public License", include_str!("../../../../images/kernel/LICENSE")),
];

pub struct Embedded(Tree);

impl Embedded {
    pub fn new(archive: &'static [u8]) -> Result<Self> {
        Tree::from_archive(archive).map(Self)
    }

    /// The root file system before the user adds to it. With no kernel, it has nothing that needs seL4.
    pub fn root(&self, kernel: Option<KernelChoice>) -> Result<Tree> {
        let Some(Content::File(busybox)) = self.0.get("/busybox/busybox").map(|node| &node.content) else {
            anyhow::bail!("this quoll was built without BusyBox");
        };
        let mut root = recipe::base(busybox.clone())?;
        for top in [ANY].into_iter().chain(kernel.map(directory)) {
            root.merge(&self.0, Path::new(top).join("root"))?;
        }
        Ok(root)
    }

    /// Adds adb's daemon and its tools, which would take memory from every guest if they were always there.
    pub fn add_adb(&self, root: &mut Tree) -> Result<()> {
        root.merge(&self.0, Path::new(ANY).join("adb"))
    }

    /// Adds the DEX runtime and its class library, where the user has put no file of the same name.
    pub fn add_java(&self, root: &mut Tree) -> Result<()> {
        for (path, node) in self.0.below(Path::new(ANY).join("java")) {
            if let (Content::File(packed), None) = (&node.content, root.get(path)) {
                let data = miniz_oxide::inflate::decompress_to_vec(packed).ok().context("this quoll is damaged")?;
                root.insert(path, Node::file(node.mode, data))?;
            }
        }
        Ok(())
    }

    /// The files that a system description can name.
    pub fn files(&self, kernel: KernelChoice) -> Result<Vec<(&str, &[u8])>> {
        let top = directory(kernel);
        ensure!(self.0.get(top).is_some(), "this quoll was built without that kernel; build it without QUOLL_KERNELS");
        let files = [ANY, top].into_iter().flat_map(|top| self.0.below(Path::new(top).join("files")));
        Ok(files.filter_map(|(name, node)| Some((name.to_str()?, node.data()))).collect())
    }

    /// One of the files that are the same for both kernels.
    pub fn file(&self, name: &str) -> Result<&[u8]> {
        let node = self.0.get(Path::new(ANY).join("files").join(name));
        Ok(node.with_context(|| format!("this quoll was built without {name}"))?.data())
    }

    /// The files of a new project. Parents come first.
    pub fn project(&self, kind: ProjectKind) -> impl Iterator<Item = (&Path, &Node)> {
        self.0.below(match kind {
            ProjectKind::App => "/projects/app",
            ProjectKind::Pd => "/projects/pd",
        })
    }

    pub fn counter(&self) -> Result<&[u8]> {
        Ok(self.0.get("/counter.so").context("this quoll was built without its profiler")?.data())
    }

    pub fn licences(&self) -> Result<Vec<u8>> {
        let busybox = self.0.get("/busybox/copyright").context("this quoll was built without BusyBox")?;
        let musl = self.0.get("/musl/copyright").context("this quoll was built without musl")?;
        let others = [("BusyBox", busybox.data()), ("musl", musl.data())];
        let texts = NOTICES.iter().map(|(title, text)| (*title, text.as_bytes())).chain(others);
        let texts =
            texts.chain(self.0.below("/notices").filter_map(|(title, node)| Some((title.to_str()?, node.data()))));
        Ok(texts
            .flat_map(|(title, text)| [format!("==== {title} ====\n\n").as_bytes(), text, b"\n"].concat())
            .collect())
    }
}

fn directory(kernel: KernelChoice) -> &'static str {
    match kernel {
        KernelChoice::Bundled => "/bundled",
        KernelChoice::Microkit => "/microkit",
    }
}
