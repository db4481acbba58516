//! Builds the whole system into one archive for the command to embed. `command/src/embedded.rs` gives its layout.

mod android;
mod java;
mod programs;
mod projects;
mod steps;

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use programs::{Program, Table};
use quoll_root::{Debian, Node, Tree};
use steps::{Builder, Variant};

fn main() -> ExitCode {
    match build() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error:#}");
            ExitCode::FAILURE
        }
    }
}

fn build() -> Result<()> {
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let package = PathBuf::from(env::var("CARGO_MANIFEST_DIR")?);
    let workspace = package.ancestors().nth(2).context("the package is outside its workspace")?;
    // OUT_DIR is TARGET/PROFILE/build/PACKAGE/out. All profiles of the command share one build of the system.
    let directory = out.ancestors().nth(4).unwrap_or(&out).join("system");
    let mut builder = Builder::new(workspace, &directory)?;
    let Table { programs, links, files } = programs::parse(&String::from_utf8(builder.read("images/programs.txt")?)?)?;

    let mut system = Tree::default();
    system.insert("/any/files/system.xml", Node::file(0o644, builder.read("system.xml")?))?;
    system.insert("/counter.so", Node::file(0o644, builder.counter()?))?;
    projects::add(&mut system, &builder)?;
    add_busybox(&mut system)?;
    builder.musl = android::prepare(&mut system, &directory)?;
    add_programs(&mut system, &builder, &programs, Variant::Linux)?;
    add_programs(&mut system, &builder, &programs, Variant::Android)?;
    for (target, place) in links {
        system.insert(Path::new("/any").join(programs::in_archive(&place)), Node::symlink(target))?;
    }
    for (source, place) in files {
        let data = builder.read(&source)?;
        let mode = if data.starts_with(b"#!") { 0o755 } else { 0o644 };
        system.insert(Path::new("/any").join(programs::in_archive(&place)), Node::file(mode, data))?;
    }
    java::add(&mut system, &builder)?;
    for variant in kernels()? {
        add_programs(&mut system, &builder, &programs, variant)?;
        if variant == Variant::Bundled {
            system.insert("/bundled/files/kernel.elf", Node::file(0o644, builder.kernel()?))?;
        }
    }
    Ok(fs::write(out.join("system.archive"), system.to_archive(&[]))?)
}

/// `QUOLL_KERNELS` can leave one out, which halves the time of a rebuild.
fn kernels() -> Result<Vec<Variant>> {
    let Some(choice) = steps::setting("QUOLL_KERNELS") else { return Ok(Variant::KERNELS.into()) };
    let chosen: Vec<_> = Variant::KERNELS.into_iter().filter(|kernel| kernel.directory() == choice).collect();
    ensure!(!chosen.is_empty(), "QUOLL_KERNELS is '{choice}', but must be bundled, microkit or empty");
    Ok(chosen)
}

fn add_busybox(system: &mut Tree) -> Result<()> {
    steps::setting("QUOLL_DEBIAN_MIRROR");
    steps::setting("QUOLL_DEBIAN_SUITE");
    let wanted = |path: &Path| path.ends_with("bin/busybox") || path.ends_with("copyright");
    let package = Debian::from_environment()?.extract("busybox", "busybox-static", &wanted, &|_| ())?;
    for name in ["busybox", "copyright"] {
        let file = package.below("/").find(|(path, _)| path.ends_with(name));
        let (_, node) = file.with_context(|| format!("busybox-static has no file {name}"))?;
        system.insert(Path::new("/busybox").join(name), node.clone())?;
    }
    Ok(())
}

fn add_programs(system: &mut Tree, builder: &Builder, programs: &[Program], variant: Variant) -> Result<()> {
    let programs: Vec<_> = programs.iter().filter(|program| program.variants.contains(&variant)).collect();
    builder.compile(variant, &programs)?;
    let top = Path::new("/").join(variant.directory());
    for program in programs {
        // What goes into the root file system takes the guest's memory, so it goes without debugging information.
        let (place, stripped) = (top.join(programs::in_archive(&program.place)), program.place.contains('/'));
        system.insert(place, Node::file(0o755, builder.binary(variant, &program.binary, stripped)?))?;
    }
    Ok(())
}
