//! Lets a protection domain that has no log channel tell the supervisor of its panic.

use quoll_protocol::supervisor::PANIC_CHANNEL_SYMBOL;
use quoll_system::{MAX_ID, System};

use crate::program::Program;

const SUPERVISOR: &str = "supervisor.elf";
const LOG_CHANNEL_SYMBOL: &str = "log_channel";

/// The description with a channel added for each such domain, on its last line. `None` if none needs one.
pub fn with_panic_channels(system: &System, programs: &[Program]) -> Option<String> {
    let supervisor = system.domains.iter().position(|domain| domain.program.path == SUPERVISOR)?;
    let mut supervisor_ids = free_ids(system, supervisor);
    let mut channels = String::new();
    for (index, (domain, program)) in system.domains.iter().zip(programs).enumerate() {
        let is_set = |symbol| domain.setvars.iter().any(|setvar| setvar.symbol == symbol);
        let is_heard = is_set(LOG_CHANNEL_SYMBOL) || is_set(PANIC_CHANNEL_SYMBOL);
        let may_call = domain.priority < system.domains[supervisor].priority;
        if is_heard || !may_call || !program.symbols.contains_key(PANIC_CHANNEL_SYMBOL) {
            continue;
        }
        // The supervisor takes a channel that has a child's id for that child's.
        let suits = |id: &u8| child(system, supervisor, *id).is_none_or(|child| child == index);
        let choices = supervisor_ids.iter().copied().filter(suits);
        let supervisor_id = choices.max_by_key(|&id| child(system, supervisor, id).is_some());
        let Some((own_id, supervisor_id)) = free_ids(system, index).pop().zip(supervisor_id) else { continue };
        supervisor_ids.retain(|&id| id != supervisor_id);
        let [name, supervisor_name] = [index, supervisor].map(|domain| escaped(&system.domains[domain].name));
        channels += &format!(
            r#"<channel><end pd="{name}" id="{own_id}" pp="true" notify="false" setvar_id="{PANIC_CHANNEL_SYMBOL}" />"#
        );
        channels += &format!(r#"<end pd="{supervisor_name}" id="{supervisor_id}" notify="false" /></channel>"#);
    }
    let at = system.content_end;
    (!channels.is_empty()).then(|| quoll_system::rewrite(&system.text, vec![(at..at, channels)]))
}

fn child(system: &System, parent: usize, id: u8) -> Option<usize> {
    system.domains.iter().position(|domain| domain.parent.is_some_and(|it| it.domain == parent && it.id == id))
}

/// Those that no channel or interrupt of `domain` has.
fn free_ids(system: &System, domain: usize) -> Vec<u8> {
    let irqs = system.domains[domain].irqs.iter().map(|irq| irq.id);
    let taken: Vec<u8> = system.ends_of(domain).map(|(own, _)| own.id).chain(irqs).collect();
    (0..=MAX_ID as u8).filter(|id| !taken.contains(id)).collect()
}

/// `text` as the value of an attribute.
fn escaped(text: &str) -> String {
    text.chars().map(|letter| format!("&#{};", u32::from(letter))).collect()
}
