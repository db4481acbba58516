//! dpkg's own tools.

use std::path::Path;

use anyhow::{Context, bail};

use super::{Call, DONE, Outcome, files, line};
use crate::system::System;

const ALTERNATIVES: &str = "/etc/alternatives";

pub fn dpkg(_: &mut System<'_>, call: &Call<'_>) -> Outcome {
    match call.operands[..] {
        [] if call.has(&["--print-architecture"]) => line("arm64"),
        // On a first installation the old version is empty. That is the earliest, or with `-nl` the latest.
        ["", relation, _] if call.has(&["--compare-versions"]) => {
            Ok(["lt", "le", "ne", "<<", "<=", "gt-nl", "ge-nl"].contains(&relation).then(String::new))
        }
        _ => bail!("not run"),
    }
}

pub fn statoverride(system: &mut System<'_>, call: &Call<'_>) -> Outcome {
    match call.operands[..] {
        [user, group, mode, path] if call.has(&["--add"]) => {
            let [user, group] = [user, group].map(|name| Some(name.trim_start_matches('#')));
            files::set_attributes(system, &call.path(path), user, group, Some(mode))?;
            DONE
        }
        // The administrator has made none.
        _ => Ok(None),
    }
}

/// Only `--install LINK NAME PATH PRIORITY`, with any number of `--slave LINK NAME PATH`, has anything to do.
pub fn update_alternatives(system: &mut System<'_>, call: &Call<'_>) -> Outcome {
    let words: Vec<&str> = call.words.iter().map(String::as_str).collect();
    let Some(&[_, _, name, path, priority]) = words.windows(5).find(|words| words[0] == "--install") else {
        return if call.has(&["--remove", "--remove-all", "--auto"]) { DONE } else { bail!("not run") };
    };
    let priority: i64 = priority.parse().context("its priority is no number")?;
    system.tree.get(path).with_context(|| format!("{path} is absent"))?;
    if system.alternatives.get(name).is_some_and(|&best| best >= priority) {
        return DONE;
    }
    system.alternatives.insert(name.into(), priority);
    for words in words.windows(4) {
        // Most slaves are manual pages, which are left out.
        if let &["--install" | "--slave", link, name, path] = words
            && system.tree.get(path).is_some()
        {
            let alternative = Path::new(ALTERNATIVES).join(name);
            system.symlink(path, &alternative)?;
            system.symlink(alternative, link)?;
        }
    }
    DONE
}
