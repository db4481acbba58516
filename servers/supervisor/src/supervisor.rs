//! The children's calls and faults. A child's log channel has the same id as the child.

use core::fmt::{self, Display};

use heapless::{String, format};
use quoll_pd::sel4::counter;
use quoll_pd::{Channel, Child, Fault, Handler, Message};
use quoll_protocol::reply;
use quoll_protocol::supervisor::{LOG, MAX_LINE_BYTES, NAME_BYTES, START};
use quoll_supervisor::Backoff;
use zerocopy::IntoBytes;

use crate::report::{Cause, Console};

quoll_pd::setvar!(timer_channel);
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
    /// The last log line, and whose it is, if it tells of a panic.
    panic: Option<(u8, String<MAX_LINE_BYTES>)>,
}

struct Component {
    name: String<NAME_BYTES>,
    entry: u64,
    stack_top: u64,
    /// Others call it, and wait for as long as it is down.
    passive: bool,
    backoff: Backoff,
    restart_at_ms: Option<u64>,
}

struct Name<'a>(u8, Option<&'a Component>);

impl Display for Name<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.1 {
            Some(component) => out.write_str(&component.name),
            None => write!(out, "child {}", self.0),
        }
    }
}

fn init() -> Supervisor {
    Supervisor { console: Console(quoll_driver::uart()), children: [const { None }; CHILDREN], panic: None }
}

fn now_ms() -> u64 {
    counter::now() / (counter::frequency_hz() / 1000)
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
    fn log(&mut self, id: u8, line: String<MAX_LINE_BYTES>) {
        self.console.line(format_args!("{}: {line}", Name(id, self.children[usize::from(id)].as_ref())));
        self.panic = line.starts_with("panicked").then_some((id, line));
    }

    /// Returns whether the child has run before.
    fn started(&mut self, id: u8, message: &Message) -> bool {
        let slot = &mut self.children[usize::from(id)];
        let restarted = slot.is_some();
        let [entry, stack_top, passive, _] = message.words;
        let component = slot.get_or_insert_with(|| Component {
            name: text(message, 3, NAME_BYTES),
            entry,
            stack_top,
            passive: passive != 0,
            backoff: Backoff::default(),
            restart_at_ms: None,
        });
        component.backoff.started(now_ms());
        restarted
    }

    fn restart_those_due(&mut self) {
        let now_ms = now_ms();
        for (id, component) in (0..).zip(&mut self.children) {
            let Some(component) = component else { continue };
            if component.restart_at_ms.take_if(|at_ms| *at_ms <= now_ms).is_some() {
                // Also here, in case it faults again before it announces itself.
                component.backoff.started(now_ms);
                if let Err(error) = Child::new(id).tcb().jump(true, component.entry, component.stack_top) {
                    self.console.line(format_args!("supervisor: cannot restart {}: {error:?}", component.name));
                }
            }
        }
        if self.children.iter().flatten().any(|component| component.restart_at_ms.is_some()) {
            timer_channel.channel().notify();
        }
    }
}

impl Handler for Supervisor {
    fn notified(&mut self, _: Channel) {
        self.restart_those_due();
    }

    fn protected(&mut self, channel: Channel, message: Message) -> Message {
        match (message.label(), message.length()) {
            (LOG, 1..) => self.log(channel.id(), text(&message, 1, message.words[0] as usize)),
            (START, 3..) => return Message::new(reply::OK, [self.started(channel.id(), &message).into()]),
            _ => return Message::new(reply::INVALID, []),
        }
        Message::EMPTY
    }

    fn fault(&mut self, child: Child, fault: Fault) -> bool {
        let (id, now_ms) = (child.id(), now_ms());
        let panic = self.panic.take_if(|(whose, _)| *whose == id);
        let cause = Cause { fault, panic: panic.as_ref().map(|(_, line)| line.as_str()) };
        let mut fatal = id == PERSONALITY;
        let mut delay_ms = None;
        if let Some(component) = self.children[usize::from(id)].as_mut().filter(|_| !fatal) {
            let backoff_ms = component.backoff.faulted(now_ms);
            fatal = component.passive && component.backoff.is_hopeless();
            delay_ms = (!fatal).then_some(if id != TIMER && timer_channel.is_set() { backoff_ms } else { 0 });
            component.restart_at_ms = delay_ms.map(|delay_ms| now_ms + delay_ms);
        }

        let name = Name(id, self.children[usize::from(id)].as_ref());
        // The console driver may be in the middle of a line.
        self.console.end_line();
        match delay_ms {
            None if fatal => self.console.line(format_args!("quoll: fatal: {name} {cause}")),
            None => self.console.line(format_args!("supervisor: {name} {cause}; it stays stopped")),
            Some(0) => self.console.line(format_args!("supervisor: {name} {cause}; restarting it")),
            Some(ms) => self.console.line(format_args!("supervisor: {name} {cause}; restarting it in {ms} ms")),
        }
        self.restart_those_due();
        false
    }
}
