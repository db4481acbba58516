//! A process's settings, limits and use of resources.

use abi::time::TICK_NS;
use linux_raw_sys::prctl::*;
use task::Limit;

use super::prelude::*;
use super::process::{process_or_own, usage_record};

pub fn prctl(thread: &Current, option: u32, argument: u64, third: u64, fourth: u64, fifth: u64) -> Result<u64> {
    let (process, at) = (&thread.process, UserAddr(argument));
    let flag = || if argument <= 1 { Ok(argument == 1) } else { Err(err!(EINVAL, "the value is neither 0 nor 1")) };
    let capability = || {
        (argument <= linux::CAP_LAST_CAP.into())
            .then(|| 1 << argument)
            .ok_or(err!(EINVAL, "there is no such capability"))
    };
    let mut who = Credentials::clone(&thread.credentials());
    match option {
        PR_SET_NAME => thread.set_name(&thread.space().read_string(at, 15)?),
        PR_GET_NAME => thread.write(at, &thread.name())?,
        PR_SET_PDEATHSIG => process.parent_death_signal.set(Signal::or_none(argument.try_into().unwrap_or(-1))?),
        PR_GET_PDEATHSIG => {
            thread.write(at, &u32::from(process.parent_death_signal.get().map_or(0, Signal::number)))?
        }
        PR_SET_DUMPABLE => process.dumpable.set(flag()?),
        PR_GET_DUMPABLE => return Ok(process.dumpable.get().into()),
        PR_SET_CHILD_SUBREAPER => process.adopts_orphans.set(argument != 0),
        PR_GET_CHILD_SUBREAPER => thread.write(at, &u32::from(process.adopts_orphans.get()))?,
        PR_GET_TID_ADDRESS => thread.write(at, &thread.clear_on_exit.get())?,
        PR_SET_TIMERSLACK => thread.schedule.asked_slack_ns.set(argument),
        PR_GET_TIMERSLACK => return Ok(thread.schedule.timer_slack_ns()),
        PR_SET_THP_DISABLE if third | fourth | fifth == 0 => thread.space().shun_large_pages(argument != 0),
        PR_GET_THP_DISABLE if argument | third | fourth | fifth == 0 => {
            return Ok(thread.space().shuns_large_pages().into());
        }
        PR_GET_SECCOMP => {}
        PR_GET_KEEPCAPS => return Ok(who.keeps_capabilities.into()),
        PR_CAPBSET_READ => return Ok((who.capabilities.bounding & capability()? != 0).into()),
        PR_GET_NO_NEW_PRIVS if argument | third | fourth | fifth == 0 => return Ok(who.no_new_privileges.into()),
        PR_SET_NO_NEW_PRIVS if argument == 1 && third | fourth | fifth == 0 => {
            thread.set_credentials(Credentials { no_new_privileges: true, ..who })
        }
        quoll_protocol::network::PR_SET_OFFLINE if argument == 1 => {
            thread.set_credentials(Credentials { is_offline: true, ..who })
        }
        PR_SET_KEEPCAPS => thread.set_credentials(Credentials { keeps_capabilities: flag()?, ..who }),
        PR_CAPBSET_DROP => {
            ensure!(who.can(linux::CAP_SETPCAP), EPERM, "it needs CAP_SETPCAP");
            who.capabilities.bounding &= !capability()?;
            thread.set_credentials(who);
        }
        _ => bail!(EINVAL, "the option is unknown"),
    }
    Ok(0)
}

pub fn personality(thread: &Current, persona: u32) -> Result<u32> {
    const ADDR_NO_RANDOMIZE: u32 = 0x4_0000;
    const QUERY: u32 = u32::MAX;
    ensure!([0, ADDR_NO_RANDOMIZE, QUERY].contains(&persona), EINVAL, "there is only the plain personality");
    let old = Credentials::clone(&thread.credentials());
    let old_persona = if old.has_fixed_addresses { ADDR_NO_RANDOMIZE } else { 0 };
    if persona != QUERY && persona != old_persona {
        thread.set_credentials(Credentials { has_fixed_addresses: persona == ADDR_NO_RANDOMIZE, ..old });
    }
    Ok(old_persona)
}

pub fn prlimit64(thread: &Current, id: Pid, resource: u32, new: UserAddr, old: UserAddr) -> Result {
    let (new, process): (Option<Limit>, _) = (thread.read_if_given(new)?, process_or_own(thread, id)?);
    let may =
        process.id == thread.process.id || thread.credentials().owns(&process.credentials(), linux::CAP_SYS_RESOURCE);
    ensure!(may, EPERM, "the process is another user's");
    let limit = process.limits_of(resource)?;
    new.map_or(Ok(()), |new| process.set_limit(resource, new, thread.can(linux::CAP_SYS_RESOURCE)))?;
    thread.write_if_given(old, &limit)
}

pub fn getrlimit(thread: &Current, resource: u32, to: UserAddr) -> Result {
    ensure!(!to.is_null(), EFAULT, "the pointer is null");
    prlimit64(thread, 0, resource, UserAddr::NULL, to)
}

pub fn setrlimit(thread: &Current, resource: u32, from: UserAddr) -> Result {
    ensure!(!from.is_null(), EFAULT, "the pointer is null");
    prlimit64(thread, 0, resource, from, UserAddr::NULL)
}

pub fn getrusage(thread: &Current, whose: i32, to: UserAddr) -> Result {
    let totals = match whose {
        linux::RUSAGE_CHILDREN => thread.process.usage.children.get(),
        0 => thread.totals_with(thread.process.cpu()),
        1 => thread.totals_with(thread.cpu()),
        _ => bail!(EINVAL, "there is no such target"),
    };
    thread.write(to, &usage_record(totals))
}

pub fn times(thread: &Current, to: UserAddr) -> Result<u64> {
    let (own, children) = (thread.process.cpu(), thread.process.usage.children.get().cpu);
    let times = [own.user_ns, own.system_ns, children.user_ns, children.system_ns];
    thread.write_if_given(to, &times.map(|ns| ns / TICK_NS)).map(|()| time::monotonic_ns() / TICK_NS)
}
