//! BusyBox's tests of its applets and of its shell, run on the root file system's own BusyBox.

use anyhow::Result;

use super::{debian_source, words};
use crate::case::{Case, Check, GuestFile};
use crate::compile::Recipe;
use crate::digest::entries;

const GUEST: &str = "/conformance/busybox";
const SHELL_TESTS: &str = "shell/ash_test";
/// `wget`'s tests fetch from the Internet, `all_sourcecode` checks BusyBox's source, and the other two only compute,
/// for longer than an emulated processor is given.
const LEFT_OUT: &[&str] = &["wget", "all_sourcecode", "bc", "ash-z_slow"];
const QUICK: &[&str] = &["ash-redir", "cp", "find", "ln", "mkdir", "mv", "readlink", "rm", "touch", "xargs"];

pub fn cases() -> Result<Vec<Case>> {
    let source = debian_source("busybox", "1.35.0", &["testsuite", SHELL_TESTS])?;
    let copy = |path: &str| GuestFile::copy(source.join(path), format!("{GUEST}/{path}"));
    let driver = format!("{GUEST}/busybox.sh");
    let common = [
        GuestFile::copy(crate::home().join("guest/busybox.sh"), &driver),
        GuestFile::copy(source.join("debian/config/pkg/static"), format!("{GUEST}/.config")),
    ];
    let case = |group: &str, name: &str, kind: &str, path: &str, files: &[GuestFile]| Case {
        name: format!("busybox/{group}/{name}"),
        command: words(["sh", &driver, kind, path]),
        files: [&common, files].concat(),
        timeout_s: if kind == "script" { 300 } else { 60 },
        check: if kind == "script" { Check::Lines } else { Check::Status },
        quick: QUICK.contains(&group),
        ..Case::default()
    };

    let mut cases = Vec::new();
    let applet_files = [copy("testsuite")];
    for (entry, path) in entries(&source.join("testsuite"))? {
        let applet = entry.trim_end_matches(".tests");
        if LEFT_OUT.contains(&applet) {
            continue;
        } else if applet != entry {
            cases.push(case(applet, "tests", "script", &entry, &applet_files));
        } else if path.is_dir() {
            let tests = entries(&path)?.into_iter();
            cases.extend(
                tests.map(|(test, _)| case(applet, &test, "single", &format!("{applet}/{test}"), &applet_files)),
            );
        }
    }

    let tool = |name| {
        let recipe = Recipe::new(&source, &format!("{SHELL_TESTS}/{name}.c"), "-std=gnu99 -O1 -w -static");
        GuestFile::compile(recipe, format!("{GUEST}/{SHELL_TESTS}/{name}"))
    };
    let shell_files = [copy(SHELL_TESTS), tool("printenv"), tool("recho"), tool("zecho")];
    for (group, directory) in entries(&source.join(SHELL_TESTS))? {
        if LEFT_OUT.contains(&group.as_str()) || !directory.is_dir() {
            continue;
        }
        for (file, _) in entries(&directory)? {
            if let Some(test) = file.strip_suffix(".right") {
                cases.push(case(&group, test, "shell", &format!("{group}/{test}"), &shell_files));
            }
        }
    }
    Ok(cases)
}
