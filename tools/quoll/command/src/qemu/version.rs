//! Which QEMU is installed.

use std::fmt::{self, Display};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use super::arguments::PROGRAM;
use crate::failure;

const OLDEST: Version = Version([7, 2, 0]);
/// A third number from here up marks the development of the next release.
const FIRST_DEVELOPMENT_NUMBER: u32 = 50;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version([u32; 3]);

impl Version {
    /// That of the QEMU in `PATH`. One that is too old is an error.
    pub fn installed() -> Result<Self> {
        let output = Command::new(PROGRAM).arg("--version").stdin(Stdio::null()).output();
        let output = output.with_context(super::process::cannot_start)?;
        let Some(version) = Self::parse(&String::from_utf8_lossy(&output.stdout)) else {
            let message = format!("{PROGRAM} --version gives no version ({})", output.status);
            return Err(failure::with_details(message, String::from_utf8_lossy(&output.stderr).into()));
        };
        let Self([major, minor, _]) = OLDEST;
        ensure!(version >= OLDEST, "{PROGRAM} is version {version}, but Quoll needs QEMU {major}.{minor} or later");
        Ok(version)
    }

    /// The version of the plugin interface to speak. Each of these releases refuses the earlier ones.
    pub fn plugin_interface(self) -> i32 {
        let changes = [(Self([11, 0, FIRST_DEVELOPMENT_NUMBER]), 7), (Self([8, 2, FIRST_DEVELOPMENT_NUMBER]), 2)];
        changes.into_iter().find(|&(since, _)| self >= since).map_or(1, |(_, interface)| interface)
    }

    fn parse(text: &str) -> Option<Self> {
        let rest = text.split_once(" version ")?.1;
        let digits = rest.split(|letter: char| !letter.is_ascii_digit() && letter != '.').next()?;
        let mut numbers = digits.split('.').map(|number| number.parse().ok());
        Some(Self([numbers.next()??, numbers.next()??, numbers.next().flatten().unwrap_or(0)]))
    }
}

impl Display for Version {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self([major, minor, micro]) = self;
        write!(formatter, "{major}.{minor}.{micro}")
    }
}

#[test]
fn each_release_gets_a_plugin_interface_that_it_takes() {
    for (version, interface) in [
        ("7.2.22 (Debian 1:7.2+dfsg-7+deb12u18)", 1),
        ("8.2.2 (Debian 1:8.2.2+ds-0ubuntu1)", 1),
        ("9.0.0", 2),
        ("10.1.0 (qemu-10.1.0-7.fc43)", 2),
        ("11.0.3", 2),
        ("11.0.92 (v11.1.0-rc2)", 7),
        ("11.1.4\nCopyright", 7),
    ] {
        let parsed = Version::parse(&format!("QEMU emulator version {version}"));
        assert_eq!(parsed.map(Version::plugin_interface), Some(interface), "{version}");
    }
    assert_eq!(Version::parse("QEMU emulator version unknown"), None);
}
