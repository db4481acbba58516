//! Who may use a file, and who may change its mode, owner and times.

use linux::{S_ISGID, S_ISUID, S_ISVTX, S_IXGRP};

use super::{Inode, Volume};
use crate::prelude::*;
use crate::process::Credentials;
use crate::time::Timespec;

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
    pub(super) fn check_removal(&self, who: &Credentials, entry: &Self) -> Result {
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

    /// Takes away the bits that make a program run as someone else.
    pub(super) fn drop_privileges(&self) {
        let (user, group) = self.ids_to_run_as();
        self.mode.update(|mode| mode & !(user.map_or(0, |_| S_ISUID) | group.map_or(0, |_| S_ISGID)));
    }

    fn check_alterable(&self) -> Result {
        ensure!(![Volume::Proc, Volume::Sys].contains(&self.volume), EPERM, "the file is generated");
        Ok(())
    }

    pub fn set_mode(&self, who: &Credentials, mode: u32) -> Result {
        self.check_alterable()?;
        ensure!(self.is_owned_by(who), EPERM, "the file is another user's");
        let keeps_group = who.is_in_group(self.owner.get().1) || who.can(linux::CAP_FSETID);
        self.mode.set(self.kind() | mode & if keeps_group { 0o7777 } else { 0o7777 & !S_ISGID });
        self.note_change();
        self.report(linux::IN_ATTRIB);
        Ok(())
    }

    pub fn set_owner(&self, who: &Credentials, user: Option<u32>, group: Option<u32>) -> Result {
        self.check_alterable()?;
        let old = self.owner.get();
        let is_own = who.user.file == old.0;
        let allowed = user.is_none_or(|user| is_own && user == old.0)
            && group.is_none_or(|group| is_own && (group == old.1 || who.is_in_group(group)));
        ensure!(allowed || who.can(linux::CAP_CHOWN), EPERM, "giving a file away needs CAP_CHOWN");
        self.owner.set((user.unwrap_or(old.0), group.unwrap_or(old.1)));
        if !self.is_directory() {
            self.drop_privileges();
        }
        self.note_change();
        self.report(linux::IN_ATTRIB);
        Ok(())
    }

    /// The times are those of access and of modification, as `utimensat` takes them.
    pub fn set_times(&self, who: &Credentials, times: [Timespec; 2]) -> Result {
        let (now, omit) = (i64::from(linux::UTIME_NOW), i64::from(linux::UTIME_OMIT));
        let is_valid =
            |time: &Timespec| (0..1_000_000_000).contains(&{ time.parts }) || [now, omit].contains(&{ time.parts });
        ensure!(times.iter().all(is_valid), EINVAL, "the nanoseconds are out of range");
        if !self.is_owned_by(who) {
            ensure!(times.iter().all(|time| time.parts == now), EPERM, "the file is another user's");
            self.check(who, May::WRITE)?;
        }
        self.note_change();
        for (time, kept) in
            times.into_iter().zip([&self.accessed, &self.modified]).filter(|(time, _)| time.parts != omit)
        {
            kept.set(if time.parts == now { self.changed.get() } else { time });
        }
        self.report(match times.map(|time| time.parts == omit) {
            [true, _] => linux::IN_MODIFY,
            [_, true] => linux::IN_ACCESS,
            _ => linux::IN_ATTRIB,
        });
        Ok(())
    }
}
