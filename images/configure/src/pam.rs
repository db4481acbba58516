//! Writes the stacks that every PAM service includes, as `pam-auth-update` does from the packages' profiles.

use std::cmp::Reverse;

use anyhow::Result;

use crate::control::field;
use crate::system::System;

const TEMPLATES: &str = "/usr/share/pam";
const PROFILES: &str = "/usr/share/pam-configs";

/// The end of each file's name, the word for it in its template, and its type of module as a profile spells it.
const STACKS: [(&str, &str, &str); 5] = [
    ("auth", "auth", "Auth"),
    ("account", "account", "Account"),
    ("password", "password", "Password"),
    ("session", "session", "Session"),
    ("session-noninteractive", "session_nonint", "Session"),
];

pub fn write_common_files(system: &mut System<'_>) -> Result<()> {
    let mut profiles = system.read_all(PROFILES);
    profiles.retain(|profile| is_yes(profile, "Default"));
    profiles.sort_by_key(|profile| Reverse(field(profile, "Priority").and_then(|text| text.parse::<u32>().ok())));
    for (name, word, kind) in STACKS {
        let Some(mut text) = system.read(format!("{TEMPLATES}/common-{name}")) else { continue };
        let applies = |profile: &&String| word != "session_nonint" || !is_yes(profile, "Session-Interactive-Only");
        for block in ["Primary", "Additional"] {
            let lines = block_lines(profiles.iter().filter(applies), kind, block);
            text = text.replace(&format!("${word}_{}", block.to_lowercase()), &lines);
        }
        system.write(format!("/etc/pam.d/common-{name}"), &text)?;
    }
    Ok(())
}

fn is_yes(profile: &str, name: &str) -> bool {
    field(profile, name).as_deref() == Some("yes")
}

/// The primary block is followed by `pam_deny`, so a module that succeeds jumps over that too.
fn block_lines<'a>(profiles: impl Iterator<Item = &'a String>, kind: &str, block: &str) -> String {
    let members = profiles.filter(|profile| field(profile, &format!("{kind}-Type")).as_deref() == Some(block));
    let texts = members.enumerate().filter_map(|(index, profile)| {
        field(profile, &format!("{kind}-Initial")).filter(|_| index == 0).or_else(|| field(profile, kind))
    });
    let mut modules: Vec<String> = texts.flat_map(|text| text.lines().map(String::from).collect::<Vec<_>>()).collect();
    if modules.is_empty() && block == "Primary" {
        modules.push("[default=end]\tpam_permit.so".into());
    }
    let lines = modules.iter().enumerate().map(|(index, module)| {
        format!("{}\t{}", kind.to_lowercase(), module.replace("=end", &format!("={}", modules.len() - index)))
    });
    lines.collect::<Vec<_>>().join("\n")
}
