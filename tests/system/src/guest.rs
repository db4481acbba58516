//! What a test is given: a system to boot, and a directory of its own, in which every command runs.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use quoll_harness::{System, workspace};
use tempfile::TempDir;

use crate::outcome::{Finish, Outcome};

/// Only a guest that hangs takes this long. A later `--timeout` replaces it.
pub const TIMEOUT: Duration = Duration::from_secs(120);

pub struct Guest {
    pub system: System,
    /// The board, unless the test leaves it to the command or chooses itself.
    pub board: Option<&'static str>,
    directory: TempDir,
    /// The command's `TMPDIR`. Its name is one that needs quoting in a shell, in XML and for QEMU.
    temporary: TempDir,
}

impl Guest {
    pub fn new(system: System, board: Option<&'static str>) -> Self {
        let [directory, temporary] =
            ["quoll-test-", "quoll, 'é' \"&\" "].map(|name| TempDir::with_prefix(name).unwrap());
        Self { system, board, directory, temporary }
    }

    /// `quoll SUBCOMMAND` on the test's system, with no input, and with its output captured.
    pub fn quoll(&self, subcommand: &str) -> Command {
        self.quoll_on(self.system, subcommand)
    }

    pub fn quoll_on(&self, system: System, subcommand: &str) -> Command {
        let mut command = self.confine(system.quoll(subcommand).unwrap());
        command.args(self.board.into_iter().flat_map(|board| ["--board", board]));
        if subcommand != "image" {
            command.args(["--timeout", &TIMEOUT.as_secs().to_string()]);
        }
        command
    }

    /// The same, with `script` for QEMU. In the script, `$QEMU` is the system's.
    pub fn quoll_with_qemu(&self, script: &str, subcommand: &str) -> Command {
        self.write_program("bin/qemu-system-aarch64", script);
        let directories: Vec<_> = env::split_paths(&env::var_os("PATH").unwrap()).collect();
        let systems =
            directories.iter().map(|directory| directory.join("qemu-system-aarch64")).find(|path| path.exists());
        let mut command = self.quoll(subcommand);
        command.env("PATH", env::join_paths([self.path("bin")].into_iter().chain(directories)).unwrap());
        command.env("QEMU", systems.unwrap());
        command
    }

    /// The command with no argument yet.
    pub fn plain_quoll(&self) -> Command {
        self.confine(quoll_harness::quoll().unwrap())
    }

    pub fn sh(&self, command: &str) -> Outcome {
        self.quoll("sh").args(["-c", command]).finish()
    }

    /// Compiles `programs/NAME.c` into a static program.
    pub fn build(&self, name: &str) -> PathBuf {
        self.build_with(name, &["-static"])
    }

    pub fn build_with(&self, name: &str, options: &[&str]) -> PathBuf {
        quoll_harness::compile(&source_of(name), self.directory.path(), options).unwrap()
    }

    /// The same for a program that is written like a family of the conformance suite's cases.
    pub fn build_cases(&self, name: &str) -> PathBuf {
        let checks = workspace().join("tests/conformance/guest/check.c");
        self.build_with(name, &["-static", checks.to_str().unwrap()])
    }

    /// Runs each `CASE` of such a program in an empty directory, all in one boot with these options.
    pub fn assert_cases_pass(&self, name: &str, options: &[&str]) {
        let source = fs::read_to_string(source_of(name)).unwrap();
        let cases = source.lines().filter_map(|line| Some(line.strip_prefix("CASE(")?.split_once(')')?.0));
        let cases = cases.collect::<Vec<_>>().join(" ");
        assert!(!cases.is_empty(), "{name} has no case");
        // Each name comes before its case runs, so the last one shows which case hangs.
        let each =
            format!("echo -n \"$each \"; mkdir /tmp/$each; cd /tmp/$each; /root/{name} $each || echo -n 'FAILED '");
        let mut sh = self.quoll("sh");
        sh.args(options).arg("--add").arg(self.build_cases(name));
        sh.args(["-c", &format!("for each in {cases}; do {each}; done")]).finish().assert_prints(cases + " ");
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn write(&self, name: impl AsRef<Path>, contents: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }

    pub fn write_program(&self, name: &str, contents: impl AsRef<[u8]>) {
        self.write(name, contents);
        fs::set_permissions(self.path(name), PermissionsExt::from_mode(0o755)).unwrap();
    }

    /// How many QEMUs run an image that this test made.
    pub fn running_machines(&self) -> usize {
        let mark = self.temporary.path().file_name().unwrap().as_bytes();
        let processes = fs::read_dir("/proc").unwrap().flatten();
        let commands = processes.filter_map(|process| fs::read(process.path().join("cmdline")).ok());
        commands.filter(|command| command.windows(mark.len()).any(|window| window == mark)).count()
    }

    /// No run, however it ended, leaves a machine or a file behind.
    pub fn assert_nothing_is_left(&self) {
        let start = Instant::now();
        while self.running_machines() > 0 {
            assert!(start.elapsed() < Duration::from_secs(10), "QEMU was left running");
            thread::sleep(Duration::from_millis(20));
        }
        let files: Vec<_> = fs::read_dir(self.temporary.path()).unwrap().flatten().map(|file| file.path()).collect();
        assert!(files.is_empty(), "left behind: {files:?}");
    }

    /// A program of the host's, set up like [`Self::quoll`].
    pub fn host(&self, program: impl AsRef<OsStr>) -> Command {
        self.confine(Command::new(program))
    }

    fn confine(&self, mut command: Command) -> Command {
        command.current_dir(self.directory.path()).env("TMPDIR", self.temporary.path());
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }
}

fn source_of(program: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("programs/{program}.c"))
}
