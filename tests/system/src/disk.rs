//! Disk images, as the host's own tools make and see them.

use std::process::Command;
use std::{env, fs};

use crate::guest::Guest;
use crate::outcome::{Finish, Outcome};

/// The image that these work on, in the test's directory.
pub const DISK: &str = "disk.img";

impl Guest {
    /// A program such as `mke2fs`, which an ordinary user's `PATH` may lack.
    pub fn system_tool(&self, program: &str) -> Command {
        let mut command = self.host(program);
        command.env("PATH", env::var("PATH").unwrap() + ":/usr/sbin:/sbin");
        command
    }

    pub fn format_disk(&self, options: &str, size: &str) {
        _ = fs::remove_file(self.path(DISK));
        self.system_tool("mke2fs").args(["-q", "-F"]).args(options.split(' ')).args([DISK, size]).finish().text();
    }

    /// `quoll sh` with the disk on /data, where the script starts.
    pub fn on_disk(&self, script: &str) -> Command {
        with_disk(self.quoll("sh"), script)
    }

    /// The same, with `new` in the place of `old` among the options that QEMU is given for the disk.
    pub fn on_altered_disk(&self, old: &str, new: &str, script: &str) -> Command {
        let qemu = format!(
            "#!/bin/sh\nfor word; do shift; set -- \"$@\" \"$(printf %s \"$word\" | sed '/id=disk0/s|{old}|{new}|')\"; done
            exec \"$QEMU\" \"$@\""
        );
        with_disk(self.quoll_with_qemu(&qemu, "sh"), script)
    }

    pub fn debugfs(&self, request: &str) -> Outcome {
        self.system_tool("debugfs").args(["-R", request, DISK]).finish()
    }

    pub fn change_disk(&self, request: &str) {
        self.system_tool("debugfs").args(["-w", "-R", request, DISK]).finish().text();
    }

    /// Asserts that the disk was unmounted, and that `e2fsck` has nothing to say.
    #[track_caller]
    pub fn assert_disk_is_clean(&self) {
        self.assert_is_clean(DISK);
    }

    #[track_caller]
    pub fn assert_is_clean(&self, image: &str) {
        let header = self.system_tool("dumpe2fs").args(["-h", image]).finish().text();
        let is_clean = |line: &str| line.split_whitespace().eq(["Filesystem", "state:", "clean"]);
        assert!(header.lines().any(is_clean) && !header.contains("needs_recovery"), "{header}");
        let report = self.system_tool("e2fsck").args(["-fn", image]).finish().text();
        assert!(!report.contains("? no"), "{report}");
    }
}

pub fn with_disk(mut sh: Command, script: &str) -> Command {
    sh.args(["--disk", DISK, "-c", &format!("cd /data; {script}")]);
    sh
}
