//! The children's calls and faults. A child's log channel has the same id as the child.

use heapless::{LinearMap, String, format};
use quoll_pd::{Channel, Child, Fault, Handler, Message};
use quoll_protocol::reply;
use quoll_protocol::supervisor::{CRASH, FATAL, FAULTS, LOG, MAX_LINE_BYTES, NAME, NAME_BYTES, START};
use zerocopy::IntoBytes;

use crate::component::Component;
use crate::report::{Cause, Console, Fate};

quoll_pd::setvar!(timer_channel, control_channel);
quoll_pd::protection_domain!(init);

const CHILDREN: usize = 62;
/// It holds every Linux process, so there is no going on without it.
const PERSONALITY: u8 = 0;
/// It times the others' delays, and nothing can time its own.
const TIMER: u8 = 1;

struct Supervisor {
    console: Console,
    /// `None` until the child announces itself, which one without Quoll's runtime never does.
    children: [Option<Component>; CHILDREN],
    /// The names of the last few that have panicked with no log channel, by the channel that each was lent.
    unannounced: LinearMap<u8, String<NAME_BYTES>, 4>,
    /// The last log line, and whose it is, if it tells of a panic.
    panic: Option<(u8, String<MAX_LINE_BYTES>)>,
    /// Whether the timer owes a notification. Asking again would put it off.
    awaits_timer: bool,
}

fn init() -> Supervisor {
    let console = Console(quoll_driver::uart());
    Supervisor {
        console,
        children: [const { None }; CHILDREN],
        unannounced: LinearMap::new(),
        panic: None,
        awaits_timer: false,
    }
}

/// The text in the message's words from `first` on, as far as it is UTF-8, has no NUL and fits.
fn text<const N: usize>(message: &Message, first: usize, length_bytes: usize) -> String<N> {
    let words: heapless::Vec<u64, { MAX_LINE_BYTES / 8 }> =
        (first..message.length()).take(N / 8).map(|index| message.word(index)).collect();
    let bytes = &words.as_bytes()[..length_bytes.min(words.len() * 8)];
    let valid = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
    format!("{}", valid.trim_end_matches('\0')).unwrap_or_default()
}

impl Supervisor {
    fn name(&self, id: u8) -> String<NAME_BYTES> {
        let announced = self.children[usize::from(id)].as_ref().map(|component| &component.name);
        announced.or(self.unannounced.get(&id)).cloned().unwrap_or_else(|| format!("child {id}").unwrap_or_default())
    }

    fn learn_name(&mut self, id: u8, message: &Message) {
        if self.unannounced.is_full() {
            self.unannounced.clear();
        }
        _ = self.unannounced.insert(id, text(message, 0, NAME_BYTES));
    }

    fn log(&mut self, id: u8, line: String<MAX_LINE_BYTES>) {
        let is_panic = line.starts_with("panicked");
        if is_panic {
            // The `quoll` command looks for this at the start of a line, and the console driver may be within one.
            self.console.end_line();
        }
        self.console.line(format_args!("{}: {line}", self.name(id)));
        self.panic = is_panic.then_some((id, line));
    }

    fn started(&mut self, id: u8, message: &Message) -> u64 {
        let [entry, stack_top, passive, _] = message.words;
        let new = || Component::new(Child::new(id), text(message, 3, NAME_BYTES), entry, stack_top, passive != 0);
        self.children[usize::from(id)].get_or_insert_with(new).started()
    }

    /// Answers a program. `None` if the call is invalid.
    fn control(&mut self, message: &Message) -> Option<u64> {
        let name: String<NAME_BYTES> = text(message, 0, NAME_BYTES);
        let component = self.children.iter_mut().flatten().find(|component| component.name == name)?;
        match message.label() {
            FAULTS => {}
            CRASH if timer_channel.is_set() => component.ask_for_crash(),
            _ => return None,
        }
        let faults = component.faults;
        self.restart_those_due();
        Some(faults)
    }

    fn for_each_child(&mut self, what: &str, act: fn(&mut Component) -> quoll_pd::sel4::Result) {
        for component in self.children.iter_mut().flatten() {
            if let Err(error) = act(component) {
                self.console.line(format_args!("supervisor: cannot {what} {}: {error:?}", component.name));
            }
        }
    }

    fn restart_those_due(&mut self) {
        self.for_each_child("restart", Component::restart_if_due);
        if !self.awaits_timer && self.children.iter().flatten().any(Component::waits_for_timer) {
            self.awaits_timer = true;
            timer_channel.channel().notify();
        }
    }
}

impl Handler for Supervisor {
    fn notified(&mut self, _: Channel) {
        self.awaits_timer = false;
        self.for_each_child("crash", Component::strike);
        self.restart_those_due();
    }

    fn protected(&mut self, channel: Channel, message: Message) -> Message {
        let answer = match (message.label(), message.length()) {
            _ if channel == control_channel.channel() => self.control(&message),
            (LOG, 1..) => {
                self.log(channel.id(), text(&message, 1, message.words[0] as usize));
                return Message::EMPTY;
            }
            (NAME, _) => {
                self.learn_name(channel.id(), &message);
                return Message::EMPTY;
            }
            (START, 3..) => Some(self.started(channel.id(), &message)),
            _ => None,
        };
        answer.map_or(Message::new(reply::INVALID, []), |word| Message::new(reply::OK, [word]))
    }

    fn fault(&mut self, child: Child, fault: Fault) -> bool {
        let id = child.id();
        let panic = self.panic.take_if(|(whose, _)| *whose == id);
        let mut cause = Cause { fault, panic: panic.as_ref().map(|(_, line)| line.as_str()), struck_at: None };
        let mut fate = if id == PERSONALITY { Fate::Fatal } else { Fate::Stopped };
        if let Some(component) = &mut self.children[usize::from(id)] {
            cause.struck_at = component.faulted(fault);
            let backoff_ms = if cause.struck_at.is_some() { 0 } else { component.back_off() };
            let delay_ms = if id != TIMER && timer_channel.is_set() { backoff_ms } else { 0 };
            if id == PERSONALITY || id == TIMER && component.is_hopeless() {
                fate = Fate::Fatal;
            } else {
                component.restart_in(delay_ms);
                fate = if component.is_given_up() { Fate::GivenUp } else { Fate::Restart { delay_ms } };
            }
        }

        let name = self.name(id);
        // The console driver may be in the middle of a line.
        self.console.end_line();
        match fate {
            Fate::Fatal => self.console.line(format_args!("{FATAL} {name} {cause}")),
            fate => self.console.line(format_args!("supervisor: {name} {cause}; {fate}")),
        }
        self.restart_those_due();
        false
    }
}
