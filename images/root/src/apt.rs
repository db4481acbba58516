//! Runs apt for arm64 with a private state, so that it needs no privilege and leaves the machine's packages alone.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail};

/// Read after the machine's own settings, whose proxies and keys apply but whose hooks and extra indices must not.
const SETTINGS: &str = r#"
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
#clear APT::Architectures;
#clear Acquire::IndexTargets::deb::DEP-11;
#clear Acquire::IndexTargets::deb::DEP-11-icons-small;
#clear Acquire::IndexTargets::deb::DEP-11-icons;
#clear Acquire::IndexTargets::deb::CNF;
#clear Acquire::IndexTargets::deb-src::Contents-dsc;
APT::Architecture "arm64";
APT::Architectures { "arm64"; };
APT::Install-Recommends "false";
APT::Install-Suggests "false";
APT::Cmd::Pattern-Only "true";
Acquire::Languages "none";
Acquire::Retries "3";
Debug::NoLocking "true";
"#;

/// One version of a package.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Package {
    /// As apt names its file, without `.deb`: `NAME_VERSION_ARCHITECTURE`.
    pub stem: String,
}

impl Package {
    pub fn name(&self) -> &str {
        self.stem.split('_').next().unwrap_or_default()
    }
}

pub struct Apt {
    state: PathBuf,
    options: Vec<String>,
}

impl Apt {
    /// Fetches the package lists into `state`, from the machine's own sources or from the one line `source`.
    pub fn update(state: &Path, source: Option<&str>) -> Result<Self> {
        fs::create_dir_all(state.join("lists/partial"))?;
        fs::create_dir_all(state.join("archives/partial"))?;
        fs::write(state.join("status"), "")?;
        fs::write(state.join("settings"), SETTINGS)?;
        let directory = state.to_str().context("the cache's path must be UTF-8")?;
        let mut options = vec![
            format!("Dir::State={directory}"),
            format!("Dir::State::status={directory}/status"),
            format!("Dir::Cache={directory}"),
        ];
        if let Some(source) = source {
            fs::write(state.join("sources.list"), source)?;
            options.push(format!("Dir::Etc::SourceList={directory}/sources.list"));
            options.push("Dir::Etc::SourceParts=/dev/null".into());
        }
        let apt = Self { state: state.into(), options };
        // One dead source among several is no reason to stop. If a package is missing for it, that is reported later.
        if let Err(error) = output(apt.command().arg("update"))
            && fs::read_dir(state.join("lists"))?.count() <= 1
        {
            return Err(error);
        }
        Ok(apt)
    }

    /// The packages `names` and all that they depend on.
    pub fn resolve(&self, names: &[&str]) -> Result<Vec<Package>> {
        let lines = output(self.command().args(["install", "--print-uris", "--"]).args(names))?;
        let stems = lines.lines().filter_map(|line| line.split(' ').nth(1)?.strip_suffix(".deb"));
        Ok(stems.map(|stem| Package { stem: stem.into() }).collect())
    }

    /// Puts each package's `.deb` file into `directory`. apt checks their signatures.
    pub fn download(&self, packages: &[&Package], directory: &Path) -> Result<()> {
        let names = packages.iter().map(|package| package.name());
        output(self.command().args(["download", "--"]).args(names).current_dir(directory)).map(drop)
    }

    /// The lines of a `sources.list` for the source packages of Debian's archives among this apt's sources.
    pub fn source_lines(&self) -> Result<String> {
        let format = "deb-src $(REPO_URI) $(RELEASE) $(COMPONENT)";
        let filter = ["Created-By: Packages", "Origin: Debian", "Architecture: arm64"];
        output(self.command().args(["indextargets", "--format", format]).args(filter))
    }

    /// Puts the files of the source package `name` into `directory`. apt checks their signatures.
    pub fn download_source(&self, name: &str, directory: &Path) -> Result<()> {
        let arguments = ["source", "--download-only", "--only-source", "--", name];
        output(self.command().args(arguments).current_dir(directory)).map(drop)
    }

    fn command(&self) -> Command {
        let mut command = Command::new("apt-get");
        command.env("LC_ALL", "C").args(["-qq", "-c"]).arg(self.state.join("settings"));
        command.args(self.options.iter().flat_map(|option| ["-o", option]));
        command
    }
}

/// The standard output of one of Debian's tools, or its complaint.
pub fn output(command: &mut Command) -> Result<String> {
    let program = command.get_program().display().to_string();
    let output = command.stdin(Stdio::null()).output();
    let output = output.with_context(|| format!("Debian's packages need {program}, which did not start"))?;
    if !output.status.success() {
        let errors = String::from_utf8_lossy(&output.stderr);
        let first = errors.lines().find_map(|line| line.strip_prefix("E: ")).unwrap_or(errors.trim());
        bail!("{program}: {first}");
    }
    Ok(String::from_utf8_lossy(&output.stdout).into())
}
