//! The tools that make files and directories, and set their owners and modes.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use quoll_root::Node;

use super::{Call, DONE, Outcome, line};
use crate::accounts::{self, GROUPS, USERS};
use crate::system::System;

/// Where `mktemp` puts its files. It is removed at the end.
pub const TEMPORARY: &str = "/tmp/configure";

/// `user`, `group` and `mode` are as `chown` and `chmod` take them.
pub fn set_attributes(
    system: &mut System<'_>,
    path: &Path,
    user: Option<&str>,
    group: Option<&str>,
    mode: Option<&str>,
) -> Result<()> {
    let uid = user.map(|user| accounts::id(system, USERS, user)).transpose()?;
    let gid = group.map(|group| accounts::id(system, GROUPS, group)).transpose()?;
    let (node, owner) = system.tree.get_mut(path).with_context(|| format!("{} is absent", path.display()))?;
    if let Some(mode) = mode {
        node.mode = changed_mode(node, mode).with_context(|| format!("{mode} is not understood"))?;
    }
    (owner.uid, owner.gid) = (uid.unwrap_or(owner.uid), gid.unwrap_or(owner.gid));
    Ok(())
}

/// `change` is octal, or a list such as `u+rw,go-w`.
fn changed_mode(node: &Node, change: &str) -> Option<u32> {
    if let Ok(mode) = u32::from_str_radix(change, 8) {
        return Some(mode & 0o7777);
    }
    let search = if node.is_directory() || node.mode & 0o111 != 0 { 0o111 } else { 0 };
    let classes = [('u', 0o4700), ('g', 0o2070), ('o', 0o1007), ('a', 0o7777)];
    let rights = [('r', 0o444), ('w', 0o222), ('x', 0o111), ('X', search), ('s', 0o6000), ('t', 0o1000)];
    let bits = |letters: &str, table: &[(char, u32)]| {
        letters.chars().try_fold(0, |bits, letter| Some(bits | table.iter().find(|entry| entry.0 == letter)?.1))
    };
    change.split(',').try_fold(node.mode, |mode, clause| {
        let (who, rest) = clause.split_at(clause.find(['+', '-', '='])?);
        let mask = bits(if who.is_empty() { "a" } else { who }, &classes)?;
        let chosen = bits(&rest[1..], &rights)? & mask;
        Some(match &rest[..1] {
            "+" => mode | chosen,
            "-" => mode & !chosen,
            _ => mode & !mask | chosen,
        })
    })
}

/// Applies `change` to each operand after the first, and with `-R` to all below it but symbolic links.
fn change_each(
    system: &mut System<'_>,
    call: &Call<'_>,
    change: impl Fn(&mut System<'_>, &Path, &str) -> Result<()>,
) -> Outcome {
    let [setting, operands @ ..] = &call.operands[..] else { bail!("it has no operand") };
    for top in operands.iter().map(|operand| call.path(operand)) {
        let below = system.tree.below(&top).take_while(|_| call.has(&["-R", "--recursive"]));
        let below = below.map(|(path, _)| top.join(path)).filter(|path| system.tree.read_link(path).is_none());
        let paths: Vec<_> = below.chain([top.clone()]).collect();
        paths.iter().try_for_each(|path| change(system, path, setting))?;
    }
    DONE
}

pub fn chmod(system: &mut System<'_>, call: &Call<'_>) -> Outcome {
    change_each(system, call, |system, path, mode| set_attributes(system, path, None, None, Some(mode)))
}

pub fn chgrp(system: &mut System<'_>, call: &Call<'_>) -> Outcome {
    change_each(system, call, |system, path, group| set_attributes(system, path, None, Some(group), None))
}

pub fn chown(system: &mut System<'_>, call: &Call<'_>) -> Outcome {
    change_each(system, call, |system, path, owner| {
        let own_group = |user| Some(accounts::find(system, USERS, user)?.swap_remove(3));
        let (user, group) = match owner.split_once(':').or_else(|| owner.split_once('.')) {
            Some((user, "")) => (user, own_group(user)),
            Some((user, group)) => (user, Some(group.into())),
            None => (owner, None),
        };
        set_attributes(system, path, Some(user).filter(|user| !user.is_empty()), group.as_deref(), None)
    })
}

pub fn mkdir(system: &mut System<'_>, call: &Call<'_>) -> Outcome {
    for path in call.operands.iter().map(|operand| call.path(operand)) {
        if system.tree.get(&path).is_none() {
            system.tree.insert(&path, Node::directory(0o755))?;
            set_attributes(system, &path, None, None, call.value(&["-m", "--mode"]))?;
        }
    }
    DONE
}

pub fn touch(system: &mut System<'_>, call: &Call<'_>) -> Outcome {
    for path in call.operands.iter().map(|operand| call.path(operand)) {
        if system.tree.get(&path).is_none() && !call.has(&["-c", "--no-create"]) {
            system.write(path, "")?;
        }
    }
    DONE
}

pub fn rm(system: &mut System<'_>, call: &Call<'_>) -> Outcome {
    for path in call.operands.iter().filter(|operand| !operand.is_empty()).map(|operand| call.path(operand)) {
        let is_directory =
            system.tree.read_link(&path).is_none() && system.tree.get(&path).is_some_and(Node::is_directory);
        if !is_directory || call.has(&["-r", "-R", "--recursive"]) {
            system.tree.remove(path);
        }
    }
    DONE
}

pub fn mktemp(system: &mut System<'_>, call: &Call<'_>) -> Outcome {
    let path = Path::new(TEMPORARY).join(system.tree.nodes().count().to_string());
    system
        .tree
        .insert(&path, if call.has(&["-d"]) { Node::directory(0o700) } else { Node::file(0o600, Vec::new()) })?;
    line(path.display())
}

pub fn readlink(system: &mut System<'_>, call: &Call<'_>) -> Outcome {
    let [operand] = call.operands[..] else { bail!("it has no path") };
    match call.has(&["-f", "-e", "-m", "--canonicalize"]) {
        true => line(system.tree.resolve(&call.path(operand))?.display()),
        false => system.tree.read_link(call.path(operand)).map_or(Ok(None), |target| line(target.display())),
    }
}

/// Each source operand, and the path that it gets at or inside the last operand.
fn transfers<'a>(system: &System<'_>, call: &Call<'a>) -> Result<Vec<(&'a str, PathBuf)>> {
    let Some((last, sources @ [_, ..])) = call.operands.split_last() else { bail!("it has no destination") };
    let destination = call.path(last);
    let keeps_link = call.has(&["-n", "-T", "--no-dereference"]) && system.tree.read_link(&destination).is_some();
    let is_directory = system.tree.get(&destination).is_some_and(Node::is_directory) && !keeps_link;
    let inside = |source| destination.join(Path::new(source).file_name().unwrap_or_default());
    Ok(sources
        .iter()
        .map(|&source| (source, if is_directory { inside(source) } else { destination.clone() }))
        .collect())
}

/// Copies a file, or a directory and all in it.
fn copy(system: &mut System<'_>, source: &Path, destination: &Path) -> Result<()> {
    let top = system.tree.get(source).with_context(|| format!("{} is absent", source.display()))?;
    let below = system.tree.below(source).map(|(path, node)| (destination.join(path), node.clone()));
    let copies: Vec<_> = [(destination.into(), top.clone())].into_iter().chain(below).collect();
    copies.into_iter().try_for_each(|(path, node)| system.tree.insert(path, node))
}

pub fn cp(system: &mut System<'_>, call: &Call<'_>) -> Outcome {
    for (source, destination) in transfers(system, call)? {
        if system.tree.get(&destination).is_none() || !call.has(&["-n", "--no-clobber"]) {
            copy(system, &call.path(source), &destination)?;
        }
    }
    DONE
}

pub fn mv(system: &mut System<'_>, call: &Call<'_>) -> Outcome {
    for (source, destination) in transfers(system, call)? {
        let source = call.path(source);
        match system.tree.read_link(&source).map(Path::to_owned) {
            Some(target) => system.symlink(target, destination)?,
            None if system.tree.get(&source).is_some_and(Node::is_directory) => bail!("a directory is not moved"),
            None => system.tree.hard_link(&source, destination)?,
        }
        system.tree.remove(source);
    }
    DONE
}

pub fn ln(system: &mut System<'_>, call: &Call<'_>) -> Outcome {
    for (target, path) in transfers(system, call)? {
        match (call.has(&["-s", "--symbolic"]), call.has(&["-r", "--relative"])) {
            (true, false) => system.symlink(target, path)?,
            (true, true) => system.symlink(call.path(target), path)?,
            (false, _) => system.tree.hard_link(call.path(target), path)?,
        }
    }
    DONE
}

pub fn install(system: &mut System<'_>, call: &Call<'_>) -> Outcome {
    let mut paths = Vec::new();
    if call.has(&["-d", "--directory"]) {
        paths.extend(call.operands.iter().map(|operand| call.path(operand)));
        paths.iter().try_for_each(|path| system.tree.insert(path, Node::directory(0o755)))?;
    } else {
        for (source, destination) in transfers(system, call)? {
            match source {
                "/dev/null" => system.write(&destination, "")?,
                _ => copy(system, &call.path(source), &destination)?,
            }
            paths.push(destination);
        }
    }
    let [user, group, mode] =
        [["-o", "--owner"], ["-g", "--group"], ["-m", "--mode"]].map(|option| call.value(&option));
    paths.iter().try_for_each(|path| set_attributes(system, path, user, group, mode.or(Some("755"))))?;
    DONE
}

/// Installs a configuration file, of which there is no older version to merge.
pub fn ucf(system: &mut System<'_>, call: &Call<'_>) -> Outcome {
    if let [source, destination] = call.operands[..] {
        copy(system, &call.path(source), &call.path(destination))?;
    }
    DONE
}

#[test]
fn modes_change_as_with_chmod() {
    for (before, change, after) in
        [(0o644, "2755", 0o2755), (0o755, "g+s,o-rx", 0o2750), (0o664, "go=", 0o600), (0o600, "a+rX", 0o644)]
    {
        assert_eq!(changed_mode(&Node::file(before, Vec::new()), change), Some(after), "{change}");
    }
    assert_eq!(changed_mode(&Node::directory(0o700), "+rX"), Some(0o755));
    assert_eq!(changed_mode(&Node::directory(0o700), "g=u"), None);
}
