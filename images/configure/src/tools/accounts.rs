//! The tools that make and look up users and groups.

use anyhow::{Result, bail, ensure};
use quoll_root::{Node, Owner};

use super::{Call, DONE, Outcome, line};
use crate::accounts::{self, GROUPS, ORDINARY_IDS, SYSTEM_IDS, USERS, User};
use crate::system::System;

pub const NO_HOME: &str = "/nonexistent";
pub const NO_SHELL: &str = "/usr/sbin/nologin";

/// The id that the option with these `spellings` asks for, or else a free one.
fn new_id(system: &System<'_>, call: &Call<'_>, spellings: &[&str]) -> Result<u32> {
    match call.value(spellings) {
        Some(id) => Ok(id.parse()?),
        None => accounts::free_id(system, if call.has(&["--system", "-r"]) { SYSTEM_IDS } else { ORDINARY_IDS }),
    }
}

pub fn addgroup(system: &mut System<'_>, call: &Call<'_>) -> Outcome {
    match call.operands[..] {
        [name] => _ = accounts::add_group(system, name, new_id(system, call, &["--gid", "-g"])?)?,
        [user, group] => accounts::add_member(system, group, user)?,
        _ => bail!("it names no group"),
    }
    DONE
}

pub fn adduser(system: &mut System<'_>, call: &Call<'_>) -> Outcome {
    let (is_system, wants_group) = (call.has(&["--system"]), call.has(&["--group"]));
    let name = match call.operands[..] {
        [name] if is_system || !wants_group => name,
        _ => return addgroup(system, call),
    };
    let uid = new_id(system, call, &["--uid"])?;
    let gid = match call.value(&["--ingroup", "--gid"]) {
        Some(group) => accounts::id(system, GROUPS, group)?,
        None if is_system && !wants_group => accounts::id(system, GROUPS, "nogroup")?,
        None => accounts::add_group(system, name, uid)?,
    };
    let default_home = if is_system { NO_HOME.into() } else { format!("/home/{name}") };
    let home = call.value(&["--home"]).unwrap_or(&default_home);
    let shell = call.value(&["--shell"]).unwrap_or(if is_system { NO_SHELL } else { "/bin/sh" });
    let comment = call.value(&["--gecos", "--comment"]).unwrap_or_default();
    add(system, &User { name, uid, gid, comment, home, shell }, !call.has(&["--no-create-home"]))
}

pub fn useradd(system: &mut System<'_>, call: &Call<'_>) -> Outcome {
    let [name] = call.operands[..] else { bail!("it names no user") };
    let uid = new_id(system, call, &["-u", "--uid"])?;
    let gid = match call.value(&["-g", "--gid"]) {
        Some(group) => accounts::id(system, GROUPS, group)?,
        None if call.has(&["-N", "--no-user-group"]) => accounts::id(system, GROUPS, "users")?,
        None => accounts::add_group(system, name, uid)?,
    };
    let default_home = format!("/home/{name}");
    let home = call.value(&["-d", "--home", "--home-dir"]).unwrap_or(&default_home);
    let shell = call.value(&["-s", "--shell"]).unwrap_or("/bin/sh");
    let comment = call.value(&["-c", "--comment"]).unwrap_or_default();
    add(system, &User { name, uid, gid, comment, home, shell }, call.has(&["-m", "--create-home"]))?;
    join_groups(system, call, name)
}

pub fn usermod(system: &mut System<'_>, call: &Call<'_>) -> Outcome {
    let [name] = call.operands[..] else { bail!("it names no user") };
    join_groups(system, call, name)?;
    let is_of_groups = |option: &str| ["-a", "-G", "--append", "--groups"].contains(&option);
    ensure!(call.options.iter().all(|(option, _)| is_of_groups(option)), "only its groups are changed");
    DONE
}

fn add(system: &mut System<'_>, user: &User<'_>, makes_home: bool) -> Outcome {
    if accounts::find(system, USERS, user.name).is_none() && makes_home && user.home != NO_HOME {
        system.tree.insert_owned(user.home, Node::directory(0o755), Owner { uid: user.uid, gid: user.gid })?;
    }
    accounts::add_user(system, user)?;
    DONE
}

fn join_groups(system: &mut System<'_>, call: &Call<'_>, user: &str) -> Outcome {
    let mut groups = call.value(&["-G", "--groups"]).into_iter().flat_map(|groups| groups.split(','));
    groups.try_for_each(|group| accounts::add_member(system, group, user))?;
    DONE
}

pub fn getent(system: &mut System<'_>, call: &Call<'_>) -> Outcome {
    let [database @ ("passwd" | "group"), key] = call.operands[..] else { bail!("not run") };
    accounts::find(system, &format!("/etc/{database}"), key).map_or(Ok(None), |fields| line(fields.join(":")))
}

pub fn id(system: &mut System<'_>, call: &Call<'_>) -> Outcome {
    let Some(user) = accounts::find(system, USERS, call.operands.first().unwrap_or(&"root")) else { return Ok(None) };
    match (call.has(&["-u"]), call.has(&["-g"])) {
        _ if call.has(&["-n", "-G"]) => bail!("not run"),
        (true, _) => line(&user[2]),
        (_, true) => line(&user[3]),
        _ => line(format!("uid={}({}) gid={}", user[2], user[0], user[3])),
    }
}
