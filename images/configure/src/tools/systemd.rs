//! The accounts and directories that packages declare for systemd to make: `sysusers.d(5)` and `tmpfiles.d(5)`.

use std::path::Path;

use anyhow::{Result, bail};
use quoll_root::Node;

use super::accounts::{NO_HOME, NO_SHELL};
use super::files::set_attributes;
use crate::accounts::{self, GROUPS, SYSTEM_IDS, User};
use crate::system::System;

/// The most fields that a line of either kind has.
const FIELDS: usize = 7;

/// A field that is absent or `-` is `None`.
type Line<'a> = [Option<&'a str>; FIELDS];

pub fn apply_sysusers(system: &mut System<'_>) {
    // A line may name a group or a user that a later line makes.
    for kind in ['g', 'u', 'm'] {
        apply(system, "sysusers.d", |system, line| match line[0] {
            Some(first) if first.starts_with(kind) => add_account(system, kind, line),
            _ => Ok(()),
        });
    }
}

pub fn apply_tmpfiles(system: &mut System<'_>) {
    apply(system, "tmpfiles.d", make_file);
}

fn apply(system: &mut System<'_>, directory: &str, act: impl Fn(&mut System<'_>, Line<'_>) -> Result<()>) {
    system.package = directory.into();
    for text in system.read_all(&format!("/usr/lib/{directory}")) {
        for line in text.lines().map(str::trim).filter(|line| !line.starts_with('#')) {
            act(system, fields(line)).unwrap_or_else(|error| system.log(line, &error.to_string()));
        }
    }
}

fn fields(line: &str) -> Line<'_> {
    // Every second piece is between quotes.
    let mut words = line.split('"').enumerate().flat_map(|(index, piece)| match index % 2 {
        0 => piece.split_whitespace().collect(),
        _ => vec![piece],
    });
    std::array::from_fn(|_| words.next().filter(|word| *word != "-"))
}

fn add_account(system: &mut System<'_>, kind: char, line: Line<'_>) -> Result<()> {
    let [_, Some(name), third, comment, home, shell, _] = line else { bail!("it has no name") };
    let (id, group) = third
        .map_or((None, None), |ids| ids.split_once(':').map_or((third, None), |(id, group)| (Some(id), Some(group))));
    let id = match id.and_then(|id| id.parse().ok()) {
        Some(id) => id,
        None => accounts::free_id(system, SYSTEM_IDS)?,
    };
    match (kind, third) {
        ('g', _) => accounts::add_group(system, name, id).map(drop),
        ('m', Some(group)) => {
            accounts::add_group(system, group, id).and_then(|_| accounts::add_member(system, group, name))
        }
        _ if accounts::find(system, accounts::USERS, name).is_some() => Ok(()),
        _ => {
            let gid = match group {
                Some(group) => accounts::id(system, GROUPS, group)?,
                None => accounts::add_group(system, name, id)?,
            };
            let (comment, home, shell) =
                (comment.unwrap_or_default(), home.unwrap_or(NO_HOME), shell.unwrap_or(NO_SHELL));
            accounts::add_user(system, &User { name, uid: id, gid, comment, home, shell })
        }
    }
}

fn make_file(system: &mut System<'_>, line: Line<'_>) -> Result<()> {
    let [Some(kind), Some(path), mode, user, group, _age, argument] = line else { return Ok(()) };
    if path.contains(['%', '*']) {
        bail!("its path is not expanded");
    }
    let is_new = system.tree.get(path).is_none() && system.tree.read_link(path).is_none();
    match (kind.chars().next(), argument) {
        (Some('d' | 'D' | 'q' | 'Q' | 'v'), _) => system.tree.insert(path, Node::directory(0o755))?,
        (Some('f' | 'F'), _) if is_new => system.write(path, argument.unwrap_or_default())?,
        (Some('L'), Some(target)) if is_new => return system.symlink(target, path),
        (Some('f' | 'F' | 'z'), _) if !is_new => {}
        // The other kinds clean up, or adjust what a running system has.
        _ => return Ok(()),
    }
    let [mode, user, group] = [mode, user, group].map(|field| field.map(|text| text.trim_start_matches(['~', ':'])));
    set_attributes(system, Path::new(path), user, group, mode)
}
