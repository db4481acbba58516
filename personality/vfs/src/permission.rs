//! Who may use a file, and who may change its mode, owner and times.

use crate::inode::now;
use crate::prelude::*;
use crate::{Change, Inode, Path};
use linux::{S_ISGID, S_ISUID, S_ISVTX, S_IXGRP};

use abi::time::Timespec;

bitflags::bitflags! {
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub struct May: u32 {
        const EXECUTE = 1;
        const WRITE = 2;
        const READ = 4;
    }
}

impl Inode {
    #[inline]
    pub fn check(&self, who: &Credentials, may: May) -> Result {
        let (mode, (user, group)) = (self.mode.get(), self.owner.get());
        let granted = match () {
            () if who.user.file == user => mode >> 6,
            () if who.is_in_group(group) => mode >> 3,
            () => mode,
        };
        let runs = may.contains(May::EXECUTE) && !self.is_directory();
        let allowed = may.bits() & !granted == 0
            || who.can(linux::CAP_DAC_OVERRIDE) && (!runs || mode & 0o111 != 0)
            || who.can(linux::CAP_DAC_READ_SEARCH) && !runs && !may.contains(May::WRITE);
        ensure!(allowed, EACCES, "the file's mode does not allow it");
        Ok(())
    }

    pub fn is_owned_by(&self, who: &Credentials) -> bool {
        who.user.file == self.owner.get().0 || who.can(linux::CAP_FOWNER)
    }

    /// Whether `who` may take the name of `entry` out of this directory.
    pub(crate) fn check_removal(&self, who: &Credentials, entry: &Self) -> Result {
        self.check(who, May::WRITE | May::EXECUTE)?;
        let is_sticky = self.mode.get() & S_ISVTX != 0;
        ensure!(!is_sticky || self.is_owned_by(who) || entry.is_owned_by(who), EPERM, "the directory is sticky");
        Ok(())
    }

    /// The user and group that a program in this file runs as, where it sets them.
    pub fn ids_to_run_as(&self) -> (Option<u32>, Option<u32>) {
        let (mode, (user, group)) = (self.mode.get(), self.owner.get());
        ((mode & S_ISUID != 0).then_some(user), (mode & (S_ISGID | S_IXGRP) == S_ISGID | S_IXGRP).then_some(group))
    }

    fn pass_on(&self, change: Change) -> Result {
        self.storage().map_or(Ok(()), |storage| storage.change(change))
    }

    /// Takes away the bits that make a program run as someone else.
    pub(crate) fn drop_privileges(&self) {
        let (user, group) = self.ids_to_run_as();
        self.mode.update(|mode| mode & !(user.map_or(0, |_| S_ISUID) | group.map_or(0, |_| S_ISGID)));
    }
}

impl Path {
    /// Like [`Inode::check`], with what the mount forbids. Devices, pipes and sockets can be written on any.
    #[inline]
    pub fn check(&self, who: &Credentials, may: May) -> Result {
        let is_stored = || matches!(self.inode().kind(), linux::S_IFREG | linux::S_IFDIR | linux::S_IFLNK);
        let writes = may.contains(May::WRITE) && is_stored();
        if writes && self.mount.superblock().is_read_only() {
            self.mount.ensure_writable()?;
        }
        let runs = may.contains(May::EXECUTE) && self.inode().kind() == linux::S_IFREG;
        ensure!(!runs || !self.mount.has(crate::MountFlags::NO_EXECUTION), EACCES, "the mount allows no programs");
        self.inode().check(who, may)?;
        if writes { self.mount.ensure_writable() } else { Ok(()) }
    }

    fn alterable(&self) -> Result<&Inode> {
        self.mount.ensure_writable().and_then(|()| self.inode().ops.check_change()).map(|()| &**self.inode())
    }

    pub fn set_mode(&self, who: &Credentials, mode: u32) -> Result {
        let inode = self.alterable()?;
        ensure!(inode.is_owned_by(who), EPERM, "the file is another user's");
        let keeps_group = who.is_in_group(inode.owner.get().1) || who.can(linux::CAP_FSETID);
        let mode = mode & if keeps_group { 0o7777 } else { 0o7777 & !S_ISGID };
        inode.pass_on(Change::Mode(mode))?;
        inode.mode.set(inode.kind() | mode);
        inode.note_change();
        self.report(linux::IN_ATTRIB);
        inode.save()
    }

    pub fn set_owner(&self, who: &Credentials, user: Option<u32>, group: Option<u32>) -> Result {
        let inode = self.alterable()?;
        let old = inode.owner.get();
        let is_own = who.user.file == old.0;
        let allowed = user.is_none_or(|user| is_own && user == old.0)
            && group.is_none_or(|group| is_own && (group == old.1 || who.is_in_group(group)));
        ensure!(allowed || who.can(linux::CAP_CHOWN), EPERM, "giving a file away needs CAP_CHOWN");
        inode.pass_on(Change::Owner(user, group))?;
        inode.owner.set((user.unwrap_or(old.0), group.unwrap_or(old.1)));
        if !inode.is_directory() {
            inode.drop_privileges();
        }
        inode.note_change();
        self.report(linux::IN_ATTRIB);
        inode.save()
    }

    /// The times are those of access and of modification, as `utimensat` takes them.
    pub fn set_times(&self, who: &Credentials, times: [Timespec; 2]) -> Result {
        let (inode, present) = (self.inode(), now());
        let (now, omit) = (i64::from(linux::UTIME_NOW), i64::from(linux::UTIME_OMIT));
        let is_valid =
            |time: &Timespec| (0..1_000_000_000).contains(&time.parts()) || [now, omit].contains(&time.parts());
        ensure!(times.iter().all(is_valid), EINVAL, "the nanoseconds are out of range");
        self.mount.ensure_writable()?;
        if !inode.is_owned_by(who) {
            ensure!(times.iter().all(|time| time.parts() == now), EPERM, "the file is another user's");
            inode.check(who, May::WRITE)?;
        }
        let [accessed, modified] = times.map(|time| match time.parts() {
            parts if parts == omit => None,
            parts if parts == now => Some(present),
            _ => Some(time),
        });
        inode.pass_on(Change::Times(times))?;
        let mut kept = inode.times.lock();
        (kept.accessed, kept.modified, kept.changed) =
            (accessed.unwrap_or(kept.accessed), modified.unwrap_or(kept.modified), present);
        drop(kept);
        inode.note_unsaved();
        self.report(match times.map(|time| time.parts() == omit) {
            [true, _] => linux::IN_MODIFY,
            [_, true] => linux::IN_ACCESS,
            _ => linux::IN_ATTRIB,
        });
        Ok(())
    }
}
