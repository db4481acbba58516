//! User and group ids, and capabilities.

use abi::{Capabilities, Ids};
use linux::{CAP_SETGID, CAP_SETUID};

use super::prelude::*;

const MAX_GROUPS: usize = 65_536;

/// Gives `change` the ids and whether the thread may set them to anything, and returns the old ones.
fn change_user(thread: &Current, change: impl FnOnce(Ids, bool) -> Result<Ids>) -> Result<Ids> {
    let old = thread.credentials();
    thread.set_credentials(old.with_user(change(old.user, old.can(CAP_SETUID))?));
    Ok(old.user)
}

fn change_group(thread: &Current, change: impl FnOnce(Ids, bool) -> Result<Ids>) -> Result<Ids> {
    let old = thread.credentials();
    thread.set_credentials(Credentials { group: change(old.group, old.can(CAP_SETGID))?, ..Credentials::clone(&old) });
    Ok(old.group)
}

macro_rules! id_calls {
    ($ids:ident, $change:ident: $get:ident $gete:ident $getres:ident $set:ident $setre:ident $setres:ident $setfs:ident) => {
        pub fn $get(thread: &Current) -> Result<u32> {
            Ok(thread.credentials().$ids.real)
        }

        pub fn $gete(thread: &Current) -> Result<u32> {
            Ok(thread.credentials().$ids.effective)
        }

        pub fn $getres(thread: &Current, real: UserAddr, effective: UserAddr, saved: UserAddr) -> Result {
            let ids = thread.credentials().$ids;
            thread
                .write(real, &ids.real)
                .and(thread.write(effective, &ids.effective))
                .and(thread.write(saved, &ids.saved))
        }

        pub fn $set(thread: &Current, id: u32) -> Result {
            $change(thread, |ids, privileged| ids.with(id, privileged)).map(drop)
        }

        pub fn $setre(thread: &Current, real: u32, effective: u32) -> Result {
            $change(thread, |ids, privileged| ids.with_real_and_effective(real, effective, privileged)).map(drop)
        }

        pub fn $setres(thread: &Current, real: u32, effective: u32, saved: u32) -> Result {
            $change(thread, |ids, privileged| ids.with_all([real, effective, saved], privileged)).map(drop)
        }

        pub fn $setfs(thread: &Current, id: u32) -> Result<u32> {
            $change(thread, |ids, privileged| Ok(ids.with_file(id, privileged))).map(|old| old.file)
        }
    };
}

id_calls!(user, change_user: getuid geteuid getresuid setuid setreuid setresuid setfsuid);
id_calls!(group, change_group: getgid getegid getresgid setgid setregid setresgid setfsgid);

pub fn getgroups(thread: &Current, room: i32, to: UserAddr) -> Result<usize> {
    let groups = &thread.credentials().groups;
    ensure!(room == 0 || room >= groups.len() as i32, EINVAL, "the buffer is too small");
    if room > 0 { thread.write(to, &groups[..]) } else { Ok(()) }.map(|()| groups.len())
}

pub fn setgroups(thread: &Current, count: u32, from: UserAddr) -> Result {
    ensure!(thread.can(CAP_SETGID), EPERM, "it needs CAP_SETGID");
    ensure!(count as usize <= MAX_GROUPS, EINVAL, "there are too many groups");
    let mut groups: Vec<u32> = thread.read_array(from, count as usize)?;
    ensure!(!groups.contains(&u32::MAX), EINVAL, "an id is not valid");
    abi::sort_by_key(&mut groups, |&group| group);
    thread.set_credentials(Credentials { groups: groups.into(), ..Credentials::clone(&thread.credentials()) });
    Ok(())
}

/// The thread that a header names, and how many 32-bit parts its version gives each set.
fn read_header(thread: &Current, header: UserAddr) -> Result<(Pid, usize)> {
    let [version, id]: [u32; 2] = thread.read(header)?;
    let id = if id == 0 { thread.id() } else { id as Pid };
    match version {
        linux::_LINUX_CAPABILITY_VERSION_1 => Ok((id, 1)),
        linux::_LINUX_CAPABILITY_VERSION_2 | linux::_LINUX_CAPABILITY_VERSION_3 => Ok((id, 2)),
        _ => thread.write(header, &linux::_LINUX_CAPABILITY_VERSION_3).and(Err(err!(EINVAL, "the version is unknown"))),
    }
}

pub fn capget(thread: &Current, header: UserAddr, to: UserAddr) -> Result {
    let (id, parts) = match read_header(thread, header) {
        Err(error) if error.errno() != errno::EINVAL || !to.is_null() => return Err(error),
        Ok(header) if !to.is_null() => header,
        _ => return Ok(()),
    };
    ensure!(id > 0, EINVAL, "the id is negative");
    let who = task::find_thread(id)
        .map(|thread| thread.credentials())
        .or_else(|_| task::find(id).map(|process| process.credentials()))?;
    let Capabilities { effective, permitted, inheritable, .. } = who.capabilities;
    thread
        .write(to, &[0, 32].map(|shift| [effective, permitted, inheritable].map(|set| (set >> shift) as u32))[..parts])
}

pub fn capset(thread: &Current, header: UserAddr, from: UserAddr) -> Result {
    let (id, parts) = read_header(thread, header)?;
    ensure!(id == thread.id(), EPERM, "a thread can set only its own capabilities");
    let parts: Vec<[u32; 3]> = thread.read_array(from, parts)?;
    let [effective, permitted, inheritable] = [0, 1, 2]
        .map(|set| parts.iter().rev().fold(0, |bits, part| bits << 32 | u64::from(part[set])) & Capabilities::ALL);
    let mut credentials = Credentials::clone(&thread.credentials());
    let old = credentials.capabilities;
    let may_inherit =
        old.inheritable | old.bounding & if credentials.can(linux::CAP_SETPCAP) { u64::MAX } else { old.permitted };
    let excess = inheritable & !may_inherit | permitted & !old.permitted | effective & !permitted;
    ensure!(excess == 0, EPERM, "the thread would gain a capability");
    credentials.capabilities = Capabilities { effective, permitted, inheritable, ..old };
    thread.set_credentials(credentials);
    Ok(())
}
