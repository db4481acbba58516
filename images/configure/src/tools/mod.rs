//! The programs that maintainer scripts call and that are carried out here, on the tree.

mod accounts;
mod dpkg;
pub mod files;
pub mod systemd;
mod text;

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::system::System;

/// What a tool printed if it succeeded, or `None` if its answer is no. An error means that it was left undone.
pub type Outcome = Result<Option<String>>;

const DONE: Outcome = Ok(Some(String::new()));

pub struct Tool {
    name: &'static str,
    /// The options that take a value, with a space between them.
    valued: &'static str,
    pub run: fn(&mut System<'_>, &Call<'_>) -> Outcome,
}

const ADDUSER_VALUED: &str =
    "--comment --conf --firstgid --firstuid --gecos --gid --home --ingroup --lastuid --shell --uid";
const USERADD_VALUED: &str =
    "-c -d -G -g -K -k -p -s -u --comment --gid --groups --home --home-dir --password --shell --skel --uid";

const TOOLS: &[Tool] = &[
    Tool { name: "addgroup", valued: ADDUSER_VALUED, run: accounts::addgroup },
    Tool { name: "adduser", valued: ADDUSER_VALUED, run: accounts::adduser },
    Tool { name: "basename", valued: "", run: text::basename },
    Tool { name: "cat", valued: "", run: text::cat },
    Tool { name: "chgrp", valued: "", run: files::chgrp },
    Tool { name: "chmod", valued: "", run: files::chmod },
    Tool { name: "chown", valued: "", run: files::chown },
    Tool { name: "cp", valued: "", run: files::cp },
    Tool { name: "cut", valued: "-d -f", run: text::cut },
    Tool { name: "dirname", valued: "", run: text::dirname },
    Tool { name: "dpkg", valued: "", run: dpkg::dpkg },
    Tool { name: "dpkg-statoverride", valued: "", run: dpkg::statoverride },
    Tool { name: "getent", valued: "", run: accounts::getent },
    Tool { name: "groupadd", valued: USERADD_VALUED, run: accounts::addgroup },
    Tool { name: "id", valued: "", run: accounts::id },
    Tool { name: "install", valued: "-g -m -o --group --mode --owner", run: files::install },
    Tool { name: "ln", valued: "", run: files::ln },
    Tool { name: "mkdir", valued: "-m --mode", run: files::mkdir },
    Tool { name: "mktemp", valued: "-p", run: files::mktemp },
    Tool { name: "mv", valued: "", run: files::mv },
    Tool { name: "printf", valued: "", run: text::printf },
    Tool { name: "readlink", valued: "", run: files::readlink },
    Tool { name: "rm", valued: "", run: files::rm },
    Tool { name: "touch", valued: "-d -r -t", run: files::touch },
    Tool { name: "ucf", valued: "--src-dir --state-dir --sum-file", run: files::ucf },
    Tool { name: "uname", valued: "", run: text::uname },
    Tool { name: "update-alternatives", valued: "", run: dpkg::update_alternatives },
    Tool { name: "useradd", valued: USERADD_VALUED, run: accounts::useradd },
    Tool { name: "usermod", valued: USERADD_VALUED, run: accounts::usermod },
    // What these do is done once, for all packages.
    Tool { name: "ldconfig", valued: "", run: |_, _| DONE },
    Tool { name: "pam-auth-update", valued: "", run: |_, _| DONE },
    Tool { name: "systemd-sysusers", valued: "", run: |_, _| DONE },
    Tool { name: "systemd-tmpfiles", valued: "", run: |_, _| DONE },
    // This has work only in an upgrade.
    Tool { name: "dpkg-maintscript-helper", valued: "", run: |_, _| DONE },
    // The guest has no init system to tell of a service.
    Tool { name: "deb-systemd-helper", valued: "", run: |_, _| DONE },
    Tool { name: "update-rc.d", valued: "", run: |_, _| DONE },
];

/// `name` may be a path to the tool.
pub fn find(name: &str) -> Option<&'static Tool> {
    let (directory, name) = name.rsplit_once('/').unwrap_or(("/bin", name));
    TOOLS.iter().find(|tool| tool.name == name && directory.ends_with("bin"))
}

/// A tool's arguments.
pub struct Call<'a> {
    /// As they were given.
    words: &'a [String],
    /// Each with its value, which is empty if it takes none.
    options: Vec<(String, &'a str)>,
    operands: Vec<&'a str>,
    directory: &'a Path,
    input: Option<&'a str>,
}

impl<'a> Call<'a> {
    pub fn new(tool: &Tool, words: &'a [String], directory: &'a Path, input: Option<&'a str>) -> Self {
        let takes_value = |option: &str| tool.valued.split(' ').any(|valued| valued == option);
        let (mut options, mut operands) = (Vec::new(), Vec::new());
        let mut rest = words.iter().map(String::as_str);
        while let Some(word) = rest.next() {
            if word == "--" {
                operands.extend(&mut rest);
            } else if word.starts_with("--") {
                let next = || (word, if takes_value(word) { rest.next().unwrap_or_default() } else { "" });
                let (option, value) = word.split_once('=').unwrap_or_else(next);
                options.push((option.into(), value));
            } else if let Some(letters) = word.strip_prefix('-').filter(|letters| !letters.is_empty()) {
                for (index, letter) in letters.char_indices() {
                    let (option, after) = (format!("-{letter}"), &letters[index + letter.len_utf8()..]);
                    if takes_value(&option) {
                        options.push((option, if after.is_empty() { rest.next().unwrap_or_default() } else { after }));
                        break;
                    }
                    options.push((option, ""));
                }
            } else {
                operands.push(word);
            }
        }
        Self { words, options, operands, directory, input }
    }

    /// The value of the last option that has one of these spellings.
    fn value(&self, spellings: &[&str]) -> Option<&'a str> {
        self.options.iter().rev().find(|(option, _)| spellings.contains(&option.as_str())).map(|&(_, value)| value)
    }

    fn has(&self, spellings: &[&str]) -> bool {
        self.value(spellings).is_some()
    }

    fn path(&self, operand: &str) -> PathBuf {
        self.directory.join(operand)
    }
}

fn line(text: impl std::fmt::Display) -> Outcome {
    Ok(Some(format!("{text}\n")))
}
