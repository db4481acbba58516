//! Giving files names, taking them away, and moving them.
//!
//! A directory is locked while its entries change. One that is above another is locked first.

use linux::{IN_ATTRIB, IN_CREATE, RENAME_EXCHANGE, RENAME_NOREPLACE, S_ISGID};
use sync::MutexGuard;

use crate::prelude::*;
use crate::{Caching, Dentry, Inode, Last, May, NewInode, Path, Walk, inotify};

const ABSENT: Error = err!(ENOENT, "there is no such file");

fn lock(directory: &Inode) -> Result<MutexGuard<'_, ()>> {
    // A damaged disk, or the host, can give a directory two places.
    ensure!(!directory.changing.is_owned(), ELOOP, "the directory is in itself");
    Ok(directory.changing.lock_or(Sleep::Killable)?)
}

/// Whether `who` may add an entry to `directory`.
fn check_addition(who: &Credentials, directory: &Path) -> Result {
    ensure!(directory.inode().links.get() > 0, ENOENT, "the directory has been removed");
    directory.mount.ensure_writable()?;
    directory.inode().check(who, May::WRITE | May::EXECUTE)?;
    if directory.inode().superblock.caching == Caching::Pinned { sys::ensure_name_room() } else { Ok(()) }
}

fn check_free(walk: &Walk<'_>, last: &Last<'_>, for_directory: bool) -> Result {
    ensure!(walk.entry(last)?.is_none(), EEXIST, "the name is taken");
    ensure!(for_directory || !last.ends_in_slash, ENOENT, "the path ends in a slash");
    Ok(())
}

/// A new file that belongs in `directory`, and that the name cache has yet to hear of.
pub(crate) fn make(
    walk: &Walk<'_>,
    directory: &Path,
    name: Option<&[u8]>,
    mut new: NewInode<'_>,
) -> Result<Arc<Inode>> {
    let (who, parent) = (&walk.who, directory.inode());
    check_addition(who, directory)?;
    let passes_group_on = parent.mode.get() & S_ISGID != 0;
    let group = if passes_group_on { parent.owner.get().1 } else { who.group.file };
    match new.mode & linux::S_IFMT {
        linux::S_IFDIR if passes_group_on => new.mode |= S_ISGID,
        _ if !who.is_in_group(group) && !who.can(linux::CAP_FSETID) => new.mode &= !S_ISGID,
        _ => {}
    }
    if new.mode & linux::S_IFMT != linux::S_IFLNK {
        new.mode &= !walk.caller.umask();
    }
    parent.ops.create(parent, name, NewInode { owner: (who.user.file, group), ..new })
}

/// The owner in `new` is not looked at.
pub fn create(walk: &Walk<'_>, last: &Last<'_>, new: NewInode<'_>) -> Result<Path> {
    let directory = &last.directory;
    let changing = lock(directory.inode())?;
    check_free(walk, last, new.mode & linux::S_IFMT == linux::S_IFDIR)?;
    let _uncharged = (directory.inode().superblock.caching != Caching::Pinned).then(sys::Uncharged::begin);
    let dentry = directory.dentry.attach(last.name, make(walk, directory, Some(last.name), new)?);
    drop(changing);
    directory.dentry.trim_cache();
    directory.inode().note_modification();
    directory.inode().report_entry(dentry.inode.marked(IN_CREATE), 0, last.name);
    Ok(directory.with(dentry))
}

pub fn link(caller: &dyn Caller, file: &Path, last: &Last<'_>) -> Result {
    let (walk, inode, directory) = (Walk::new(caller), file.inode(), &last.directory);
    let changing = lock(directory.inode())?;
    check_free(&walk, last, false)?;
    directory.mount.ensure_writable()?;
    ensure!(Arc::ptr_eq(&file.mount, &directory.mount), EXDEV, "the file is on another mount");
    check_addition(&walk.who, directory)?;
    ensure!(!inode.is_directory(), EPERM, "a directory cannot have two names");
    let may_be_linked = inode.links.get() > 0 || inode.rare.get().is_some_and(|rare| rare.is_linkable.get());
    ensure!(may_be_linked, ENOENT, "the file has been removed");
    directory.inode().ops.link(last.name, inode)?;
    inode.rare.get().inspect(|rare| rare.is_linkable.set(false));
    inode.set_removed(false);
    directory.dentry.attach(last.name, inode.clone());
    drop(changing);
    directory.dentry.trim_cache();
    directory.inode().note_modification();
    inode.note_change();
    inode.report_own(IN_ATTRIB);
    directory.inode().report_entry(IN_CREATE, 0, last.name);
    Ok(())
}

/// Whether `entry` can go, to make way for a directory or for something else.
fn check_replaceable(who: &Credentials, parent: &Inode, entry: &Dentry, by_directory: bool) -> Result {
    parent.check_removal(who, &entry.inode)?;
    ensure!(by_directory || !entry.inode.is_directory(), EISDIR, "the file is a directory");
    ensure!(!by_directory || entry.inode.is_directory(), ENOTDIR, "the file is not a directory");
    ensure!(entry.mounts.get() == 0, EBUSY, "a file system is mounted there");
    Ok(())
}

/// Keeps a directory that is to go empty. A file system whose names are not pinned makes sure of that itself.
fn lock_if_empty(inode: &Inode) -> Result<Option<MutexGuard<'_, ()>>> {
    let changing = inode.is_directory().then(|| lock(inode)).transpose()?;
    let has_entries = inode.superblock.caching == Caching::Pinned && inode.entries.get() > 0;
    ensure!(!has_entries, ENOTEMPTY, "the directory is not empty");
    Ok(changing)
}

pub fn remove(caller: &dyn Caller, last: &Last<'_>, is_directory: bool) -> Result {
    let (walk, parent) = (Walk::new(caller), last.directory.inode());
    // Freeing a large file takes long, so the entry outlasts the lock.
    let entry;
    let changing = lock(parent)?;
    let found = walk.entry(last)?;
    match last.name {
        _ if last.is_dots() && !is_directory => bail!(EISDIR, "the file is a directory"),
        b"" => bail!(EBUSY, "the root cannot be removed"),
        b"." => bail!(EINVAL, "the path ends in a dot"),
        b".." => bail!(ENOTEMPTY, "the path ends in two dots"),
        _ => last.directory.mount.ensure_writable()?,
    }
    entry = found.ok_or(ABSENT)?;
    ensure!(!last.ends_in_slash || entry.inode.is_directory(), ENOTDIR, "the path ends in a slash");
    check_replaceable(&walk.who, parent, &entry, is_directory)?;
    let emptied = lock_if_empty(&entry.inode)?;
    parent.ops.unlink(last.name, &entry.inode)?;
    last.directory.dentry.detach(last.name);
    drop((emptied, changing));
    // A file that is about to go need not be written back.
    if Arc::strong_count(&entry) > 1 || entry.inode.links.get() > 0 {
        entry.inode.note_change();
    }
    parent.note_modification();
    if !is_directory {
        entry.inode.report_own(IN_ATTRIB);
    }
    // As on Linux, the file's own end is reported first.
    let deletion = entry.inode.marked(linux::IN_DELETE);
    drop(entry);
    parent.report_entry(deletion, 0, last.name);
    Ok(())
}

fn report_move(inode: &Inode, from: &Last<'_>, to: &Last<'_>, removed: Option<&Inode>) {
    let cookie = inotify::new_cookie();
    from.directory.inode().report_entry(inode.marked(linux::IN_MOVED_FROM), cookie, from.name);
    to.directory.inode().report_entry(inode.marked(linux::IN_MOVED_TO), cookie, to.name);
    removed.inspect(|removed| removed.report_own(IN_ATTRIB));
    inode.report_own(linux::IN_MOVE_SELF);
}

/// The locks that a move between two directories needs, which may be one.
fn lock_both<'a>(from: &'a Path, to: &'a Path) -> Result<[Option<MutexGuard<'a, ()>>; 3]> {
    if Arc::ptr_eq(from.inode(), to.inode()) {
        return Ok([Some(lock(from.inode())?), None, None]);
    }
    let renaming = from.inode().superblock.renaming.lock_or(Sleep::Killable)?;
    let (upper, lower) = if from.dentry.is_within(&to.dentry) { (to, from) } else { (from, to) };
    Ok([Some(renaming), Some(lock(upper.inode())?), Some(lock(lower.inode())?)])
}

/// Returns the entry that is to move, and the one that has the new name.
fn find_both(
    walk: &Walk<'_>,
    from: &Last<'_>,
    to: &Last<'_>,
    flags: u32,
) -> Result<(Arc<Dentry>, Option<Arc<Dentry>>)> {
    let (source, replaced, exchanges) = (walk.entry(from)?, walk.entry(to)?, flags & RENAME_EXCHANGE != 0);
    ensure!(!from.is_dots() && (!to.is_dots() || flags & RENAME_NOREPLACE != 0), EBUSY, "the path ends in a dot");
    from.directory.mount.ensure_writable()?;
    let source = source.ok_or(ABSENT)?;
    ensure!(flags & RENAME_NOREPLACE == 0 || replaced.is_none(), EEXIST, "the new name is taken");
    ensure!(!exchanges || replaced.is_some(), ENOENT, "there is nothing to exchange with");
    let has_slash = from.ends_in_slash || to.ends_in_slash && !exchanges;
    ensure!(source.inode.is_directory() || !has_slash, ENOTDIR, "the path ends in a slash");
    let holds = |entry: &Arc<Dentry>, directory: &Path| entry.inode.is_directory() && directory.dentry.is_within(entry);
    ensure!(!holds(&source, &to.directory), EINVAL, "a directory cannot be moved into itself");
    match &replaced {
        Some(replaced) if holds(replaced, &from.directory) && exchanges => bail!(EINVAL, "one holds the other"),
        Some(replaced) if holds(replaced, &from.directory) => bail!(ENOTEMPTY, "the directory is not empty"),
        _ => Ok((source, replaced)),
    }
}

pub fn rename(caller: &dyn Caller, from: &Last<'_>, to: &Last<'_>, flags: u32) -> Result {
    let (walk, exchanges) = (Walk::new(caller), flags & RENAME_EXCHANGE != 0);
    let (old_parent, new_parent) = (&from.directory.dentry, &to.directory.dentry);
    ensure!(
        old_parent.inode.is_directory() && new_parent.inode.is_directory(),
        ENOTDIR,
        "part of the path is not a directory"
    );
    ensure!(Arc::ptr_eq(&from.directory.mount, &to.directory.mount), EXDEV, "the names are on different mounts");
    let (source, replaced);
    let locks = lock_both(&from.directory, &to.directory)?;
    (source, replaced) = find_both(&walk, from, to, flags)?;
    if replaced.as_ref().is_some_and(|replaced| Arc::ptr_eq(&replaced.inode, &source.inode)) {
        return Ok(());
    }
    let is_directory = source.inode.is_directory();
    check_replaceable(&walk.who, &old_parent.inode, &source, is_directory)?;
    match &replaced {
        None => check_addition(&walk.who, &to.directory)?,
        Some(other) if exchanges => check_replaceable(&walk.who, &new_parent.inode, other, other.inode.is_directory())?,
        Some(other) => check_replaceable(&walk.who, &new_parent.inode, other, is_directory)?,
    }
    let removed = replaced.as_ref().filter(|_| !exchanges);
    let emptied = removed.map(|removed| lock_if_empty(&removed.inode)).transpose()?;
    if is_directory && !Arc::ptr_eq(old_parent, new_parent) {
        source.inode.check(&walk.who, May::WRITE)?;
    }
    let displaced = match &replaced {
        Some(other) if exchanges => crate::Displaced::Exchanged(&other.inode),
        Some(other) => crate::Displaced::Removed(&other.inode),
        None => crate::Displaced::Nothing,
    };
    old_parent.inode.ops.rename(from.name, &source.inode, &new_parent.inode, to.name, displaced)?;

    // The new name is never missing, even for a moment.
    new_parent.put(to.name, &source);
    new_parent.count_entry(&source.inode, 1);
    old_parent.count_entry(&source.inode, -1);
    replaced.iter().for_each(|other| new_parent.count_entry(&other.inode, -1));
    match replaced.as_ref().filter(|_| exchanges) {
        Some(other) => {
            old_parent.put(from.name, other);
            old_parent.count_entry(&other.inode, 1);
        }
        None => drop(old_parent.take(from.name)),
    }
    removed.inspect(|removed| removed.mark_unlinked());
    drop((emptied, locks));

    [Some(&source), removed].into_iter().flatten().for_each(|entry| entry.inode.note_change());
    [old_parent, new_parent].iter().for_each(|parent| parent.inode.note_modification());
    report_move(&source.inode, from, to, removed.map(|removed| &*removed.inode));
    replaced.filter(|_| exchanges).inspect(|other| report_move(&other.inode, to, from, None));
    Ok(())
}
