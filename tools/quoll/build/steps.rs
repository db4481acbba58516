//! The steps that build the system with other tools. Each tells Cargo what it read, so that it is repeated only after a
//! change.

use std::env;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::programs::Program;

/// What Cargo sets for a build script, or a user for the host's code, and must not reach a guest's build.
const HOST_ONLY: &[&str] =
    &["CARGO_BUILD_BUILD_DIR", "CARGO_BUILD_TARGET", "CARGO_ENCODED_RUSTFLAGS", "RUSTC_WORKSPACE_WRAPPER", "RUSTFLAGS"];

/// What a program is compiled to run on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Variant {
    Bundled,
    Microkit,
    Linux,
    Android,
}

impl Variant {
    pub const KERNELS: [Self; 2] = [Self::Bundled, Self::Microkit];

    /// Where its programs are in the archive.
    pub fn directory(self) -> &'static str {
        match self {
            Self::Bundled => "bundled",
            Self::Microkit => "microkit",
            Self::Linux | Self::Android => "any",
        }
    }

    /// Its names for `tools/guest-cargo` and for rustc.
    fn target(self) -> (&'static str, &'static str) {
        match self {
            Self::Bundled | Self::Microkit => ("bare", "aarch64-unknown-none-softfloat"),
            Self::Linux => ("linux", "aarch64-unknown-linux-gnu"),
            Self::Android => ("android", "aarch64-unknown-linux-gnu"),
        }
    }
}

pub struct Builder {
    workspace: PathBuf,
    directory: PathBuf,
    /// The library that the Bionic shim is linked with.
    pub musl: PathBuf,
    /// Both kernels' programs pass through the same file names, so only one build may use the directory at a time.
    _lock: File,
}

impl Builder {
    pub fn new(workspace: &Path, directory: &Path) -> Result<Self> {
        fs::create_dir_all(directory)?;
        let lock = File::create(directory.join("lock"))?;
        lock.lock()?;
        for file in ["Cargo.toml", "Cargo.lock", ".cargo/config.toml", "tools/android-linker", "tools/guest-cargo"] {
            watch(&workspace.join(file));
        }
        setting("QUOLL_RUST");
        Ok(Self { workspace: workspace.into(), directory: directory.into(), musl: PathBuf::new(), _lock: lock })
    }

    /// A file of the workspace.
    pub fn read(&self, name: &str) -> Result<Vec<u8>> {
        fs::read(self.watched(name)).with_context(|| name.to_owned())
    }

    /// The path of a file or directory of the workspace that the build depends on.
    pub fn watched(&self, name: &str) -> PathBuf {
        let path = self.workspace.join(name);
        watch(&path);
        path
    }

    /// The bundled kernel's ELF file.
    pub fn kernel(&self) -> Result<Vec<u8>> {
        let crates = self.directory.join("crates");
        if !crates.exists() {
            let partial = crates.with_extension("partial");
            let mut cargo = Command::new(env::var("CARGO")?);
            cargo.args(["vendor", "--quiet", "--locked", "--respect-source-config"]).arg(&partial);
            run(cargo.current_dir(self.workspace.join("tools/quoll/sel4-source")))?;
            fs::rename(partial, &crates)?;
        }
        let port = self.workspace.join("images/kernel");
        watch(&port);
        // make cannot take a target with a space in it, so it is given paths from the workspace where there are such.
        let from_port =
            |path: &Path| path.strip_prefix(&self.workspace).map_or(path.into(), |rest| Path::new("../..").join(rest));
        let out = self.directory.join("kernel");
        let mut make = Command::new("make");
        make.arg(format!("SEL4_SOURCE={}", from_port(&crates.join("sel4-sys/seL4")).display()));
        make.arg(format!("OUT={}", from_port(&out).display()));
        run(make.env_remove("MAKEFLAGS").current_dir(port))?;
        Ok(fs::read(out.join("kernel.elf"))?)
    }

    /// The profiler's plugin, which runs in QEMU on the host.
    pub fn counter(&self) -> Result<Vec<u8>> {
        let mut cargo = Command::new(env::var("CARGO")?);
        cargo.args(["build", "--profile", "plugin", "--package", "quoll-counter", "--target-dir"]).arg(&self.directory);
        self.run_cargo(&mut cargo)?;
        let path = self.directory.join("plugin/libquoll_counter.so");
        self.watch_sources(&path.with_extension("d"))?;
        Ok(fs::read(path)?)
    }

    pub fn compile(&self, variant: Variant, programs: &[&Program]) -> Result<()> {
        if programs.is_empty() {
            return Ok(());
        }
        let mut cargo = Command::new(self.workspace.join("tools/guest-cargo"));
        cargo.args([variant.target().0, "build", "--profile", "guest", "--target-dir"]).arg(&self.directory);
        cargo.args(programs.iter().flat_map(|program| ["--package", &program.package, "--bin", &program.binary]));
        if variant == Variant::Microkit {
            cargo.args(["--package", "quoll-sel4", "--features", "quoll-sel4/microkit"]);
        }
        self.run_cargo(&mut cargo)
    }

    fn run_cargo(&self, cargo: &mut Command) -> Result<()> {
        for name in HOST_ONLY {
            cargo.env_remove(name);
        }
        run(cargo.env("QUOLL_MUSL", &self.musl).current_dir(&self.workspace))
    }

    /// A program that the last call of [`Self::compile`] made.
    pub fn binary(&self, variant: Variant, name: &str, stripped: bool) -> Result<Vec<u8>> {
        let path = self.directory.join(variant.target().1).join("guest").join(name);
        self.watch_sources(&path.with_extension("d"))?;
        if !stripped {
            return Ok(fs::read(path)?);
        }
        let copy = self.directory.join("stripped");
        let depth = if Variant::KERNELS.contains(&variant) { "--strip-debug" } else { "--strip-all" };
        run(Command::new("aarch64-linux-gnu-strip").args([depth, "-o"]).args([&copy, &path]))?;
        Ok(fs::read(copy)?)
    }

    /// Watches the sources in one of Cargo's dependency files, and the manifests of their packages.
    fn watch_sources(&self, rule: &Path) -> Result<()> {
        let rule = fs::read_to_string(rule)?.replace("\\ ", "\0");
        for source in rule.split_whitespace().skip(1).map(|word| self.workspace.join(word.replace('\0', " "))) {
            if !source.starts_with(&self.directory) {
                let mut manifests = source.ancestors().map(|directory| directory.join("Cargo.toml"));
                manifests.find(|manifest| manifest.exists()).iter().for_each(|manifest| watch(manifest));
                watch(&source);
            }
        }
        Ok(())
    }
}

/// An environment variable that is set and not empty.
pub fn setting(name: &str) -> Option<String> {
    println!("cargo::rerun-if-env-changed={name}");
    env::var(name).ok().filter(|value| !value.is_empty())
}

fn watch(path: &Path) {
    println!("cargo::rerun-if-changed={}", path.display());
}

fn run(command: &mut Command) -> Result<()> {
    let program = command.get_program().display().to_string();
    let status = command.stdout(std::io::stderr()).status();
    let status =
        status.with_context(|| format!("cannot start {program}; tools/setup installs what the build needs"))?;
    ensure!(status.success(), "{program} failed; if a tool is missing, tools/setup installs it");
    Ok(())
}
