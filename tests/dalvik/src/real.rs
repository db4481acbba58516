//! Real programs from Debian: Rhino, Eclipse's compiler and `dx`. Each script of `real/` gives them work, on whichever
//! runtime its arguments name, and must print what it prints with the host's JVM.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use fs_err as fs;
use quoll_classlib::{ClassLibrary, Tools, debian_jar, files_below};

/// What the programs' archives hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Classes,
    Dex,
}

/// Puts the scripts and all that they use into `directory`.
pub fn stage(library: &ClassLibrary, format: Format, directory: &Path) -> Result<()> {
    let (home, tools) = (Path::new(env!("CARGO_MANIFEST_DIR")), Tools::get()?);
    for (from, to) in [("real", ""), ("../bench/programs/java", "sources")] {
        fs::create_dir_all(directory.join(to))?;
        for file in files_below(&home.join(from))? {
            fs::copy(&file, directory.join(to).join(file.file_name().unwrap_or_default()))?;
        }
    }
    pack(&library.core_classes(), ".", &directory.join("library.jar"))?;

    for (name, package, start) in [("rhino.jar", "librhino-java", "js-"), ("ecj.jar", "libecj-java", "eclipse-ecj-")] {
        let jar = debian_jar(package, start)?;
        fs::copy(if format == Format::Dex { tools.convert(&jar)? } else { jar }, directory.join(name))?;
    }
    if format == Format::Classes {
        return pack(tools.classes(), "com", &directory.join("dx.jar"));
    }
    fs::copy(library.dx()?.jar(), directory.join("dx.jar"))?;
    Ok(())
}

/// What the script prints with the host's JVM.
pub fn expected(library: &ClassLibrary, script: &str) -> Result<String> {
    let scratch = tempfile::tempdir()?;
    stage(library, Format::Classes, scratch.path())?;
    output_of(Command::new("sh").arg(scratch.path().join(script)).args(["java", "-XX:TieredStopAtLevel=1"]))
}

fn pack(directory: &Path, part: &str, jar: &Path) -> Result<()> {
    output_of(Command::new("jar").arg("cfM").args([jar, "-C".as_ref(), directory, part.as_ref()])).map(drop)
}

/// What a command that uses the JDK prints. It must succeed.
pub(crate) fn output_of(command: &mut Command) -> Result<String> {
    let output = command.output().with_context(|| format!("cannot start {command:?}; tools/setup installs a JDK"))?;
    ensure!(output.status.success(), "{command:?} fails:\n{}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?)
}
