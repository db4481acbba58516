//! Runs apt with a private state, so that it needs no privilege and leaves the machine's packages alone.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use fs_err as fs;

/// Read after the machine's own settings. Their proxies apply, but nothing that would choose other packages must.
const SETTINGS: &str = r#"
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
#clear APT::Architectures;
#clear APT::Default-Release;
#clear Acquire::IndexTargets::deb::DEP-11;
#clear Acquire::IndexTargets::deb::DEP-11-icons-small;
#clear Acquire::IndexTargets::deb::DEP-11-icons;
#clear Acquire::IndexTargets::deb::CNF;
#clear Acquire::IndexTargets::deb::Contents-deb;
#clear Acquire::IndexTargets::deb-src::Contents-dsc;
APT::Install-Recommends "false";
APT::Install-Suggests "false";
APT::Cmd::Pattern-Only "true";
Acquire::Languages "none";
Acquire::Retries "3";
Debug::NoLocking "true";
// Without this, a mirror that cannot be reached is only a warning.
APT::Update::Error-Mode "any";
// The user _apt, whom root's apt would become, cannot read root's cache.
APT::Sandbox::User "root";
"#;

/// The fields of a package's record that say what it stands for, and not what it needs.
const IDENTITY_FIELDS: &[&str] = &["Package:", "Version:", "Architecture:", "Multi-Arch:", "Provides:"];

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
    /// Fetches the package lists into `state`. `sources` is a `sources.list`, and `options` are apt's `NAME=VALUE`.
    pub fn update(state: &Path, sources: &str, options: &[String]) -> Result<Self> {
        for directory in ["lists/partial", "archives/partial", "empty"] {
            fs::create_dir_all(state.join(directory))?;
        }
        for (file, text) in [("status", ""), ("settings", SETTINGS), ("sources.list", sources)] {
            fs::write(state.join(file), text)?;
        }
        let directory = state.to_str().with_context(|| format!("{}: the path must be UTF-8", state.display()))?;
        let places = [
            ("Dir::State", ""),
            ("Dir::State::status", "status"),
            ("Dir::Cache", ""),
            ("Dir::Etc::SourceList", "sources.list"),
            ("Dir::Etc::SourceParts", "empty"),
            ("Dir::Etc::Preferences", "absent"),
            ("Dir::Etc::PreferencesParts", "empty"),
        ];
        let places = places.map(|(option, name)| format!("{option}={directory}/{name}"));
        let apt = Self { state: state.into(), options: [&places, options].concat() };
        output(apt.command("apt-get").args(["-qq", "update"]))?;
        Ok(apt)
    }

    /// The packages `names` and all that they depend on, but for those `left_out` and what only they need.
    pub fn resolve(&self, names: &[&str], left_out: &[String]) -> Result<Vec<Package>> {
        let all = self.resolve_beside(names, "")?;
        if left_out.is_empty() {
            return Ok(all);
        }
        // apt takes them for installed, and for having no dependencies. The hold keeps it from upgrading them.
        let mut status = String::new();
        for name in left_out {
            ensure!(!names.contains(&name.as_str()), "{name} cannot be both added and left out");
            let is_needed = all.iter().any(|package| package.name() == name);
            ensure!(is_needed, "{name} cannot be left out, because no package that is added depends on it");
            let record = output(self.command("apt-cache").args(["show", "--no-all-versions", "--", name]))?;
            let fields = record.lines().filter(|line| IDENTITY_FIELDS.iter().any(|field| line.starts_with(field)));
            status.extend(fields.chain(["Status: hold ok installed\n"]).flat_map(|line| [line, "\n"]));
        }
        let packages = self.resolve_beside(names, &status)?;
        match packages.iter().find(|package| left_out.iter().any(|name| name == package.name())) {
            Some(kept) => bail!("{} cannot be left out, because apt finds no way without it", kept.name()),
            None => Ok(packages),
        }
    }

    /// What apt would fetch for `names` on a machine whose installed packages are `status`.
    fn resolve_beside(&self, names: &[&str], status: &str) -> Result<Vec<Package>> {
        let status_path = self.state.join("assumed-status");
        fs::write(&status_path, status)?;
        let mut apt = self.command("apt-get");
        apt.arg("-o").arg(format!("Dir::State::status={}", status_path.display()));
        let lines = output(apt.args(["-qq", "install", "--print-uris", "--"]).args(names))?;
        let stems = lines.lines().filter_map(|line| line.split(' ').nth(1)?.strip_suffix(".deb"));
        Ok(stems.map(|stem| Package { stem: stem.into() }).collect())
    }

    /// Puts each package's `.deb` file into `directory`. apt checks them against the signed lists.
    pub fn download(&self, names: &[&str], directory: &Path) -> Result<()> {
        output(self.command("apt-get").args(["-qq", "download", "--"]).args(names).current_dir(directory)).map(drop)
    }

    /// The same for the files of the source package `name`.
    pub fn download_source(&self, name: &str, directory: &Path) -> Result<()> {
        let arguments = ["-qq", "source", "--download-only", "--only-source", "--", name];
        output(self.command("apt-get").args(arguments).current_dir(directory)).map(drop)
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.env("LC_ALL", "C").arg("-c").arg(self.state.join("settings"));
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
