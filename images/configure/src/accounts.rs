//! The users and groups in `/etc/passwd`, `/etc/group` and `/etc/shadow`.

use std::ops::RangeInclusive;

use anyhow::{Context, Result};
use quoll_root::{Node, Owner};

use crate::system::System;

pub const USERS: &str = "/etc/passwd";
pub const GROUPS: &str = "/etc/group";
const SHADOW: &str = "/etc/shadow";

// Debian Policy 9.2.2.
pub const SYSTEM_IDS: RangeInclusive<u32> = 100..=999;
pub const ORDINARY_IDS: RangeInclusive<u32> = 1000..=59999;

pub struct User<'a> {
    pub name: &'a str,
    pub uid: u32,
    pub gid: u32,
    pub comment: &'a str,
    pub home: &'a str,
    pub shell: &'a str,
}

/// The fields of the line of `database` that has `key` for its name or its id.
pub fn find(system: &System<'_>, database: &str, key: &str) -> Option<Vec<String>> {
    let text = system.read(database)?;
    let mut records = text.lines().map(|line| line.split(':').map(String::from).collect::<Vec<_>>());
    records.find(|fields| fields.len() >= 4 && (fields[0] == key || fields[2] == key))
}

/// The id that `key` names in `database`. A number is an id whether or not it has a name.
pub fn id(system: &System<'_>, database: &str, key: &str) -> Result<u32> {
    let id = key.parse().ok().or_else(|| find(system, database, key)?[2].parse().ok());
    id.with_context(|| format!("{database} has no {key}"))
}

/// The first of `ids` that is neither a user's nor a group's, so that a user and its group can share it.
pub fn free_id(system: &System<'_>, mut ids: RangeInclusive<u32>) -> Result<u32> {
    let is_free = |id: &u32| [USERS, GROUPS].iter().all(|database| find(system, database, &id.to_string()).is_none());
    ids.find(is_free).context("no id is free")
}

/// Returns the group's id. One that exists is left as it is.
pub fn add_group(system: &mut System<'_>, name: &str, gid: u32) -> Result<u32> {
    if find(system, GROUPS, name).is_none() {
        system.append(GROUPS, &format!("{name}:x:{gid}:\n"))?;
    }
    id(system, GROUPS, name)
}

/// One that exists is left as it is.
pub fn add_user(system: &mut System<'_>, user: &User<'_>) -> Result<()> {
    let User { name, uid, gid, comment, home, shell } = user;
    match find(system, USERS, name) {
        Some(_) => Ok(()),
        None => system.append(USERS, &format!("{name}:x:{uid}:{gid}:{comment}:{home}:{shell}\n")),
    }
}

pub fn add_member(system: &mut System<'_>, group: &str, user: &str) -> Result<()> {
    id(system, USERS, user)?;
    let fields = find(system, GROUPS, group).with_context(|| format!("{GROUPS} has no {group}"))?;
    let others = fields[3].split(',').filter(|member| !member.is_empty() && *member != user);
    let members = others.chain([user]).collect::<Vec<_>>().join(",");
    let (old, new) = (fields.join(":"), format!("{}:{members}", fields[..3].join(":")));
    let text = system.read(GROUPS).unwrap_or_default();
    let lines = text.lines().flat_map(|line| [if line == old { &new } else { line }, "\n"]);
    system.write(GROUPS, &lines.collect::<String>())
}

/// Adds the accounts that every Debian system has, from the texts of `base-passwd`'s master files.
pub fn add_static(system: &mut System<'_>, users: &str, groups: &str) -> Result<()> {
    for (database, master) in [(USERS, users), (GROUPS, groups)] {
        for (name, rest) in master.lines().filter_map(|line| line.split_once(":*:")) {
            if find(system, database, name).is_none() {
                system.append(database, &format!("{name}:x:{rest}\n"))?;
            }
        }
    }
    Ok(())
}

/// PAM refuses an account that has no line here. No password matches these lines.
pub fn write_shadow(system: &mut System<'_>) -> Result<()> {
    let users = system.read(USERS).unwrap_or_default();
    let names = users.lines().filter_map(|line| line.split(':').next());
    let text: String = names.map(|name| format!("{name}:*:::::::\n")).collect();
    let owner = Owner { uid: 0, gid: id(system, GROUPS, "shadow").unwrap_or(0) };
    system.tree.insert_owned(SHADOW, Node::file(0o640, text.into_bytes()), owner)
}
