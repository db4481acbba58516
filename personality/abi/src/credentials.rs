//! Who a thread is, and what that lets it do.

use crate::prelude::*;

/// An argument that leaves an id as it is.
const UNCHANGED: u32 = u32::MAX;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Ids {
    pub real: u32,
    pub effective: u32,
    pub saved: u32,
    /// The one that files are checked against.
    pub file: u32,
}

impl Ids {
    pub fn holds(self, id: u32) -> bool {
        [self.real, self.effective, self.saved].contains(&id)
    }

    /// As `setresuid` would make them.
    pub fn with_all(self, new: [u32; 3], privileged: bool) -> Result<Self> {
        let allowed = privileged || new.iter().all(|&id| id == UNCHANGED || self.holds(id));
        ensure!(allowed, EPERM, "the id is not one of the thread's own");
        let pick = |new: u32, old: u32| if new == UNCHANGED { old } else { new };
        let effective = pick(new[1], self.effective);
        Ok(Self { real: pick(new[0], self.real), effective, saved: pick(new[2], self.saved), file: effective })
    }

    /// As `setreuid` would make them.
    pub fn with_real_and_effective(self, real: u32, effective: u32, privileged: bool) -> Result<Self> {
        let allowed = privileged || [UNCHANGED, self.real, self.effective].contains(&real);
        ensure!(allowed, EPERM, "the id is not one of the thread's own");
        let new = self.with_all([real, effective, UNCHANGED], privileged)?;
        let moves_saved = real != UNCHANGED || ![UNCHANGED, self.real].contains(&effective);
        Ok(if moves_saved { Self { saved: new.effective, ..new } } else { new })
    }

    /// As `setuid` would make them.
    pub fn with(self, id: u32, privileged: bool) -> Result<Self> {
        ensure!(id != UNCHANGED, EINVAL, "the id is not valid");
        ensure!(privileged || [self.real, self.saved].contains(&id), EPERM, "the id is not one of the thread's own");
        self.with_all(if privileged { [id; 3] } else { [UNCHANGED, id, UNCHANGED] }, true)
    }

    /// As `setfsuid` would make them.
    pub fn with_file(self, id: u32, privileged: bool) -> Self {
        if id != UNCHANGED && (privileged || self.holds(id)) { Self { file: id, ..self } } else { self }
    }
}

#[derive(Clone, Copy)]
pub struct Capabilities {
    pub effective: u64,
    pub permitted: u64,
    pub inheritable: u64,
    pub bounding: u64,
}

impl Capabilities {
    pub const ALL: u64 = (2 << linux::CAP_LAST_CAP) - 1;
    /// Those that follow the id for files.
    const FOR_FILES: u64 = 1 << linux::CAP_CHOWN
        | 1 << linux::CAP_DAC_OVERRIDE
        | 1 << linux::CAP_DAC_READ_SEARCH
        | 1 << linux::CAP_FOWNER
        | 1 << linux::CAP_FSETID
        | 1 << linux::CAP_MKNOD;
}

#[derive(Clone)]
pub struct Credentials {
    pub user: Ids,
    pub group: Ids,
    /// Sorted.
    pub groups: Arc<[u32]>,
    pub capabilities: Capabilities,
    pub keeps_capabilities: bool,
    pub no_new_privileges: bool,
    /// `ADDR_NO_RANDOMIZE` of `personality`, which a program that gains privileges loses.
    pub has_fixed_addresses: bool,
    /// Whether it may make no socket of the network. Nothing undoes that.
    pub is_offline: bool,
}

impl Credentials {
    pub fn root() -> Self {
        let all = Capabilities::ALL;
        Self {
            user: Ids::default(),
            group: Ids::default(),
            groups: Arc::new([]),
            capabilities: Capabilities { effective: all, permitted: all, inheritable: 0, bounding: all },
            keeps_capabilities: false,
            no_new_privileges: false,
            has_fixed_addresses: false,
            is_offline: false,
        }
    }

    pub fn can(&self, capability: u32) -> bool {
        self.capabilities.effective >> capability & 1 != 0
    }

    pub fn is_in_group(&self, group: u32) -> bool {
        self.group.file == group || self.groups.binary_search(&group).is_ok()
    }

    pub fn may_signal(&self, other: &Self) -> bool {
        let is_others = |id: &u32| [other.user.real, other.user.saved].contains(id);
        [self.user.real, self.user.effective].iter().any(is_others) || self.can(linux::CAP_KILL)
    }

    /// Whether all of `other`'s ids are its own real ones, or it has `capability`.
    pub fn owns(&self, other: &Self, capability: u32) -> bool {
        let all_are = |ids: Ids, id: u32| [ids.real, ids.effective, ids.saved] == [id; 3];
        all_are(other.user, self.user.real) && all_are(other.group, self.group.real) || self.can(capability)
    }

    /// Capabilities come and go with being root.
    pub fn with_user(&self, user: Ids) -> Self {
        let (old, mut capabilities) = (self.user, self.capabilities);
        if old.holds(0) && !user.holds(0) && !self.keeps_capabilities {
            (capabilities.permitted, capabilities.effective) = (0, 0);
        }
        for (was, is, affected) in
            [(old.effective, user.effective, u64::MAX), (old.file, user.file, Capabilities::FOR_FILES)]
        {
            match (was, is) {
                (0, 1..) => capabilities.effective &= !affected,
                (1.., 0) => capabilities.effective |= capabilities.permitted & affected,
                _ => {}
            }
        }
        Self { user, capabilities, ..self.clone() }
    }

    /// What `access` checks with.
    pub fn as_real(&self) -> Self {
        let mut real = self.clone();
        (real.user.file, real.group.file) = (self.user.real, self.group.real);
        real.capabilities.effective = if self.user.real == 0 { self.capabilities.permitted } else { 0 };
        real
    }

    /// What a program starts with whose file sets these ids.
    pub fn after_exec(&self, set_user: Option<u32>, set_group: Option<u32>) -> Self {
        let settle = |ids: Ids, set: Option<u32>| {
            let effective = set.filter(|_| !self.no_new_privileges).unwrap_or(ids.effective);
            Ids { real: ids.real, effective, saved: effective, file: effective }
        };
        let (user, old) = (settle(self.user, set_user), self.capabilities);
        let granted = if user.holds(0) { old.bounding | old.inheritable } else { 0 };
        let permitted = if self.no_new_privileges { granted & old.permitted } else { granted };
        let capabilities =
            Capabilities { permitted, effective: if user.effective == 0 { permitted } else { 0 }, ..old };
        let is_set_id = !self.no_new_privileges && set_user.or(set_group).is_some();
        let has_fixed_addresses = self.has_fixed_addresses && !is_set_id && permitted & !old.permitted == 0;
        Self {
            user,
            group: settle(self.group, set_group),
            capabilities,
            keeps_capabilities: false,
            has_fixed_addresses,
            ..self.clone()
        }
    }
}
