//! Giving files names, taking them away, and moving them.

use linux::{IN_ATTRIB, IN_CREATE, RENAME_EXCHANGE, RENAME_NOREPLACE, S_ISGID};

use super::{Content, Inode, Last, May, Volume, Walk, inotify};
use crate::kernel;
use crate::prelude::*;
use crate::process::Credentials;

/// Whether `who` may add an entry to `directory`.
fn check_addition(who: &Credentials, directory: &Inode) -> Result {
    ensure!(directory.links.get() > 0, ENOENT, "the directory has been removed");
    directory.check(who, May::WRITE | May::EXECUTE)?;
    ensure!(directory.volume != Volume::Proc, ENOENT, "nothing can be made in /proc");
    directory.directory()?;
    kernel::ensure_heap_room().map_err(|_| err!(ENOSPC, "memory is used up"))
}

fn check_free(walk: &Walk<'_>, last: &Last<'_>, for_directory: bool) -> Result {
    ensure!(walk.entry(&last.directory, last.name)?.is_none(), EEXIST, "the name is taken");
    ensure!(for_directory || !last.ends_in_slash, ENOENT, "the path ends in a slash");
    Ok(())
}

/// A new file that belongs in `directory` but is not yet in it.
pub(super) fn make(thread: &Thread, directory: &Inode, mut mode: u32, content: Content) -> Result<Rc<Inode>> {
    let who = thread.credentials();
    check_addition(&who, directory)?;
    let passes_group_on = directory.mode.get() & S_ISGID != 0;
    let group = if passes_group_on { directory.owner.get().1 } else { who.group.file };
    match mode & linux::S_IFMT {
        linux::S_IFDIR if passes_group_on => mode |= S_ISGID,
        _ if !who.is_in_group(group) && !who.can(linux::CAP_FSETID) => mode &= !S_ISGID,
        _ => {}
    }
    if mode & linux::S_IFMT != linux::S_IFLNK {
        mode &= !thread.directories().umask.get();
    }
    let inode = Inode::new(directory.volume, mode, content);
    inode.owner.set((who.user.file, group));
    Ok(inode)
}

pub fn create(thread: &Thread, last: &Last<'_>, mode: u32, content: Content) -> Result<Rc<Inode>> {
    check_free(&Walk::new(thread), last, matches!(content, Content::Directory(_)))?;
    let inode = make(thread, &last.directory, mode, content)?;
    last.directory.attach(last.name, &inode);
    last.directory.note_modification();
    last.directory.report_entry(inode.marked(IN_CREATE), 0, last.name);
    Ok(inode)
}

pub fn link(thread: &Thread, inode: &Rc<Inode>, last: &Last<'_>) -> Result {
    let walk = Walk::new(thread);
    check_free(&walk, last, false)?;
    ensure!(inode.volume == last.directory.volume, EXDEV, "the file is on another file system");
    check_addition(&walk.who, &last.directory)?;
    ensure!(!inode.is_directory(), EPERM, "a directory cannot have two names");
    ensure!(inode.links.get() > 0 || inode.linkable.take(), ENOENT, "the file has been removed");
    last.directory.attach(last.name, inode);
    last.directory.note_modification();
    inode.note_change();
    inode.report_own(IN_ATTRIB);
    last.directory.report_entry(IN_CREATE, 0, last.name);
    Ok(())
}

/// Whether the entry `inode` can go, to make way for a directory or for something else.
fn check_replaceable(who: &Credentials, parent: &Inode, inode: &Inode, by_directory: bool) -> Result {
    parent.check_removal(who, inode)?;
    parent.directory()?;
    ensure!(by_directory || !inode.is_directory(), EISDIR, "the file is a directory");
    ensure!(!by_directory || inode.is_directory(), ENOTDIR, "the file is not a directory");
    ensure!(inode.volume == parent.volume, EBUSY, "a file system is mounted there");
    Ok(())
}

fn check_empty(inode: &Inode) -> Result {
    ensure!(inode.directory().map_or(0, |directory| directory.count()) == 0, ENOTEMPTY, "the directory is not empty");
    Ok(())
}

fn remove_entry(last: &Last<'_>) {
    if let Some(inode) = last.directory.detach(last.name) {
        inode.links.update(|links| if inode.is_directory() { 0 } else { links });
        inode.note_change();
        last.directory.note_modification();
    }
}

pub fn remove(thread: &Thread, last: &Last<'_>, directory: bool) -> Result {
    let walk = Walk::new(thread);
    let inode = walk.existing(&last.directory, last.name)?;
    match last.name {
        _ if last.is_dots() && !directory => bail!(EISDIR, "the file is a directory"),
        b"" => bail!(EBUSY, "the root cannot be removed"),
        b"." => bail!(EINVAL, "the path ends in a dot"),
        b".." => bail!(ENOTEMPTY, "the path ends in two dots"),
        _ => ensure!(!last.ends_in_slash || inode.is_directory(), ENOTDIR, "the path ends in a slash"),
    }
    check_replaceable(&walk.who, &last.directory, &inode, directory)?;
    check_empty(&inode)?;
    remove_entry(last);
    if !directory {
        inode.report_own(IN_ATTRIB);
    }
    // As on Linux, the file's own end is reported first.
    let deletion = inode.marked(linux::IN_DELETE);
    drop(inode);
    last.directory.report_entry(deletion, 0, last.name);
    Ok(())
}

fn is_within(directory: &Rc<Inode>, ancestor: &Rc<Inode>) -> bool {
    core::iter::successors(Some(directory.clone()), |inode| inode.parent()).any(|inode| Rc::ptr_eq(&inode, ancestor))
}

fn report_move(inode: &Inode, from: &Last<'_>, to: &Last<'_>, removed: Option<&Inode>) {
    let cookie = inotify::new_cookie();
    from.directory.report_entry(inode.marked(linux::IN_MOVED_FROM), cookie, from.name);
    to.directory.report_entry(inode.marked(linux::IN_MOVED_TO), cookie, to.name);
    removed.inspect(|removed| removed.report_own(IN_ATTRIB));
    inode.report_own(linux::IN_MOVE_SELF);
}

pub fn rename(thread: &Thread, from: &Last<'_>, to: &Last<'_>, flags: u32) -> Result {
    let (walk, exchanges) = (Walk::new(thread), flags & RENAME_EXCHANGE != 0);
    let (source, replaced) = (walk.entry(&from.directory, from.name)?, walk.entry(&to.directory, to.name)?);
    ensure!(from.directory.volume == to.directory.volume, EXDEV, "the names are on different file systems");
    ensure!(!from.is_dots() && (!to.is_dots() || flags & RENAME_NOREPLACE != 0), EBUSY, "the path ends in a dot");
    let source = source.ok_or(err!(ENOENT, "there is no such file"))?;
    ensure!(flags & RENAME_NOREPLACE == 0 || replaced.is_none(), EEXIST, "the new name is taken");
    ensure!(!exchanges || replaced.is_some(), ENOENT, "there is nothing to exchange with");
    let has_slash = from.ends_in_slash || to.ends_in_slash && !exchanges;
    ensure!(source.is_directory() || !has_slash, ENOTDIR, "the path ends in a slash");
    ensure!(!is_within(&to.directory, &source), EINVAL, "a directory cannot be moved into itself");
    match &replaced {
        Some(replaced) if Rc::ptr_eq(replaced, &source) => return Ok(()),
        Some(replaced) if is_within(&from.directory, replaced) && exchanges => bail!(EINVAL, "one holds the other"),
        Some(replaced) if is_within(&from.directory, replaced) => bail!(ENOTEMPTY, "the directory is not empty"),
        _ => {}
    }
    check_replaceable(&walk.who, &from.directory, &source, source.is_directory())?;
    match &replaced {
        None => check_addition(&walk.who, &to.directory)?,
        Some(other) if exchanges => check_replaceable(&walk.who, &to.directory, other, other.is_directory())?,
        Some(other) => {
            check_replaceable(&walk.who, &to.directory, other, source.is_directory()).and(check_empty(other))?
        }
    }
    if source.is_directory() && !Rc::ptr_eq(&from.directory, &to.directory) {
        source.check(&walk.who, May::WRITE)?;
    }

    from.directory.detach(from.name);
    match exchanges.then(|| to.directory.detach(to.name)).flatten() {
        Some(other) => from.directory.attach(from.name, &other),
        None => remove_entry(to),
    }
    to.directory.attach(to.name, &source);
    source.note_change();
    from.directory.note_modification();
    to.directory.note_modification();
    report_move(&source, from, to, replaced.as_deref().filter(|_| !exchanges));
    replaced.filter(|_| exchanges).inspect(|other| report_move(other, to, from, None));
    Ok(())
}
